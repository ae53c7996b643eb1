import numpy as np
import pandas as pd
import pytest

from monitor.methods.trend import trends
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


def test_a_sliding_window_gives_the_trend_of_each_window_alone(rng):
    changes = np.where(rng.random(600) < 0.3, np.nan, rng.standard_t(2, 600).round(1))
    ends = np.sort(rng.integers(49, 600, 200))
    alone = [trends(changes, end[None], 50, 33)[0] for end in ends]
    np.testing.assert_array_equal(trends(changes, ends, 50, 33), alone)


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


def differences(site, detector="difference"):
    return [alarm for alarm in site.alarms() if alarm["detector"] == detector]


def watched(**more):
    return {"item": "strain", "interval": HOUR, **more}


def test_extension_and_contraction_have_levels_of_their_own(bench):
    site = bench(channels={"A.X": watched(levels={"1h": {"extension": [1, 2, 3], "contraction": [4, 8]}})})
    steps = np.zeros(100)
    steps[[10, 11, 12, 40, 70]] = 1.5, 1.5, 3.5, -3, -20
    site.send(np.arange(100) * HOUR, {"A.X": steps.cumsum()})
    first, second = differences(site)
    assert [(hour_of(rise["since"]), rise["level"]) for rise in first["levels"]] == [(10, 1), (12, 3)]
    assert (hour_of(second["start"]), second["level"]) == (70, 2)


@pytest.mark.parametrize(("more", "expected"), [({}, [10, 70]), ({"rain_levels": [{"1h": 1.1}, {"1h": 9}]}, [10, 40])])
def test_rain_raises_the_levels_by_its_stage(bench, more, expected):
    rain = {"channel": "A.R", "span": "3h", "stages": [10, 30], "factors": [2, 4]}
    channels = {"A.X": watched(levels={"1h": 1}, **more), "A.R": {"item": "rain", "interval": HOUR}}
    site = bench(stations={"A": {"rain": rain}}, channels=channels)
    steps, fallen = np.zeros((2, 100))
    steps[[10, 40, 70]], fallen[[6, 38, 69]] = (1.5, 1.5, 5), (50, 10, 30)
    site.send(np.arange(100) * HOUR, {"A.X": steps.cumsum(), "A.R": fallen})
    assert [hour_of(alarm["start"]) for alarm in differences(site)] == expected


def test_a_joint_alarm_needs_stations_together_and_not_channels(bench):
    names = ["A.X", "A.Y", "B.X", "C.X"]
    group = {"channels": names, "count": 2, "levels": {name: {"1h": 1} for name in names}}
    site = bench(channels={name: watched(levels={"1h": 5}) for name in names}, joint={"west": group})
    steps = np.zeros((4, 100))
    steps[[0, 1], 10] = steps[0, 30] = steps[2, 33] = steps[[1, 3], 60] = 2
    site.send(np.arange(100) * HOUR, dict(zip(names, steps.cumsum(axis=1), strict=True)))
    (alarm,) = differences(site, "joint")
    assert (hour_of(alarm["start"]), alarm["channels"], alarm["group"]) == (60, ["A.Y", "C.X"], "west")
    assert differences(site) == []


def test_a_new_sensor_raises_no_alarm_and_learns_its_own_noise(bench, rng):
    epoch = {"from": START + pd.Timedelta(days=40), "new_sensor": True}
    site = bench(channels={"A.X": watched(epochs=[epoch])})
    hours = np.arange(80 * 24)
    site.send(
        hours * HOUR, {"A.X": np.where(hours < 960, 0.01, 1) * rng.normal(size=len(hours)) + 500 * (hours >= 960)}
    )
    assert site.alarms() == []


def test_late_data_and_edits_reach_the_history_that_is_kept_between_polls(bench):
    site = bench(channels={"A.X": watched(levels={"24h": 5})})
    hours = np.arange(60)
    site.send(hours[:30] * HOUR, {"A.X": hours[:30] * 0.01})
    assert site.alarms() == []
    site.send(hours[20:23] * HOUR, {"A.X": [-9, -9.1, -9.2]})
    site.send(hours[30:] * HOUR, {"A.X": hours[30:] * 0.01})
    assert [hour_of(alarm["start"]) for alarm in site.alarms()] == [44]
