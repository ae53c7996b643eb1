import numpy as np
import pandas as pd
import pytest

from tests.acquirer.feeding import COUNTER, HOUR, counter_counts, values
from tests.harness import START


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


@pytest.mark.parametrize(
    ("interval", "hours", "first"), [(10, -3, 90), (60, -3, 1), (60, -3, 94), (60, 3, 90), (600, -3, 90)]
)
def test_a_clock_that_is_wrong_for_an_hour_moves_rain_but_makes_none(bench, interval, hours, first):
    site = bench(channels={"S.R": {"item": "rain", "counter": COUNTER, "interval": interval}})
    times = np.arange(0, 20 * HOUR + 1, interval)
    wrong = times // HOUR == 6
    counts = counter_counts(first + times // 1800)
    for part in times < 6 * HOUR, (times >= 7 * HOUR) & (times < 15 * HOUR), wrong, times >= 15 * HOUR:
        site.feed(times[part] + hours * HOUR * wrong[part], {"S.R": counts[part]})
    for every in "minute", "hour":
        totals = values(site, "S.R", every)
        assert (totals[2 * HOUR], totals[12 * HOUR], totals[20 * HOUR]) == (2, 12, 20)
        assert min(np.diff(list(totals.values()))) >= 0
    assert values(site, "S.R", start=START + pd.Timedelta(hours=4)).items() <= values(site, "S.R").items()
    assert "estimated" in site.read("S.R_DIFF", flags=True)["S.R_DIFF.flags"].tolist()


def test_a_clock_that_is_set_back_for_good_makes_no_rain_at_any_time(bench):
    site = bench(channels={"S.R": {"item": "rain", "counter": COUNTER, "interval": 60}})
    for hour in range(14):
        times = np.arange(hour * HOUR, (hour + 1) * HOUR, 60)
        site.feed(times - 3 * HOUR * (hour >= 9), {"S.R": counter_counts(1 + times // 1800)})
        assert max(values(site, "S.R").values()) <= hour + 0.5
    assert max(values(site, "S.R").values()) == 13.5


def test_late_and_repeated_samples_change_nothing(bench, rng):
    site = bench(channels={"S.R": {"item": "rain", "counter": COUNTER, "interval": 60}})
    times = np.arange(0, 4 * HOUR + 1, 60)
    parts = np.array_split(times, 8)
    for number in [*rng.permutation(8), 2, 5]:
        site.feed(parts[number], {"S.R": counter_counts(97 + tips_at(parts[number], 120))})
    assert list(values(site, "S.R").values()) == (tips_at(times, 120) / 2).tolist()


@pytest.mark.parametrize("interval", [1, 60])
@pytest.mark.parametrize("before", [37, 80])
def test_a_reset_without_an_outage_adds_no_rain_and_loses_none(bench, interval, before):
    times = np.arange(0, 4 * HOUR + 1, interval)
    tips = np.where(times < 2 * HOUR, np.minimum(times // 60, before), np.clip((times - 3 * HOUR) // 60, 0, 20))
    assert rain(bench, times, counter_counts(tips), interval)[4 * HOUR] == (before + 20) / 2


def test_a_cloudburst_of_most_of_a_turn_is_rain(bench):
    tips = np.cumsum([1, 0, 0, 30, 90, 25, 0, 0, 0])  # 45 mm in ten minutes
    assert rain(bench, np.arange(9) * 600, counter_counts(tips), 600)[4800] == 72.5
