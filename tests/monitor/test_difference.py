import numpy as np
import pandas as pd
import pytest

from monitor.detectors.trend import trends
from tests.harness import START

HOUR = 3600


def record(rng, days, per_hour=1):
    """Drift, a tide and a random walk."""
    hours = np.arange(days * 24 * per_hour) / per_hour
    walk = rng.normal(0, 0.01 / np.sqrt(per_hour), len(hours)).cumsum()
    return hours, 0.2 * hours + 0.02 * np.sin(2 * np.pi * hours / 12.42) + walk


def hour_of(text):
    return (pd.Timestamp(text) - START) / pd.Timedelta(hours=1)


def test_the_trend_is_not_moved_by_an_event_or_by_gaps(rng):
    changes = rng.normal(3, 0.1, 720)
    changes[100:200] += 5
    changes[300:400] = np.nan
    assert trends(changes, np.array([719]), 720, 100)[0] == pytest.approx(3, abs=0.02)
    assert np.isnan(trends(changes, np.array([719]), 720, 700)[0])


def test_a_step_is_one_alarm_and_drift_and_tides_are_none(bench, rng):
    site = bench(channels={"A.X": {"item": "tilt", "interval": HOUR}, "A.T": {"item": "temperature", "interval": HOUR}})
    hours, values = record(rng, 200)
    values += 2 * (hours >= 2000)
    site.send(hours * HOUR, {"A.X": values, "A.T": values})
    (alarm,) = site.alarms()
    assert (alarm["detector"], alarm["channels"], alarm["level"]) == ("difference", ["A.X"], 3)
    assert (hour_of(alarm["start"]), hour_of(alarm["end"])) == (2000, 2023)
    assert alarm["change"] == pytest.approx(2, abs=0.1)


def test_a_change_of_rate_is_seen_through_a_much_larger_drift(bench, rng):
    site = bench(channels={"A.X": {"item": "strain", "interval": HOUR}})
    hours, values = record(rng, 42)
    site.send(hours * HOUR, {"A.X": values - 0.04 * np.maximum(hours - 960, 0)})
    (alarm,) = site.alarms()
    assert 960 < hour_of(alarm["start"]) < 984
    assert alarm["end"] is None
    assert alarm["change"] < 0


def test_given_levels_need_no_history_and_act_within_a_poll(bench):
    site = bench(channels={"A.X": {"item": "gauge", "levels": {"1h": [10, 20, 30]}}})
    seconds = np.arange(3 * HOUR + 12 * 60)
    site.send(seconds, {"A.X": 25 * (seconds > 3 * HOUR + 200)})
    (alarm,) = site.alarms()
    assert (alarm["start"], alarm["level"]) == ("2026-03-01T03:10:00+00:00", 2)


@pytest.mark.parametrize("values", [np.zeros(1000), np.arange(1000) * 0.1, np.arange(1000) // 100])
def test_a_channel_without_noise_raises_no_alarm_for_its_last_digit(bench, values):
    site = bench(channels={"A.X": {"item": "tilt", "interval": HOUR}})
    site.send(np.arange(1000) * HOUR, {"A.X": values})
    assert [alarm for alarm in site.alarms() if alarm["detector"] == "difference"] == []


def test_one_batch_gives_the_alarms_of_many_polls(bench, rng):
    hours, values = record(rng, 30, per_hour=6)
    values += 0.25 * (hours > 300) + (hours > 500) - 0.03 * np.clip(hours - 600, 0, 30)
    live, replayed = (bench(channels={"A.X": {"item": "tilt", "interval": 600}}) for _ in range(2))
    for part in np.split(np.arange(len(hours)), np.sort(rng.choice(np.arange(1700, len(hours)), 40, replace=False))):
        live.send(hours[part] * HOUR, {"A.X": values[part]})
        live.alarms()
    replayed.send(hours * HOUR, {"A.X": values})
    assert len(replayed.alarms()) == 3
    assert live.alarms() == replayed.alarms()


def test_older_data_rerun_no_detector(bench, rng):
    site = bench(channels={"A.X": {"item": "tilt", "interval": HOUR}})
    hours, values = record(rng, 60)
    site.send(hours[-100:] * HOUR, {"A.X": values[-100:]})
    site.alarms()
    site.send(hours[:-100] * HOUR, {"A.X": values[:-100] + 9 * (hours[:-100] < 900)})
    assert site.alarms() == []
