"""Made-up records with known constants, through the acquirer and the archive."""

import gzip
import json
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
from scipy.signal import lfilter

from analyst.exports.fit_report import fit_row
from analyst.fitting import fit_channel
from common.errors import ApeError
from common.methods.series import Flag
from common.times import DAY, HOUR, MINUTE, Span
from tests.analyst.fit_records import (
    HOURLY,
    STATIONS,
    ape_fit,
    clock,
    fitted,
    gauge,
    taken,
    tide,
    walk,
)
from tests.harness import START, T0


def late(values, steps):
    """What a first-order system with that time constant makes of them."""
    kept = np.exp(-1 / steps)
    return values[0] + lfilter([1 - kept], [1, -kept], values - values[0])


def showers(rng, count, share=0.03):
    return np.where(rng.random(count) < share, np.ceil(rng.exponential(6, count)) / 2, 0)


def test_a_late_tide_has_its_factor_and_a_negative_phase_despite_steps_spikes_and_gaps(bench, rng):
    times = clock(60)
    values = 1.3 * tide(times, delay=1200) + walk(rng, len(times), 1e-4) + 2e-8 * times
    for place in rng.choice(len(times), 15):
        values[place:] += rng.normal(0, 0.5)
    values[rng.choice(len(times), 15)] += 3
    values[500:700] = np.nan
    fit = fitted(gauge(bench, times, values, {"tide": True}))
    for name, hours in ("M2", 12.4206), ("O1", 25.8193):
        assert fit["tides"][name]["factor"] == pytest.approx(1.3, rel=0.01)
        assert fit["tides"][name]["phase"] == pytest.approx(-360 / 3 / hours, abs=0.5)
    assert fit["variance_removed"] > 0.99


def test_a_tidal_fit_holds_half_a_nodal_cycle_away(bench, rng):
    """By then the main diurnal waves have changed by a quarter or more."""
    times = clock(200)
    observatory = gauge(bench, times, tide(times) + rng.normal(0, 1e-4, len(times)), {"tide": True})
    then = clock(30) - 3400 * DAY
    miss = taken(observatory, fitted(observatory), then).values - tide(then)
    assert np.diff(miss).std() < 0.02 * np.diff(tide(then)).std()


@pytest.mark.parametrize(("days", "apart", "together"), [(3, "M2", "S2"), (15, "S2", "N2"), (30, "N2", "P1")])
def test_a_longer_record_tells_more_waves_apart(bench, rng, days, apart, together):
    times = clock(days)
    fit = fitted(gauge(bench, times, tide(times) + walk(rng, len(times), 1e-3), {"tide": True}))
    assert apart in fit["tides"]
    assert together not in fit["tides"]


def test_five_days_of_sines_come_off_a_station_with_no_position(bench, rng):
    times = clock(5)
    values = 20 * np.sin(2 * np.pi * times / 44714) + 8 * np.sin(2 * np.pi * times / 92950 + 1)
    observatory = gauge(bench, times, values + rng.normal(0, 0.02, len(times)), {"tide": True}, stations={})
    fit = fitted(observatory)
    assert np.diff(values - taken(observatory, fit, times).values).std() < 0.1
    assert fit["tides"]["M2"]["factor"] is None


@pytest.mark.parametrize("noise", [0.002, 0.02])
def test_a_delayed_response_to_pressure_is_reported_at_its_long_term_value(bench, rng, noise):
    times = clock(90)
    air = 1000 + walk(rng, len(times))
    values = -0.2 * air - 0.6 * late(air, 7) + walk(rng, len(times), noise)
    values[1000:] += 40
    observatory = gauge(bench, times, values, {"pressure": "A.P"}, {"A.P": ("pressure", air)})
    fit = fitted(observatory)
    assert fit["responses"][0]["long_term"] == pytest.approx(-0.8, rel=0.03)
    assert abs(taken(observatory, fit, times).values.mean()) < air.std()


def test_the_errors_cover_the_truth_without_being_idle(bench, rng):
    times = clock(40)
    air = 1000 + walk(rng, len(times))
    correct = {"tide": True, "pressure": "A.P"}
    gauges = {f"A.G{n}": {"item": "gauge", "azimuth": 30, "correct": correct, **HOURLY} for n in range(16)}
    observatory = bench(stations=STATIONS, channels=gauges | {"A.P": {"item": "pressure", **HOURLY}})
    values = {name: tide(times) - 0.002 * air + walk(rng, len(times), 1e-3) for name in gauges}
    observatory.feed(times, values | {"A.P": air})
    fits = [fitted(observatory, name) for name in gauges]
    pressure = [(term["long_term"] + 0.002) / term["long_term_error"] for fit in fits for term in fit["responses"]]
    factors = [(fit["tides"]["M2"]["factor"] - 1) / fit["tides"]["M2"]["factor_error"] for fit in fits]
    for misses in pressure, factors:
        assert 0.5 < np.sqrt(np.mean(np.square(misses))) < 1.6


def test_several_references_are_fitted_together(bench, rng):
    times = clock(30)
    air, warmth, level = (walk(rng, len(times)) for _ in range(3))
    references = {"A.P": ("pressure", air), "A.T": ("temperature", warmth + air), "A.W": ("water_level", level)}
    values = 2 * air - 3 * (warmth + air) + 0.5 * level + rng.normal(0, 0.01, len(times))
    fit = fitted(gauge(bench, times, values, {"pressure": "A.P", "temperature": "A.T", "others": ["A.W"]}, references))
    assert [term["long_term"] for term in fit["responses"]] == pytest.approx([2, -3, 0.5], rel=0.01)


@pytest.fixture
def magnetic(bench, rng):
    """Minute values. The first magnetometer is out for two days, and the reserve drifts and reads a fifth less."""
    times = clock(12, MINUTE)
    field = walk(rng, len(times), 0.3)
    first, reserve = 46000 + field, 30000 + 0.8 * field + 1e-5 * times
    first[7217:10111] = first[12000:12100] = reserve[12000:12100] = first[14000:15000] = reserve[14000:15000] = np.nan
    values = 0.01 * field + tide(times) + rng.normal(0, 1e-4, len(times))
    references = {"A.H": ("magnetic", first), "B.H": ("magnetic", reserve)}
    observatory = gauge(bench, times, values, {"tide": True, "magnetic": ["A.H", "B.H"]}, references)
    return observatory, fitted(observatory), times, values


def test_a_fit_to_low_passed_hours_corrects_the_minutes_through_an_outage(magnetic):
    observatory, fit, times, values = magnetic
    assert fit["responses"][0]["coefficients"][0] == pytest.approx(0.01, rel=0.01)
    made = taken(observatory, fit, times)
    assert np.abs(np.diff((values - made.values)[:12000])).max() < 1e-3  # 7 times the noise; the field gives 3e-3
    assert np.flatnonzero(made.has(Flag.ESTIMATED)[:14000]).tolist() == [*range(7217, 10111), *range(12000, 12100)]
    assert made.valid[:14000].all()
    assert not made.valid[14100:15000].any()


def test_a_correction_does_not_depend_on_the_span_asked_for(magnetic):
    observatory, fit, times, _ = magnetic
    fit["responses"][0] |= {"windows": [1, 8], "coefficients": [0.01, 0.02, 0.03]}
    whole = taken(observatory, fit, times)
    singles = [slice(at, at + 1) for at in (0, 7216, 7230, 9000, 10100, 12000, 12060, 12061, 14030, 14041, 15001)]
    for part in [slice(None, None, 60), slice(None, None, 1440), slice(8000, 8100), slice(14500, 15100), *singles]:
        made = taken(observatory, fit, times[part])
        assert made.values == pytest.approx(whole.values[part], abs=1e-9, nan_ok=True), part
        assert (made.flags == whole.flags[part]).all(), part


def test_the_newest_minutes_get_at_once_the_correction_that_they_keep(bench, rng):
    times = clock(10, MINUTE)
    air, rain = 1000 + walk(rng, len(times), 0.03), showers(rng, len(times), 0.005)
    rain[-215] = 4
    values = -0.3 * air - 0.5 * late(air, 240) + 0.02 * lfilter([1], [1, -np.exp(-1 / 900)], rain)
    samples = {"A.G": values + rng.normal(0, 1e-4, len(times)), "A.P": air, "A.R": rain}
    channels = {"A.P": {"item": "pressure"}, "A.R": {"item": "rain"}}
    channels["A.G"] = {"item": "water_level", "correct": {"pressure": "A.P", "rain": "A.R"}}
    observatory = bench(channels={name: keys | {"interval": 60} for name, keys in channels.items()})
    observatory.feed(times[:-200], {name: each[:-200] for name, each in samples.items()})
    fit = fitted(observatory)
    live = taken(observatory, fit, times[-400:-200])
    observatory.feed(times[-200:], {name: each[-200:] for name, each in samples.items()})
    later = taken(observatory, fit, times[-400:])
    assert live.values == pytest.approx(later.values[:200], abs=1e-9)
    assert not later.flags.any()
    assert np.abs(np.diff(values[-400:] - later.values)).max() < 0.01  # the shower alone gives 0.08


def test_three_tanks_are_found_again(bench, rng):
    times = clock(240)
    rain, levels, values = showers(rng, len(times)), np.zeros(3), np.zeros(len(times))
    drained = 1 - np.exp(-1 / np.array([4, 40, 300]))
    for hour, fallen in enumerate(rain):
        outflows = drained * levels
        levels += np.array([fallen, *outflows[:2]]) - outflows
        values[hour] = levels @ [-0.02, -0.01, 0.005]
    measured = values + walk(rng, len(times), 3e-4)
    measured[3000:] += 5
    rain[4000:4003] = np.where(rain[4000:4003], rain[4000:4003], np.nan)
    observatory = gauge(bench, times, measured, {"rain": "A.R"}, {"A.R": ("rain", rain)})
    fit = fitted(observatory)
    assert fit["rain"]["time_constants"] == pytest.approx([4, 40, 300], rel=0.1)
    assert fit["rain"]["coefficients"] == pytest.approx([-0.02, -0.01, 0.005], rel=0.1)
    made = taken(observatory, fit, times)
    assert np.std(values - made.values) < 0.1 * values.std()
    assert abs(made.values.mean()) < 0.5 * values.std()
    assert made.valid.all()
    assert (made.has(Flag.ESTIMATED) == np.isnan(rain)).all()


@pytest.mark.parametrize(("step", "feedback"), [(HOUR, [1.7, -0.71]), (DAY, [1.5, -0.7])])
def test_an_autoregressive_response_to_rain_is_found_again(bench, rng, step, feedback):
    times = clock(1000 * step // DAY, step)
    rain = showers(rng, len(times), 0.1)
    values = lfilter([0.01, 0.02, -0.005], [1, -feedback[0], -feedback[1]], rain)
    correct, measured = {"rain": "A.R", "rain_model": "autoregressive"}, values + walk(rng, len(times), 1e-3)
    observatory = gauge(bench, times, measured, correct, {"A.R": ("rain", rain)}, item="water_level")
    fit = fitted(observatory)
    assert fit["rain"]["feedback"] == pytest.approx(feedback, abs=0.02)
    assert fit["rain"]["coefficients"] == pytest.approx([0.01, 0.02, -0.005], abs=0.001)
    assert np.std(values - taken(observatory, fit, times).values) < 0.05 * values.std()


def test_what_the_record_cannot_tell_is_left_out_with_a_note(bench, rng):
    times = clock(4)
    references = {"A.P": ("pressure", np.full(len(times), np.nan)), "A.R": ("rain", np.zeros(len(times)))}
    correct = {"tide": True, "pressure": "A.P", "rain": "A.R"}
    observatory = gauge(bench, times, tide(times) + walk(rng, len(times), 1e-4), correct, references)
    fit = fitted(observatory)
    assert [note.split()[0] for note in fit["notes"]] == ["A.P", "A.R"]
    assert taken(observatory, fit, times).valid.all()


def test_a_dead_sensor_has_nothing_taken_off(bench, rng):
    times = clock(20)
    references = {"A.P": ("pressure", walk(rng, len(times))), "A.R": ("rain", showers(rng, len(times)))}
    correct = {"tide": True, "pressure": "A.P", "rain": "A.R"}
    observatory = gauge(bench, times, np.full(len(times), 7.0), correct, references)
    assert taken(observatory, fitted(observatory), times).values == pytest.approx(0, abs=1e-9)


def test_a_refusal_gives_the_remedy(bench, rng):
    times = clock(3)
    observatory = gauge(bench, times, tide(times), {"tide": True}, {"A.P": ("pressure", walk(rng, len(times)))})
    with pytest.raises(ApeError, match="Widen the span"):
        fitted(observatory, span=Span(T0 - 10 * HOUR))
    with pytest.raises(ApeError, match="Widen the span"):
        fitted(observatory, span=Span(T0))
    with pytest.raises(ApeError, match="correct = "):
        fitted(observatory, "A.P")


def test_each_sensor_gets_its_own_fit_and_a_dry_run_stores_none(bench, rng, monkeypatch):
    times = clock(40)
    air = 1000 + walk(rng, len(times))
    values = np.where(times < -20 * DAY, -2, 3) * (air - 1000) + rng.normal(0, 0.01, len(times))
    epochs = [{"from": (START - pd.Timedelta(hours=hours)).isoformat(), "new_sensor": True} for hours in (480, 5)]
    observatory = gauge(bench, times, values, {"pressure": "A.P"}, {"A.P": ("pressure", air)}, epochs=epochs)

    def changes():
        return observatory.read("A.G", stage="corrected")["A.G"].diff().abs().quantile(0.9)

    report = ape_fit(observatory, "A.G", "--dry-run", monkeypatch=monkeypatch)
    assert report.stdout.count("µstrain per hPa") == 2
    assert "has no fit" in report.stderr
    assert changes() > 1
    rows = json.loads(ape_fit(observatory, "A.G", "--json", monkeypatch=monkeypatch).stdout)
    assert [row["pressure"] for row in rows] == pytest.approx([-2, 3], rel=0.01)
    assert changes() < 0.05


def test_guzas_m2_factors_are_those_of_its_author(bench, data):
    def record(name):
        with gzip.open(data / f"guza/{name}.DAT.gz", "rt") as file:
            stamps, values = np.loadtxt(file, unpack=True)
        return np.where(values == 99999, np.nan, values)[stamps // 10**6 == 2009]

    azimuths = {"h1": 51, "h2": 96, "h3": 141, "h4": 6}
    keys = {"item": "gauge", "a": 1e-4, "correct": {"tide": True, "pressure": "GZ.hpr"}, **HOURLY}
    channels = {f"GZ.{name}": keys | {"azimuth": azimuth} for name, azimuth in azimuths.items()}
    channels["GZ.hpr"] = {"item": "pressure", **HOURLY}
    observatory = bench(stations={"GZ": {"latitude": 30.117, "longitude": 102.173}}, channels=channels)
    first = int(pd.Timestamp("2009-01-01T00:00+08:00").timestamp()) - T0
    observatory.feed(first + HOUR * np.arange(8760), {name: record(name[3:]) for name in channels})
    published = pd.read_csv(data / "guza/tidal_factors.csv").query("date // 10000 == 2009").groupby("gauge")
    for name, factor in published["M2_factor"].median().items():
        assert fitted(observatory, f"GZ.{name}")["tides"]["M2"]["factor"] == pytest.approx(factor, rel=0.1)


def test_the_command_and_the_corrections_import_nothing_slow():
    script = (
        "import sys, analyst.cli.fit; assert 'numpy' not in sys.modules;"
        "import common.methods.corrections.fit, analyst.fitting; assert not {'scipy', 'numba'} & set(sys.modules)"
    )
    subprocess.run([sys.executable, "-c", script], check=True)


@pytest.mark.parametrize(("unit", "expected"), [("kPa", -0.005), ("cmH2O", -0.05 / 0.980665), ("count", None)])
def test_the_response_to_pressure_is_per_hectopascal(bench, rng, unit, expected):
    well, kilopascals = (
        {"item": "water_level", "interval": 3600, "correct": {"pressure": "A.P"}},
        rng.normal(0, 0.1, 900).cumsum(),
    )
    site = bench(channels={"A.W": well, "A.P": {"item": "pressure", "interval": 3600, "unit": unit}})
    site.feed(np.arange(900) * 3600, {"A.P": 100 + kilopascals, "A.W": -0.05 * kilopascals + rng.normal(0, 1e-4, 900)})
    with site.archive._session.reading() as view:
        channel = view.network.channels["A.W"]
        row = fit_row(view.network, channel, fit_channel(view, channel, Span()))
    assert row["pressure"] == (expected and pytest.approx(expected, rel=0.02))
    assert row["responses"][0]["long_term"] == pytest.approx(-0.05, rel=0.02)
    assert any("no known unit of pressure" in note for note in row["notes"]) == (expected is None)
