"""What outlives the minutes that a node forgets."""

import numpy as np
import pytest
from pandas.testing import assert_frame_equal

from common.products import stored_hours
from common.store import edits_and_fits, retention
from common.times import DAY, HOUR
from tests.harness import START, T0

TILT = {"item": "tilt", "interval": 600}
TIMES = np.arange(0, 300 * DAY, 600)


def forget(site, minutes, hours):
    with site.database.writing() as connection:
        retention.forget_before(connection, T0 + minutes * DAY, T0 + hours * DAY)


@pytest.mark.parametrize(
    "change",
    [
        {"unit": "nrad"},
        {"epochs": [{"from": "2027-06-01", "a": 2}]},
        {"epochs": [{"from": "2026-04-01", "title": "x"}]},
    ],
)
def test_constants_that_change_no_old_hour_leave_them_all(bench, change):
    site = bench(channels={"A.X": TILT})
    site.feed(TIMES, {"A.X": TIMES // 600})
    forget(site, 240, 0)
    site.configure(channels={"A.X": TILT | change})
    stored_hours.refresh(site.database)
    assert site.read("A.X")["A.X"].tolist() == list(range(0, len(TIMES), 6))


def test_a_new_gain_reaches_the_hours_from_its_date_and_none_before(bench):
    site = bench(channels={"A.X": TILT})
    site.feed(TIMES, {"A.X": np.ones(len(TIMES))})
    forget(site, 240, 0)
    site.configure(channels={"A.X": TILT | {"epochs": [{"from": "2026-12-01", "a": 2}]}})
    hours = site.read("A.X")["A.X"]
    assert (hours.index[0], set(hours[:"2026-11-30"]), set(hours["2026-12-01":])) == (START, {1}, {2})


def test_decisions_that_are_given_anew_leave_the_hours_far_from_any_edit(bench):
    site = bench(channels={"A.X": TILT})
    site.feed(TIMES, {"A.X": np.ones(len(TIMES))})
    site.edit("A.X", "gap", 290 * DAY, 290 * DAY + HOUR)
    forget(site, 240, 0)
    with site.database.writing() as connection:
        edits_and_fits.clear(connection)
    assert site.read("A.X")["A.X"].tolist() == [1] * (300 * 24)


@pytest.mark.parametrize("every", ["minute", "hour", "day"])
def test_a_running_total_does_not_change_when_its_beginning_is_forgotten(bench, every):
    site = bench(channels={"A.R": {"item": "rain", "interval": 600}})
    site.feed(TIMES, {"A.R": np.ones(len(TIMES))})
    before = site.read("A.R", every=every, start="2026-12-20")
    forget(site, 280, 280)
    assert_frame_equal(site.read("A.R", every=every, start="2026-12-20"), before)
