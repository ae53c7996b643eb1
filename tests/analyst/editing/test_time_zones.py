"""Edits and fits stay in force when the network's time zone changes."""

import json

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from analyst.editing import lists
from tests.analyst.fit_records import ape_fit, walk
from tests.harness import START

HOUR, DAY = 3600, 86400
ZONES = ["Asia/Kolkata", "America/New_York", "UTC"]


def in_each_zone(site, channels):
    for zone in ZONES:
        site.configure(timezone=zone, channels=channels)
        site.transfer()
        yield zone


def values(site, every, **options):
    return site.read("A.X", every=every, **options)["A.X"]


@pytest.mark.parametrize(
    ("interval", "first", "every"),
    [(600, 0, "hour"), (HOUR, 0, "hour"), (3 * HOUR, 1200, "hour"), (HOUR, 0, "day")]
    + [(DAY, first, "day") for first in (0, 20 * HOUR)],
)
def test_spikes_stay_hidden_and_a_jump_stays_off(bench, interval, first, every):
    channels = {"A.X": {"item": "tilt", "interval": interval}}
    site, times = bench(channels=channels), np.arange(0, 40 * DAY, interval)
    step = max(interval, {"hour": HOUR, "day": DAY}[every])
    spikes = (times >= 12 * DAY) & (times <= 12 * DAY + step)
    site.feed(times + first, {"A.X": 5 + 999 * spikes + 7 * (times >= 30 * DAY)})
    for time in 12 * DAY, 12 * DAY + step:
        site.edit("A.X", "gap", time, time, every=every)
    site.edit("A.X", "offset", 30 * DAY - step, 30 * DAY, every=every, amount=7)
    minutes = values(site, "minute").to_numpy()
    for _ in in_each_zone(site, channels):
        assert_allclose(values(site, "day"), 5)  # and so without a gap
        if every == "hour" or interval == DAY:
            assert_allclose(values(site, "hour").dropna(), 5)
        assert_allclose(values(site, "minute"), minutes)
        if interval == DAY:
            assert values(site, "day", stage="raw").eq(1004).sum() == 2
            assert site.read("A.X", every="day", flags=True)["A.X.flags"].eq("filled").sum() == 2


def test_a_filled_outage_stays_filled_and_still_gives_way_to_late_data(bench):
    channels = {"A.X": {"item": "tilt", "interval": HOUR}}
    site, hours = bench(channels=channels), np.delete(np.arange(96), [40, 41])
    site.feed(hours * HOUR, {"A.X": np.full(94, 5)})
    site.edit("A.X", "gap", 40 * HOUR, 41 * HOUR)
    site.configure(timezone="Asia/Kolkata", channels=channels)
    assert_allclose(values(site, "hour"), 5)
    site.feed([40 * HOUR, 41 * HOUR], {"A.X": [7, 7]})
    assert_allclose(values(site, "hour").iloc[38:43], [5, 6, 7, 6, 5])


def test_false_rain_stays_off(bench):
    channels = {"A.X": {"item": "rain", "interval": 600, "cumulative": True}}
    site, times = bench(channels=channels), np.arange(0, 4 * DAY, 600)
    site.feed(times, {"A.X": times / HOUR + 30 * (times > 40 * HOUR + 600)})
    site.edit("A.X", "offset", 40 * HOUR, 41 * HOUR, every="hour", amount=30)
    for _ in in_each_zone(site, channels):
        assert_allclose(site.read("A.X_DIFF")["A.X_DIFF"], 1)
        assert_allclose(site.read("A.X_DIFF", every="day")["A.X_DIFF"], 24)


def test_the_logs_own_list_from_before_the_change_adds_nothing(bench, tmp_path):
    channels = {"A.X": {"item": "tilt", "interval": HOUR}}
    site, path = bench(channels=channels), tmp_path / "log.json"
    site.feed(np.arange(200) * HOUR, {"A.X": 3.0 * (np.arange(200) > 60)})
    site.edit("A.X", "gap", 40 * HOUR, 40 * HOUR)
    site.edit("A.X", "offset", 60 * HOUR, 61 * HOUR)
    path.write_text(json.dumps(site.log()))
    site.configure(timezone="Asia/Kolkata", channels=channels)
    with site.editing() as log:
        assert lists.import_edits(log, path) == []


def test_a_fit_still_takes_off_the_pressure(bench, rng, monkeypatch):
    channels = {"A.X": {"item": "water_level", "interval": 600, "correct": {"pressure": "A.P"}}}
    channels["A.P"] = {"item": "pressure", "interval": 600}
    site, times = bench(channels=channels), np.arange(0, 20 * DAY, 600)
    pressure = walk(rng, len(times))
    site.feed(times, {"A.X": rng.normal(0, 1e-4, len(times)) - 0.01 * pressure, "A.P": pressure})
    ape_fit(site, "A.X", monkeypatch=monkeypatch)
    for _ in in_each_zone(site, channels):
        corrected = values(site, "hour", stage="corrected", end=START + pd.Timedelta(days=10))
        assert corrected.count() == 240
        assert np.ptp(corrected) < 0.002
