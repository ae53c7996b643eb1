import numpy as np
import pytest

from analyst import constants_update
from common.constants.version import Constants
from common.errors import ApeError
from tests.harness import START, write_constants

TILT = {"item": "tilt", "interval": 3600}


@pytest.fixture
def site(bench):
    site = bench(channels={"A.X": TILT, "A.EMPTY": TILT})
    site.feed(np.arange(3) * 3600, {"A.X": [1, 2, 3]})
    return site


def test_a_corrected_constant_remakes_the_products(site):
    changes = site.configure(channels={"A.X": TILT | {"a": 10}})
    assert [(row["name"], row["change"]) for row in changes] == [("A.EMPTY", "removed"), ("A.X", "changed")]
    assert site.read("A.X")["A.X"].tolist() == [10, 20, 30]


def test_a_dry_run_changes_nothing_and_readers_are_warned_of_the_difference(site):
    write_constants(site.path, channels={"A.X": TILT | {"a": 10, "missing": 3}, "A.EMPTY": TILT})
    (change,) = constants_update.preview(site.database, Constants.read(site.path))
    assert change["detail"].startswith("a, missing; its minute values stay")
    with pytest.warns(match="ape constants apply"):
        assert site.read("A.X")["A.X"].tolist() == [1, 2, 3]


def test_a_name_with_data_cannot_be_dropped_but_can_be_changed_or_retired(site):
    with pytest.raises(ApeError, match=r'"A.X" has data.*until.*formerly'):
        site.configure(channels={"B.X": TILT})
    with pytest.raises(ApeError, match="data after `until`"):
        site.configure(channels={"A.X": TILT | {"until": START.to_pydatetime()}})
    site.configure(channels={"B.X": TILT | {"formerly": "A.X", "until": "2026-03-01T04:00"}})
    site.feed(np.array([3, 4]) * 3600, {"B.X": [4, 5]})
    assert site.read("B.X", "A.X").to_dict("list") == {"B.X": [1, 2, 3, 4], "A.X": [1, 2, 3, 4]}


def test_two_channels_with_data_cannot_become_one(site):
    site.feed([0], {"A.EMPTY": [7]})
    with pytest.raises(ApeError, match="both have data"):
        site.configure(channels={"A.X": TILT | {"formerly": "A.EMPTY"}})


def test_readers_are_warned_when_a_file_that_the_constants_name_has_changed(site):
    (site.path / "model.csv").write_text("depth,vp,vs\n0,6,3.5\n")
    site.configure(channels={"A.X": TILT}, quakes={"model": "model.csv"})
    (site.path / "model.csv").write_text("depth,vp,vs\n0,5,3\n")
    with pytest.warns(match="model.csv differs"):
        site.read("A.X")
