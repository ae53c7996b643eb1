import numpy as np
import pytest

from tests.acquirer.feeding import COUNTER, HOUR, counter_counts, values


def rain(bench, times, counts, interval):
    observatory = bench(channels={"S.R": {"item": "rain", "counter": COUNTER, "interval": interval}})
    observatory.feed(times, {"S.R": counts})
    return values(observatory, "S.R")


def tips_at(times, millimetres_an_hour):
    """It rains from the tenth minute to the end of the third hour."""
    return (np.clip(times - 600, 0, 3 * HOUR - 600) * millimetres_an_hour * 2 // HOUR).astype(int)


@pytest.mark.parametrize("interval", [1, 10, 60])
@pytest.mark.parametrize("intensity", [1, 120])
def test_each_minutes_total_is_exact_through_wraps_and_noise(bench, rng, interval, intensity):
    times = np.arange(0, 4 * HOUR + 1, interval)
    counts = counter_counts(97 + tips_at(times, intensity)) + rng.integers(-60, 60, len(times))
    minutes = times[times % 60 == 0]
    assert rain(bench, times, counts, interval) == dict(zip(minutes, tips_at(minutes, intensity) / 2, strict=True))


@pytest.mark.parametrize("interval", [1, 10, 60])
@pytest.mark.parametrize("intensity", [0, 1, 120])
def test_bit_errors_add_no_rain(bench, rng, interval, intensity):
    times = np.arange(0, 4 * HOUR + 1, interval)
    counts = counter_counts(97 + tips_at(times, intensity))
    counts[11:-11:13] ^= 1 << rng.integers(0, 16, len(counts[11:-11:13]))
    totals = list(rain(bench, times, counts, interval).values())
    assert totals[-1] == tips_at(times, intensity)[-1] / 2
    assert min(np.diff(totals)) >= 0


@pytest.mark.parametrize(("interval", "outage"), [(1, 3), (1, 25), (1, 900), (10, 10), (10, 40), (10, 900), (60, 900)])
def test_a_restart_adds_no_rain_and_loses_none(bench, interval, outage):
    for_each = 1800  # a shower of 37 tips, a lull, and a reboot, each time at another second of the minute
    times, counts = [], []
    for number, second in enumerate([0, 10, 30, 50, 0]):
        own = np.arange(0, for_each + second // interval * interval, interval)
        times.append(own + (times[-1][-1] + interval + outage if number else 0))
        counts.append(counter_counts(np.clip((own - 300) // 20, 0, 37)))
    assert list(rain(bench, np.concatenate(times), np.concatenate(counts), interval).values())[-1] == 5 * 37 / 2


@pytest.mark.parametrize("interval", [1, 10])
def test_a_wrap_during_a_lost_sample_is_no_restart(bench, interval):
    times = np.arange(0, 4 * HOUR + 1, interval)
    tips = tips_at(times, 120)
    kept = np.diff(tips // 100, prepend=0) == 0
    assert rain(bench, times[kept], counter_counts(tips)[kept], interval)[4 * HOUR] == tips[-1] / 2


def test_rain_during_an_outage_counts_if_the_counter_ran_on(bench):
    times = np.r_[0:HOUR, 2 * HOUR : 4 * HOUR + 1]
    assert rain(bench, times, counter_counts(tips_at(times, 30)), 1)[4 * HOUR] == 85
