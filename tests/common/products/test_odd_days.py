"""Daily values on days of 23 to 25 hours, and where midnight is off the network's hours, against pandas."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from tests.acquirer.feeding import COUNTER, counter_counts
from tests.harness import START

DAY = 86400
LORD_HOWE = "Australia/Lord_Howe"
ODD_DAYS = [
    (LORD_HOWE, "2026-04-05", 24.5),
    (LORD_HOWE, "2025-10-05", 23.5),
    ("America/Caracas", "2016-05-01", 23.5),  # for good
    ("America/New_York", "2026-03-08", 23),
    ("America/St_Johns", "2025-11-02", 25),
    ("America/Havana", "2025-11-02", 25),  # with two midnights
    ("America/Santiago", "2025-09-07", 23),  # with none
]


def around(zone, date, days, step):
    first, last = (pd.Timestamp(date) + pd.Timedelta(days=n) for n in (-days, days + 1))
    return pd.date_range(first.tz_localize(zone), last.tz_localize(zone), freq=step)


def seconds(stamps):
    return (stamps - START).total_seconds().to_numpy()


def by_date(series):
    return series.groupby(series.index.date)


def days(site, name, **options):
    return by_date(site.read(name, every="day", **options).iloc[:, -1]).first()


def assert_same(found, expected, **tolerance):
    """But for the days at the ends of the record."""
    assert_allclose(found[expected.index[1:-2]], expected.iloc[1:-2], **tolerance)


@pytest.mark.parametrize(("zone", "date", "hours"), ODD_DAYS)
def test_each_kind_of_daily_value_follows_the_local_clock(bench, rng, zone, date, hours):
    kinds = {"AMOUNT": {}, "TOTAL": {"cumulative": True}, "COUNTER": {"counter": COUNTER}}
    tables = {name: {"item": "rain", **more} for name, more in kinds.items()}
    tables |= {"MEAN": {"item": "tilt"}, "MIDNIGHT": {"item": "level"}, "WORD": {"item": "status"}}
    channels = {f"A.{name}": table | {"interval": 600} for name, table in tables.items()}
    site = bench(timezone=zone, channels=channels, items={"level": {"daily": "at-midnight"}})
    stamps = around(zone, date, 3, "10min")
    tips, level = pd.Series(rng.poisson(2, len(stamps)), stamps), pd.Series(rng.normal(size=len(stamps)), stamps)
    tips.iloc[0] = 0
    assert by_date(tips).count()[pd.Timestamp(date).date()] == 6 * hours
    words = pd.Series(256 << stamps.day_of_year.to_numpy() % 7, stamps)
    samples = [tips / 2, 900 + tips.cumsum() / 2, counter_counts(tips.cumsum() + 1), level, level, words]
    site.feed(seconds(stamps), dict(zip(channels, samples, strict=True)))

    for name in kinds:
        assert_same(days(site, f"A.{name}_DIFF"), by_date(tips.shift(-1) / 2).sum())
        assert_same(days(site, f"A.{name}"), by_date(tips.cumsum() / 2).first())
    assert_same(days(site, "A.MIDNIGHT"), by_date(level).first())
    assert_same(days(site, "A.MEAN"), by_date(level[site.read("A.MEAN").index]).mean())
    assert_same(days(site, "A.WORD"), by_date(words).first())


def test_a_low_passed_day_is_that_of_its_midnight(bench):
    site = bench(timezone=LORD_HOWE, channels={"A.X": {"item": "gauge", "interval": 600}})
    stamps = around(LORD_HOWE, "2026-04-05", 12, "10min")
    site.feed(seconds(stamps), {"A.X": seconds(stamps)})
    found = site.read("A.X", every="day")["A.X"].iloc[9:-9]
    assert_allclose(found, seconds(found.index), atol=1)


def test_an_hour_of_rain_across_midnight_is_unknown_until_it_is_filled(bench):
    site = bench(timezone=LORD_HOWE, channels={"A.R": {"item": "rain", "interval": 600, "cumulative": True}})
    times = seconds(around(LORD_HOWE, "2026-06-10", 2, "10min"))
    midnight = times[2 * 144]
    times = times[np.abs(times - midnight) > 1200]
    site.feed(times, {"A.R": times / 600})
    assert_allclose(site.read("A.R_DIFF", every="day").iloc[:, 0], [144, np.nan, np.nan, 144])
    site.edit("A.R", "gap", midnight - 1200, midnight + 1200)
    assert_allclose(site.read("A.R_DIFF", every="day").iloc[:, 0], [144] * 4)


@pytest.mark.parametrize(("zone", "date", "_"), ODD_DAYS[:5])
@pytest.mark.parametrize("clock", ["00:10:00", "23:50:00"])
def test_a_daily_sample_keeps_its_date_and_its_edits(bench, zone, date, _, clock):
    site = bench(timezone=zone, channels={"A.X": {"item": "displacement", "interval": DAY}})
    dates = pd.date_range(pd.Timestamp(date) - pd.Timedelta(days=3), periods=7)
    times = seconds((dates + pd.Timedelta(clock)).tz_localize(zone))
    site.feed(times, {"A.X": np.arange(7)})
    assert days(site, "A.X").to_dict() == dict(zip(dates.date, range(7), strict=True))
    site.edit("A.X", "gap", times[3], times[3], fill=False)
    for every in "minute", "hour", "day":
        assert site.read("A.X", every=every)["A.X"].dropna().tolist() == [0, 1, 2, 4, 5, 6]


def test_two_daily_amounts_of_one_date_are_both_its_rain(bench):
    site = bench(timezone="Europe/London", channels={"A.R": {"item": "rain", "interval": DAY}})
    stamps = pd.date_range("2025-10-22T23:30Z", periods=6).tz_convert("Europe/London")
    site.feed(seconds(stamps), {"A.R": np.ones(6)})
    assert days(site, "A.R_DIFF").tolist() == by_date(pd.Series(1, stamps)).sum().tolist() == [1, 1, 1, 2, 1]


@pytest.mark.parametrize(("date", "time"), [("2025-11-02", "2025-11-02T23:30"), ("2026-03-08", "2026-03-09T00:30")])
def test_a_status_word_flags_the_mean_of_its_own_date(bench, date, time):
    channels = {"A.X": {"item": "gauge", "interval": 600}, "A.S": {"item": "status", "interval": 600}}
    site = bench(
        timezone="America/New_York", channels=channels, items={"gauge": {"daily": "mean", "hourly": "on-the-hour"}}
    )
    stamps = around("America/New_York", date, 2, "10min")
    site.feed(seconds(stamps), {"A.X": seconds(stamps), "A.S": 1 * (stamps == pd.Timestamp(time, tz=stamps.tz))})
    flags = days(site, "A.X", flags=True)
    assert flags.index[flags == "valve"].tolist() == [pd.Timestamp(time).date()]
