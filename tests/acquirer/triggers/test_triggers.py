"""From samples to the analyst's records."""

import sqlite3
import tomllib
from contextlib import closing

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from analyst.store.waveforms import read_record
from common.constants.version import Constants
from common.errors import ApeError
from common.store import records
from common.times import Span
from tests.acquirer.feeding import DAY, live, recently, take_files, withdraw
from tests.harness import T0

RATE = 40
YEAR = 365 * DAY
SLOW = {f"S{n}.AC": {"item": "gauge", "points": 8} for n in range(5)}


def seismic(count, components="U"):
    """Stations in a row from south to north, with a wide space after each eighth."""
    keys = {"U": {"component": "vertical"}, "N": {"azimuth": 0}}
    channels = {f"Q{n:02}.{c}": {"item": "seismic", "rate": RATE} | keys[c] for n in range(count) for c in components}
    stations = {f"Q{n:02}": {"latitude": 30 + n / 10 + n // 8, "longitude": 140} for n in range(count)}
    return {"channels": channels, "stations": stations}


def shaking(rng, names, length, *bursts, rate=RATE):
    """Noise, twenty times as strong on some channels from one second to another: (rows, start, end)."""
    counts = rng.normal(0, 10, (len(names), length * rate))
    for rows, start, end in bursts:
        counts[rows, start * rate : end * rate - rate // 4] *= 20  # the filter rings for a moment
    return dict(zip(names, counts.round().astype(np.int32), strict=True))


def feed(observatory, start, samples, rate=RATE):
    observatory.feed(start + np.arange(len(next(iter(samples.values())))) / rate, samples)


def cut(samples, start, end, rate=RATE, names=None):
    return {name: samples[name][round(start * rate) : round(end * rate)] for name in names or samples}


def kept(observatory):
    with observatory.database.reading() as connection:
        return records.listed(connection, Span())


def spans(observatory, since=0):
    return [(record.span.start - T0 - since, record.span.end - T0 - since) for record in kept(observatory)]


def contents(observatory, record):
    with observatory.archive._session.reading() as products:
        waveforms = read_record(products, record.id, [], Span()).waveforms
    return {each.channel.name: each.traces[0].counts.tolist() for each in waveforms}


def listed(samples):
    return {name: counts.tolist() for name, counts in samples.items()}


def test_three_neighbours_record_their_block_with_the_papers_margins(bench, rng):
    """On in the third second; off in the second after the 2 s lag has passed."""
    site = bench(**(network := seismic(16)))
    names = list(network["channels"])
    samples = shaking(rng, names, 300, ([9, 10, 11], 60, 80), ([1, 2], 150, 170), ([0, 9, 15], 220, 240))
    feed(site, 0, samples)
    (record,) = kept(site)
    assert (record.trigger, record.open, spans(site)) == ("earthquake", False, [(62 - 30, 83 + 10)])
    assert contents(site, record) == listed(cut(samples, 32, 93, names=names[8:]))


@pytest.mark.parametrize("count", [1, 2])
def test_a_network_too_small_for_sixteen_points_triggers_when_all_of_it_shakes(bench, rng, count):
    site = bench(channels=(channels := seismic(count)["channels"]))
    feed(site, 0, shaking(rng, channels, 250, (slice(None), 60, 80), (slice(1, None), 160, 180)))
    assert spans(site) == [(32, 93)]


def test_a_dead_vertical_hands_over_to_a_horizontal(bench, rng):
    site = bench(**(network := seismic(1, "NU")))
    samples = shaking(rng, network["channels"], 250, (0, 60, 80), (0, 160, 180))
    samples["Q00.U"][120 * RATE :] = 77
    feed(site, 0, samples)
    assert spans(site) == [(132, 193)]


@pytest.mark.parametrize(("faint", "reported"), [("U", [("stuck", ["Q00.U"])]), ("NU", [])])
def test_a_component_whose_sta_is_near_zero_is_a_fault_unless_the_whole_station_is_quieter(bench, rng, faint, reported):
    site = bench(**seismic(1, "NU"), health={"dead": "5min"})
    samples = {f"Q00.{component}": rng.normal(0, 1000, 1500 * RATE) for component in "NU"}
    for component in faint:
        samples[f"Q00.{component}"][120 * RATE :] /= 100
    feed(site, 0, {name: counts.round() for name, counts in samples.items()})
    assert [(alarm["fault"], alarm["channels"]) for alarm in site.alarms()] == reported


def test_a_slow_channel_whose_sta_is_near_zero_for_an_hour_is_a_fault(bench, rng):
    site, samples = bench(channels=SLOW), {name: rng.normal(0, 100, 9000) for name in SLOW}
    samples["S1.AC"][3600:] /= 100
    samples["S2.AC"][3600:6000] /= 100
    feed(site, 0, {name: counts.round() for name, counts in samples.items()}, rate=1)
    assert [(alarm["fault"], alarm["channels"]) for alarm in site.alarms()] == [("stuck", ["S1.AC"])]


def test_microseisms_hide_a_small_earthquake_only_without_the_band_pass(bench, rng):
    swell = 5000 * np.sin(np.arange(200 * RATE) / RATE * 2 * np.pi / 6)
    samples = {"Q00.U": shaking(rng, "U", 200, (0, 100, 110))["U"] + swell.round()}
    for band, expected in ([2, 20], 1), ([], 0):
        feed(site := bench(**seismic(1), triggers={"earthquake": {"band": band}}), 0, samples)
        assert len(kept(site)) == expected


def test_counting_ands_within_a_group_and_ors_the_groups(bench, rng):
    network = seismic(3)
    rule = {"groups": [["Q00.U", "Q01.U"], ["Q02.U"]], "level": 100, "count": 5}
    site = bench(**network, triggers={"earthquake": {"enabled": False}, "counting": {"local": rule}})
    feed(site, 0, shaking(rng, network["channels"], 500, (0, 50, 55), ([0, 1], 200, 205), (2, 350, 355)))
    assert {record.trigger for record in kept(site)} == {"local"}
    assert spans(site) == [(onset - 15, pytest.approx(onset + 5 + 6 + 6 + 40, abs=1)) for onset in (200, 350)]


def test_the_level_trigger_records_its_station_without_the_rain(bench):
    channels = {"A.G": {"item": "gauge"}, "A.P": {"item": "pressure"}, "A.R": {"item": "rain"}, "B.G": {"item": "tilt"}}
    site = bench(channels=channels, triggers={"level": {"yasato": {"channels": "A.G", "level": 100}}})
    samples = {name: np.zeros(600) for name in channels}
    samples["A.G"][300:304] = 200, 200, -200, -200
    feed(site, 0, samples, rate=1)
    assert (spans(site), kept(site)[0].channels) == ([(301 - 60, 304 + 60)], ["A.G", "A.P"])


def test_continuous_records_hold_every_sample_even_the_late_ones(bench, rng):
    site = bench(channels={"A.G": {"item": "gauge"}}, triggers={"continuous": {"all": {}}})
    counts, late = rng.integers(0, 999, 9000), np.arange(9000) // 30 == 50
    site.feed(np.flatnonzero(~late), {"A.G": counts[~late]})
    site.feed(np.flatnonzero(late), {"A.G": counts[late]})
    assert spans(site) == [(0, 3600), (3600, 7200), (7200, 9000)]
    assert site.read("A.G", every="second", stage="counts")["A.G"].tolist() == counts.tolist()


def test_a_long_period_record_is_taken_while_it_is_still_recording(bench, rng):
    """On with the minute from 3600 s; the 160 s lag keeps it so until 4080 s, and one step more is waited for."""
    site = bench(channels=SLOW | {"S0.RAIN": {"item": "rain"}})
    samples = shaking(rng, SLOW, 7200, (slice(None), 3600, 3900), rate=1) | {"S0.RAIN": np.zeros(7200)}
    feed(site, 0, cut(samples, 0, 3750, 1), 1)
    assert (spans(site), kept(site)[0].open) == ([(3600 - 280, 3750)], True)
    feed(site, 3750, cut(samples, 3750, 7200, 1), 1)
    assert (spans(site), kept(site)[0].open) == ([(3600 - 280, 4140 + 600)], False)
    assert contents(site, kept(site)[0]) == listed(cut(samples, 3320, 4740, 1, SLOW))


def test_any_span_triggers_once_whatever_the_order_of_the_replays(bench, rng):
    site = bench(**seismic(1))
    samples = shaking(rng, ["Q00.U"], 150, (0, 60, 80))
    for start in 0, -9 * YEAR, -4 * YEAR, -9 * YEAR, 0:
        feed(site, start, samples)
    assert spans(site) == [(start + 32, start + 93) for start in (-9 * YEAR, -4 * YEAR, 0)]


def test_one_batch_may_span_years_and_outlast_the_seismic_revision(bench, rng):
    site = bench(**seismic(1))
    counts, times = shaking(rng, "U", 150, (0, 60, 80))["U"], np.arange(150 * RATE) / RATE
    site.feed(np.append(times - 4 * YEAR, times), {"Q00.U": np.tile(counts, 2)})
    assert spans(site) == [(32 - 4 * YEAR, 93 - 4 * YEAR), (32, 93)]


def test_seismic_samples_are_forgotten_after_their_revision_but_not_before_a_record_has_them(bench, rng):
    site = bench('[acquirer]\nseismic_revision = "1s"', **seismic(1))
    samples = shaking(rng, ["Q00.U"], 200, (0, 60, 80))
    for start in range(0, 200, 10):
        feed(site, start, cut(samples, start, start + 10))
    assert contents(site, kept(site)[0]) == listed(cut(samples, 32, 93))
    with closing(sqlite3.connect(site.path / "acquirer/acquirer.db")) as store:
        assert store.execute("SELECT min(start) FROM blocks").fetchone() == (T0 + 200 - 30,)


def test_a_withdrawn_import_takes_its_records_along_and_its_span_can_trigger_again(bench, either_database, rng):
    site = bench(either_database, **seismic(1))
    for start in -DAY, 0:
        feed(site, start, shaking(rng, ["Q00.U"], 150, (0, 60, 80)))
    withdraw(site, 2)
    assert spans(site) == [(32 - DAY, 93 - DAY)]
    feed(site, 0, shaking(rng, ["Q00.U"], 150, (0, 70, 90)))
    assert spans(site) == [(32 - DAY, 93 - DAY), (42, 103)]


def test_a_laggard_is_waited_for_only_so_long_and_its_samples_join_the_record_later(bench, rng):
    site, start = bench(**(network := seismic(4))), recently()
    *prompt, laggard = names = list(network["channels"])
    samples = shaking(rng, names, 200, (slice(3), 60, 80))
    for first, last, expected in (0, 120, []), (120, 200, [(32, 93)]):
        live(site, start + first, cut(samples, first, last, names=prompt), RATE)
        site.transfer()
        assert spans(site, start) == expected
    live(site, start, {laggard: samples[laggard]}, RATE)
    site.transfer()
    assert [contents(site, record) for record in kept(site)] == [listed(cut(samples, 32, 93))]


def test_an_epoch_can_change_the_rate(bench, rng):
    epoch = {"from": "2026-03-01T00:02:30Z", "rate": 100}
    site = bench(channels={"Q.U": {"item": "seismic", "rate": RATE, "epochs": [epoch]}})
    feed(site, 0, shaking(rng, ["Q.U"], 150, (0, 60, 80)))
    feed(site, 150, shaking(rng, ["Q.U"], 150, (0, 60, 80), rate=100), 100)
    assert spans(site) == [(32, 93), (182, 243)]


def test_the_monitor_keeps_only_the_earthquakes(bench, rng):
    site = bench(**seismic(1), triggers={"continuous": {"all": {}}})
    feed(site, 0, shaking(rng, ["Q00.U"], 150, (0, 60, 80)))
    site.alarms()
    with closing(sqlite3.connect(site.path / "monitor/monitor.db")) as store:
        assert store.execute("SELECT trigger FROM records").fetchall() == [("earthquake",)]


EVERY_KIND = {
    "earthquake": {"split": "100s", "block_size": 2, "lateness": "1h"},
    "long_period": {"step": "5s", "lta": "60s", "lags": [2, 9], "start": 8, "stop": 0, "before": "7s", "after": "9s"},
    "counting": {"count": {"groups": [["Q00.U", "Q02.U"]], "level": 100, "count": 5}},
    "level": {"level": {"channels": ["Q01.U"], "level": 200, "mean": "8s", "before": "5s"}},
    "continuous": {"all": {"split": "2min"}},
}


def test_records_depend_neither_on_packets_nor_on_batches_nor_on_restarts(bench, rng):
    network, start = seismic(3), recently()
    network["channels"]["Q00.G"] = {"item": "gauge", "points": 8, "rate": RATE}
    samples = shaking(rng, network["channels"], 600, (slice(None), 70, 130), (slice(None), 440, 450))
    samples = {name: counts.astype(float) for name, counts in samples.items()}
    for counts in samples.values():
        counts[200 * RATE + 7 : 370 * RATE + 3] = counts[100 * RATE : 101 * RATE] = np.nan

    def outcome(packets):
        site, reached = bench('[acquirer]\nlateness = "1h"', **network, triggers=EVERY_KIND), dict.fromkeys(samples, 0)
        for name, length, then in [*packets, *((name, 600 * RATE, "wait") for name in samples)]:
            first, reached[name] = reached[name], min(reached[name] + length, 600 * RATE)
            live(site, start + first / RATE, {name: samples[name][first : reached[name]]}, RATE, then == "publish")
            if then == "restart":
                site.restart_acquirer('[acquirer]\nlateness = "1h"')
        site.client("acquirer").ask("settle")
        site.transfer(refresh=False)
        return sorted((each.trigger, each.span, each.open, contents(site, each)) for each in kept(site))

    whole = outcome([])
    assert {row[0] for row in whole} == {"earthquake", "long-period", "count", "level", "all"}
    assert sum(row[0] == "earthquake" for row in whole) > 2

    @settings(max_examples=8)
    @given(st.integers(0, 2**32), st.sampled_from([30, 60, 300]))
    def check(seed, longest):
        chance = np.random.default_rng(seed)
        lengths = chance.integers(1, longest * RATE, 4 * 900 // longest).tolist()
        then = chance.choice(["wait", "publish", "restart"], len(lengths), p=[0.45, 0.45, 0.1])
        assert outcome(zip(chance.choice(list(samples), len(lengths)).tolist(), lengths, then, strict=True)) == whole

    check()


def test_the_ashio_earthquake_is_recorded_from_its_own_channel_table(bench, shell, data):
    """The file is named after the time at which the original system triggered."""
    file = data / "win/991109.064607"
    shell.run("init", shell.path, "--from", data / "win/991109.064607.ch", file, "--timezone", "Asia/Tokyo")
    site = bench(**tomllib.loads((shell.path / "network.toml").read_text()))
    take_files(site, file)
    (record,) = kept(site)
    triggered = pd.Timestamp("1999-11-09T06:46:07+09:00").timestamp()
    assert (record.trigger, len(record.channels)) == ("earthquake", 18)
    assert record.span.start == triggered - 20
    assert record.span.end > triggered + 15


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ('[triggers.earthquake]\nblocks = [["QQ"]]', 'Did you mean "Q"'),
        ("[triggers.earthquake]\nband = [9, 2]", "low corner"),
        ("[triggers.long_period]\nstart = 20", "should be below"),
        ('[triggers.level.a]\nchannels = ["Q.V"]\nlevel = 1', 'Did you mean "Q.U"'),
        ('[triggers.counting.earthquake]\ngroups = [["Q.U"]]\nlevel = 1\ncount = 1', "name of its own"),
        ('[channels."Q.G"]\nitem = "gauge"\ninterval = 600\npoints = 8', "whole number of samples"),
    ],
)
def test_mistaken_triggers_are_explained(text, message):
    with pytest.raises(ApeError, match=message):
        _ = Constants(f'[channels."Q.U"]\nitem = "seismic"\nrate = 100\n{text}').network
