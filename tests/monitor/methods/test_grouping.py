from dataclasses import replace
from itertools import product
from types import SimpleNamespace

import numpy as np
import obspy
import pandas as pd
import pytest

from common.constants.sections.quakes import QuakeSettings
from common.methods.quakes.assembly import Component, assemble, direction
from common.methods.quakes.data_classes import Reading
from common.methods.quakes.network import SeismicNetwork, SensorSite
from monitor.methods.quake_search.finding import find_quakes, without_foreign_s
from tests.harness import T0
from tests.monitor.methods.networks import NOISE, apart, lattice, paired, place, record, source

SMALL = SeismicNetwork(lattice(3, 3, 15))
WIDE = SeismicNetwork(lattice(8, 3, 45))
TINY = SeismicNetwork(
    {name: SensorSite(*place(*at)) for name, at in {"A": (0, 3), "B": (-2.5, -1), "C": (2.5, -1)}.items()}
)


def origins(seismograms, network, start=T0, end=T0 + 3600):
    return [quake.origin for quake in find_quakes(seismograms, network, start, end)]


def assert_found(sources, seismograms, network, **limits):
    found = origins(seismograms, network)
    assert len(paired(found, sources, **limits)) == len(found) == len(sources)


def test_two_earthquakes_three_seconds_and_200_km_apart_are_separated():
    sources = [source(10, -100, 0, 12, 3), source(13, 100, 10, 8, 2.7)]
    assert_found(sources, record(sources, WIDE, 90, 25), WIDE, seconds=0.5, kilometres=2)


def test_depth_magnitude_and_coda_q_are_recovered():
    true = source(10, 3, -2, 14, 3)
    (quake,) = find_quakes(record([true], SMALL, 60, coda_q=300), SMALL, T0, T0 + 60)
    assert apart(quake.origin, true) < 0.5
    assert quake.origin.depth == pytest.approx(14, abs=1)
    assert quake.magnitude == pytest.approx(3, abs=0.2)
    qualities = [value for trace in quake.traces for name, value in trace.parameters.items() if "coda_q" in name]
    assert np.median(qualities) == pytest.approx(300, rel=0.3)


def test_an_hour_of_noise_with_spikes_and_dropouts_gives_no_earthquake(rng):
    network = SeismicNetwork(lattice(3, 2, 15))
    seismograms = record([], network, 3600, 25)
    for motion in (each.motion for each in seismograms):
        motion[rng.integers(3, size=100), rng.integers(90_000, size=100)] += rng.normal(0, 300 * NOISE, 100)
        for at, length, filler in zip(*rng.integers([90_000, 500], size=(20, 2)).T, [np.nan, 0] * 10, strict=True):
            motion[:, at : at + length] = filler
        for at in rng.integers(89_000, size=60):  # traffic, which no picker can tell from an onset
            motion[:, at : at + 50] *= 6
    assert origins(seismograms, network) == []


@pytest.mark.parametrize(("slowness", "axes"), list(product([0, 0.07, 0.125], ["Z", "ZNE"])))
def test_a_glitch_or_a_distant_earthquake_is_no_local_one(slowness, axes, rng):
    seismograms = record([], SMALL, 80, axes=axes)
    for each in seismograms:
        site = SMALL.sites[each.station]
        times = np.arange(4000) / 50 - 20 - slowness * 111 * (site.latitude - 35)
        envelope = sum(size * (times > at) * np.exp(-abs(times - at) / 4) for at, size in [(0, 20), (7, 50), (12, 70)])
        each.motion[:] += NOISE * envelope * rng.normal(size=each.motion.shape) * [[1], [0.4], [0.4]][: len(axes)]
    assert origins(seismograms, SMALL) == []


def test_a_large_earthquake_with_crustal_phases_stays_one():
    true = source(10, -140, 0, 10, 5)
    crust = replace(WIDE, layers=WIDE.layers[:2])
    both = zip(record([true], WIDE, 130, 25), record([replace(true, magnitude=5.7)], crust, 130, 25), strict=True)
    assert_found([true], [replace(first, motion=first.motion + later.motion) for first, later in both], WIDE)


@pytest.mark.parametrize(("speeds", "axes"), [(0.9, "ZNE"), (1.1, "ZNE"), (1, "Z")])
def test_a_wrong_model_or_verticals_alone_lose_nothing(speeds, axes):
    sources = [source(5, 2, 3, 8, 1.5), source(20, -6, 1, 12, 2)]
    model = replace(SMALL, layers=SMALL.layers * [1, speeds, speeds])
    assert_found(sources, record(sources, SMALL, 40, axes=axes), model)


@pytest.mark.parametrize(("network", "at"), [(TINY, (1, 0, 5)), (SMALL, (55, 20, 10)), (SMALL, (0, 5, 80))])
def test_sources_are_found_under_three_stations_outside_the_network_and_deep(network, at):
    sources = [source(10, *at, 2.5)]
    assert_found(sources, record(sources, network, 45), network)


def test_neighbouring_stretches_of_a_swarm_share_out_its_earthquakes():
    seismograms = record([source(60 + 7 * n, n, 0, 9, 1.5) for n in range(4)], SMALL, 100, 25)
    whole = origins(seismograms, SMALL)
    border = whole[2].time + 0.01
    later = [each.during(border - 60, each.end) for each in seismograms]
    parts = origins(seismograms, SMALL, end=border) + origins(later, SMALL, start=border)
    assert len(paired(parts, whole, 0.1, 0.5)) == len(parts) == len(whole) == 4


def test_a_station_may_have_several_records_or_none():
    sources = [source(10, 2, 3, 8, 2), source(70, 0, 0, 10, 2)]
    spans = (T0, T0 + 30), (T0 + 62, T0 + 90), (T0 + 95, T0 + 95.1)
    assert_found(sources, [each.during(*span) for each in record(sources, SMALL, 96)[2:] for span in spans], SMALL)
    assert origins([], SMALL) == []


@pytest.mark.parametrize("settings", [QuakeSettings(least_stations=4), QuakeSettings(least_readings=7)])
def test_too_few_readings_make_no_earthquake(settings):
    assert origins(record([source(10, 1, 0, 5, 2.5)], TINY, 30), replace(TINY, settings=settings)) == []


def test_an_s_far_off_the_wadati_line_is_left_out():
    readings = [Reading(f"S{p}", phase, p * factor) for p in (20, 30, 40) for phase, factor in [("P", 1), ("S", 1.73)]]
    assert without_foreign_s([*readings[:-1], Reading("S40", "S", 81)], QuakeSettings()) == readings[:-1]


def seismograms_of(stream, name):
    components = []
    for trace in stream:
        station, channel = name(trace)
        times = trace.stats.starttime.ns + np.rint(trace.times() * 1e9).astype(np.int64)
        rate = trace.stats.sampling_rate
        components.append(Component(station, channel, rate, times, trace.data, "", *direction(channel)))
    return assemble(components)


@pytest.mark.parametrize("layers", [[(0, 5.5), (4, 6.1), (14.6, 6.7), (31.5, 8)], None])
def test_the_ashio_earthquake_lies_among_its_stations(data, layers):
    table = [line.split() for line in (data / "win/991109.064607.ch").read_text("euc-jp").splitlines()]
    sites = {
        row[3]: SensorSite(float(row[13]), float(row[14]), -float(row[15]) / 1000) for row in table if len(row) > 15
    }
    names = {row[0].lower(): (row[3], f"{row[3]}.{row[4]}") for row in table}
    seismograms = seismograms_of(
        obspy.read(data / "win/991109.064607", "WIN", century="19"), lambda t: names[t.stats.channel]
    )
    model = [np.array([(top, vp, vp / 3**0.5) for top, vp in layers])] if layers else []
    network = SeismicNetwork(sites, *model)
    found = origins(seismograms, network, 0, 2e9)
    assert len(found) >= 2  # the records plainly show one 11 s before it
    for origin in found:
        assert 36.62 < origin.latitude < 36.69
        assert 139.41 < origin.longitude < 139.53
        assert origin.depth < 15


def test_a_real_swarm_agrees_with_quakemigrate(data):
    """Its first 50 seconds, with the default model."""
    folder = data / "iceland-swarm"
    table = pd.read_csv(folder / "stations.csv").itertuples()
    sites = {row.station: SensorSite(row.latitude, row.longitude, -row.elevation_m / 1000) for row in table}
    whole = seismograms_of(obspy.read(folder / "waveforms.mseed"), lambda t: (t.stats.station, t.id))
    found = origins([each.during(each.start, each.start + 50) for each in whole], SeismicNetwork(sites), 0, 2e9)
    rows = pd.read_csv(folder / "events.csv", nrows=3).to_dict("records")
    known = [SimpleNamespace(**row | {"time": pd.Timestamp(row["time"]).timestamp()}) for row in rows]
    assert len(paired(found, known)) == 3 >= len(found) / 2


@pytest.mark.parametrize("other", [45, 72], ids=["in an earlier coda", "cut short by the next"])
def test_a_neighbour_hardly_changes_the_duration_magnitude(other):
    network, own = SeismicNetwork(lattice(3, 2, 15)), source(60, 3, -2, 8, 2)
    magnitudes = [
        quake.duration_magnitude
        for sources in ([own], [own, source(other, 5, 3, 8, 2.3)])
        for quake in find_quakes(record(sources, network, 200), network, T0 + 59, T0 + 61)
    ]
    assert magnitudes == pytest.approx([magnitudes[0]] * 2, abs=0.3)
