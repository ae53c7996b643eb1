"""The checksums of constants that the nodes store. The values are those that commit 9431bd5 gives.

If one changed, an upgrade would look like new constants: watched files would be read again over later corrections,
triggers would start afresh in mid-event, and every record would be searched for earthquakes anew.
"""

from pathlib import Path

import pytest

from acquirer.files.routing import Routers
from acquirer.sources.file_tails import Bookmark
from acquirer.sources.watched_file import constants_checksum
from acquirer.triggers.kinds import KINDS
from monitor import quakes
from tests.harness import T0

NETWORK = {
    "stations": {code: {"latitude": 35 + n / 10, "longitude": 138} for n, code in enumerate("ABCD")},
    "channels": {f"{code}.U": {"item": "seismic", "rate": 100, "unit": "m/s"} for code in "ABCD"}
    | {
        "A.G": {"item": "gauge", "points": 8, "missing": [99999]},
        "A.R": {"item": "rain", "counter": {"zero": 0, "step": 10, "steps": 100, "amount": 0.5}},
    },
    "triggers": {
        "long_period": {"start": 8, "stop": 0},
        "counting": {"local": {"groups": [["A.U", "B.U"]], "level": 100, "count": 20}},
        "level": {"gauge": {"channels": ["A.G"], "level": 200}},
        "continuous": {"all": {"channels": ["A.G"]}},
    },
}


@pytest.fixture
def site(bench):
    return bench(**NETWORK)


def test_a_triggers_signature(site):
    network = site.acquirer._pipeline.constants.network
    assert {each.name: each.signature[:12] for kind in KINDS for each in kind.configured(network, T0)} == {
        "long-period": "bbfaf6cb8850",
        "earthquake": "9f56a5a93133",
        "local": "729747921471",
        "gauge": "d276eedc26a8",
        "all": "399a616b12ce",
    }


def test_a_watched_files_constants(site):
    routers = Routers(site.acquirer._pipeline.constants.network)
    mark = Bookmark(kind="column", sources=["column:A.G", "column:A.R"])
    assert constants_checksum(routers, Path("a.csv"), mark) == 3356537460


def test_the_constants_of_earthquakes(site):
    assert quakes._constants_digest(site.acquirer._pipeline.constants.network) == "8741e4b8a384fe90"
