"""The triggers' science, on arrays."""

import numpy as np
import pytest
from scipy import signal

from acquirer.methods import excursions, neighbours, stalta
from acquirer.triggers.records import RecordBuilder
from acquirer.triggers.trigger import RecordTiming

EARTHQUAKE = stalta.StaLtaRule(lta=60.0, on=2.5, on_steps=3, off=1.5, off_steps=2, freeze=600, warm_up=10, dead=0.05)


def short_term(x, band=(), rate=80):
    state, past = np.zeros((1, stalta.FILTER_STATE)), np.zeros((1, 2 * rate))
    return stalta.short_term(np.array([x], float), rate, 2, stalta.band_pass(list(band), rate), state, past)[0]


def steps_on(*components):
    sta, state = np.array(components, float), np.zeros((len(components), stalta.RATIO_STATE))
    return np.flatnonzero(stalta.stations_on(sta, np.array([0, len(sta)]), EARTHQUAKE, state)[0][0]).tolist()


def counted(x, most=0, average=70, window=6):
    state = np.zeros((1, excursions.COUNTING_STATE)), np.zeros((1, average)), np.zeros((1, window * 200))
    return excursions.counting(np.array([x], float), 200, np.array([100.0]), most, *state)[0]


def test_sta_is_the_papers_sum_of_the_record_that_scipy_filters(rng):
    raw = 5000 + rng.normal(0, 100, 80 * 20)
    sections = np.vstack([signal.butter(2, f, kind, fs=80, output="sos") for f, kind in [(2, "high"), (20, "low")]])
    for band, x in ((), raw), ((2, 20), signal.sosfilt(sections, raw - raw[0])):
        y = np.abs(x[160:] - x[158:-2]) + np.abs(x[160:] - x[:-160])
        np.testing.assert_allclose(short_term(raw, band), [np.nan, np.nan, *y.reshape(-1, 80).sum(axis=1)])


def test_no_difference_is_taken_across_a_gap(rng):
    x = rng.normal(0, 1, 80 * 20)
    x[800:840], x[840:] = np.nan, x[840:] + 1e6
    assert np.nanmax(short_term(x)) < 80 * 3


def test_a_channel_goes_on_in_the_third_step_above_and_off_in_the_second_below():
    assert steps_on([1] * 20 + [2.6] * 10 + [1.4] * 10) == list(range(22, 31))
    assert steps_on([1] * 20 + [100] * 2 + [1] * 10) == []
    assert steps_on([1] * 20 + [2.4] * 10) == []


def test_nothing_triggers_in_the_first_ten_steps():
    assert steps_on([1] * 5 + [9] * 5 + [1] * 20) == []


def test_lta_thaws_at_the_freeze_limit():
    """From then on it closes on STA = 10 with a time constant of 60 steps, until the ratio is 1.5."""
    thawing = np.log((10 - 10 / 1.5) / 9) / np.log(1 - 1 / 60)
    assert steps_on([1] * 100 + [10] * 1000)[-1] == pytest.approx(100 + 600 + thawing, abs=2)


@pytest.mark.parametrize("failed", [0, 0.01, np.nan])
def test_a_horizontal_is_watched_only_while_the_vertical_is_dead(failed):
    horizontal = np.ones(400)
    horizontal[[*range(30, 40), *range(230, 240)]] = 9
    assert steps_on([1] * 100 + [failed] * 200 + [1] * 100, horizontal) == list(range(232, 241))


@pytest.mark.parametrize(("amplitude", "boundary"), [(150, 2.07), (200, 1.72), (400, 1.16)])
def test_sines_begin_to_count_at_the_papers_frequencies(amplitude, boundary):
    time = np.arange(200 * 30) / 200
    counts = (f for f in np.arange(1, 3, 0.002) if counted(amplitude * np.sin(2 * np.pi * f * time)).any())
    assert next(counts) == pytest.approx(boundary, abs=0.01)


def test_the_flag_needs_more_odd_samples_than_the_count_and_is_held_for_the_window():
    x = np.zeros(200 * 30)
    x[[2010, 2110, 2210]] = 150
    assert not counted(x, most=3).any()
    assert np.flatnonzero(counted(x, most=2)).tolist() == list(range(11, 23))  # the first leaves the window at 16 s


def test_the_level_trigger_needs_two_samples_running_and_ends_after_sixty_quiet_ones():
    x = np.zeros((1, 400))
    x[0, [100, 200, 201]] = 101, 110, 110
    state = np.zeros((1, excursions.LEVEL_STATE)), np.zeros((1, 64))
    assert np.flatnonzero(excursions.level(x, 1, (100.0, 50.0), (2, 60), *state)).tolist() == list(range(201, 262))


def test_blocks_are_the_clusters_of_stations(rng):
    cluster = rng.permutation(np.arange(24) // 8)
    points = neighbours.unit_vectors(35 + rng.uniform(0, 0.2, 24), 179 + cluster + rng.uniform(0, 0.2, 24))
    assert sorted(cluster[block].tolist() for block in neighbours.blocks(points, list(range(24)), 8)) == [
        [number] * 8 for number in range(3)
    ]
    assert (cluster[:, None] == cluster)[neighbours.nearest(points, 5)].all()


@pytest.mark.parametrize("size", [1, 7, 5000])
def test_records_are_split_at_4800_block_seconds_and_lose_nothing(size):
    up = np.zeros((3, 5000), bool)
    up[:, 100:4000] = True
    builder, timing = RecordBuilder(), RecordTiming(before=30, after=10, memory=100, lateness=None, split=4800)
    records = [
        record
        for start in range(0, 5000, size)
        for record in builder.add_steps(up[:, start : start + size], start, [("A",), ("B",), ("C",)], timing)
    ]
    assert [[(each.start, each.end) for each in record.recorded] for record in records] == [
        [span] * 3 for span in [(70, 1670), (1670, 3270), (3270, 4010)]
    ]
