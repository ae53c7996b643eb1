"""Picks on made-up records, whose onsets are known, and on real ones that analysts have read."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import signal

from common.constants.sections.quakes import QuakeSettings
from common.methods.quakes.data_classes import Seismogram
from common.methods.quakes.picking import motion_end, onsets, pick, refine, snap
from tests.benchmarks import picks

pytestmark = pytest.mark.filterwarnings("error")
RULES = QuakeSettings()
START, P, S = 1.7e9, 15.0, 19.0
DECAY = 2  # seconds in which a coda falls by e


def record(motion, rate=100, axes="ZNE"):
    return Seismogram("A", START, rate, tuple(f"A.{axis}" for axis in axes), axes, np.asarray(motion, np.float32))


def wave(onset, shares, frequency, rate=100, seconds=60):
    """A decaying tone that starts upwards, and a scattered coda that follows it."""
    age = np.maximum(np.arange(round(seconds * rate)) / rate - onset, 0)
    frequency = min(frequency, rate / 4)
    band = signal.butter(2, [frequency / 2, frequency * 1.5], "bandpass", fs=rate, output="sos")
    coda = signal.sosfilt(band, np.random.default_rng(round(onset)).normal(size=(3, len(age))))
    coda *= (1 - np.exp(-((age / 0.3) ** 2))) * np.exp(-age / DECAY) / coda.std() / 2
    return np.array(shares)[:, None] * (np.sin(2 * np.pi * frequency * age) * np.exp(-age / 0.3) + coda)


def quake(size=50, rate=100, later=0):
    return size * (wave(P + later, [1, 0.3, 0.3], 8, rate) + wave(S + later, [1, 3, 3], 5, rate))


def noise(rate=100, seconds=60):
    return np.random.default_rng(1).normal(size=(3, round(seconds * rate)))


def times(readings, phase):
    return [reading.time - START for reading in readings if reading.phase == phase]


@pytest.mark.parametrize("rate", [10, 20, 62.5, 100, 250, 1000])
@pytest.mark.parametrize("axes", ["ZNE", "Z", "NE"])
def test_p_and_s_are_found_at_any_rate_on_any_components(rate, axes):
    motion = (quake(rate=rate) + noise(rate))[["ZNE".index(axis) for axis in axes]]
    readings = pick(record(motion, rate, axes), RULES)
    assert [reading.phase for reading in readings] == ["P", "S", "F"]
    assert times(readings, "P") == pytest.approx([P], abs=max(0.03, 1 / rate))
    assert times(readings, "S") == pytest.approx([S], abs=max(0.3 if axes == "Z" else 0.1, 2 / rate))


@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize("unit", [1e-12, 1, 1e5])
def test_neither_microseisms_nor_the_unit_change_a_pick(sign, unit):
    swell = 500 * np.sin(2 * np.pi * np.arange(6000) / 600)
    first = pick(record(unit * (sign * quake() + noise() + swell)), RULES)[0]
    assert (first.channel, first.polarity) == ("A.Z", sign)
    assert first.time - START == pytest.approx(P, abs=0.03)


@pytest.mark.parametrize(("size", "quality", "polarity"), [(100, "A", 1), (18, "B", 1), (4, "C", 0), (0, "D", 0)])
def test_quality_and_polarity_follow_the_size_of_the_onset(size, quality, polarity):
    reading = snap(record(quake(size) + noise()), "P", START + P, RULES)
    assert (reading.quality, reading.polarity) == (quality, polarity)


def test_the_thresholds_are_the_networks():
    reading = snap(record(quake(100) + noise()), "P", START + P, QuakeSettings(polarity=200, quality=[500, 400, 1.5]))
    assert (reading.quality, reading.polarity) == ("C", 0)


def test_a_pick_snaps_within_its_window_only():
    seismogram = record(quake() + noise())
    assert snap(seismogram, "P", START + P + 0.08, RULES).time - START == pytest.approx(P, abs=0.015)
    assert snap(seismogram, "S", START + S - 0.12, RULES).time - START == pytest.approx(S, abs=0.03)
    assert snap(seismogram, "P", START + P - 0.5, RULES).time - START == pytest.approx(P - 0.5, abs=0.1001)


def test_refining_finds_an_onset_only_where_there_is_one():
    seismogram = record(quake() + noise())
    assert refine(seismogram, "P", START + P + 0.4, 1, RULES).time - START == pytest.approx(P, abs=0.02)
    assert refine(seismogram, "S", START + S - 0.4, 1, RULES).time - START == pytest.approx(S, abs=0.05)
    assert refine(seismogram, "P", START + 8, 1, RULES) is None


def test_onsets_tell_p_from_s():
    found = onsets(record(quake() + noise()))
    p, s = (min(found, key=lambda onset: abs(onset.time - START - time)) for time in (P, S))
    assert [p.time - START, s.time - START] == pytest.approx([P, S], abs=0.11)
    assert p.p_share > 0.7 > 0.3 > s.p_share


def test_an_earthquake_in_the_coda_of_another_is_read_and_cuts_its_end_off():
    readings = pick(record(quake() + quake(later=10) + noise()), RULES)
    assert [reading.phase for reading in readings] == list("PSPSF")
    assert times(readings, "P") + times(readings, "S") == pytest.approx([P, P + 10, S, S + 10], abs=0.1)


def test_ten_times_the_amplitude_lasts_longer_by_the_codas_decay():
    small, large = (motion_end(record(quake(size) + noise()), START + P, START + S, np.inf) for size in (50, 500))
    assert large.time - small.time == pytest.approx(DECAY * np.log(10), abs=1)
    assert motion_end(record(quake() + noise()), START + P, START + S, START + S + 4) is None


def test_clipping_and_a_dead_component_leave_the_picks():
    motion = np.clip(quake(500) + noise(), -400, 400)
    motion[1] = np.nan
    assert times(pick(record(motion), RULES), "P") == pytest.approx([P], abs=0.03)


@pytest.mark.parametrize("rate", [20, 100])
def test_an_hour_of_spikes_steps_and_dropouts_holds_no_earthquake(rate, rng):
    motion = 10 * noise(rate, 3600) + 300 * np.sin(np.arange(3600 * rate) / rate) + 5000
    for number, at in enumerate(range(10 * rate, 3590 * rate, 20 * rate)):
        rows, size, length = slice(rng.integers(1, 4)), 10 ** rng.uniform(2, 5), int(10 ** rng.uniform(0, 2.3))
        if number % 4 < 2:
            motion[rows, at : at + length] = [np.nan, 0][number % 4]
        else:
            motion[rows, at : at + rng.integers(1, 4) if number % 4 == 2 else None] += size * rng.choice([-1, 1])
    assert len(onsets(record(motion, rate))) < 20
    assert pick(record(motion, rate), RULES) == []


@pytest.mark.parametrize("count", [0, 1, 3, 30, 250, 2000])
@pytest.mark.parametrize("value", [0, 7, np.nan, np.inf])
def test_flat_empty_and_short_records_hold_nothing(count, value):
    seismogram = record(np.full((3, count), value))
    assert onsets(seismogram) == pick(seismogram, RULES) == []
    for time in START + np.array([-100, 0, count / 200, count / 100, 100]):
        assert refine(seismogram, "S", time, 1, RULES) is None
        assert snap(seismogram, "P", time, RULES).quality == "D"
        motion_end(seismogram, time, None, np.inf)


def test_a_record_may_end_anywhere():
    whole = record(quake() + noise())
    for end in np.arange(P - 0.1, S + 1, 0.13):
        assert times(pick(whole.during(START, START + end), RULES), "P") in ([], pytest.approx([P], abs=0.03))
        pick(replace(whole.during(START + end - 2, START + 40), rate=20), RULES)


def test_picks_agree_with_the_analysts_of_northern_california(data):
    p, s, count = picks.scores(list(picks.records(data)), picks.by_ape)
    assert min(p, s) >= 90 and count <= 1.3


def test_an_s_whose_p_is_lost_in_the_noise_is_not_called_p():
    readings = pick(record(10 * wave(S, [0.3, 1, 1], 5) + noise()), RULES)
    assert [reading.phase for reading in readings] == ["S", "F"]
