"""A channel that cannot be read is left out and named, and the others are still judged."""

import numpy as np
import pytest

from common import intake
from common.store import tables
from monitor.store import alarms
from tests.monitor.detectors.damage import damaged

HOUR = 3600
TILT = {"item": "tilt", "interval": 600, "levels": {"1h": 1}, "range": [-99, 99]}
NAMES = "A.X", "B.X", "C.X"
JOINT = {"all": {"channels": list(NAMES), "count": 2, "levels": {name: {"1h": 1} for name in NAMES}}}


@pytest.fixture
def site(bench, rng):
    """Its channels all step at hour 30, which the monitor has taken in but not yet looked at."""
    made = bench(channels=dict.fromkeys(NAMES, TILT), joint=JOINT)
    for times in np.arange(0, 28 * HOUR, 600), np.arange(28 * HOUR, 32 * HOUR, 600):
        made.send(times, {name: rng.normal(0, 0.01, len(times)) + 99 * (times >= 30 * HOUR) for name in NAMES})
        if not times[0]:
            assert made.alarms() == []
    intake.pull_all(made.monitor._database, made.monitor._acquirers, intake.BufferReader("monitor"), "monitor")
    return made


def look(site):
    """The channels of each detector's alarms, and which detectors lack which channels now."""
    site.monitor._detectors.watch()
    with site.monitor._database.reading() as connection:
        found = {name: alarms.reaching(connection, name, 0) for name in ("difference", "joint", "health", "detector")}
    failures = [(a.details.summary.split(":")[0], a.details.channels, a.end is None) for a in found.pop("detector")]
    return {name: sorted({c for a in own for c in a.details.channels}) for name, own in found.items()}, sorted(failures)


def left_out(lasting):
    return [(f'the detector "{name}" leaves out A.X', ["A.X"], lasting) for name in ("difference", "health", "joint")]


def test_the_others_are_judged_and_the_channel_is_named_once_until_it_is_back(site):
    others = {"difference": ["B.X", "C.X"], "joint": ["B.X", "C.X"]}
    others["health"] = list(NAMES)  # clipping is the acquirer's finding, and needs no reading
    with damaged(site, "A.X", tables.minutes):
        assert look(site) == (others, left_out(True))
        site.monitor._detectors._caches.clear()
        assert look(site) == (others, left_out(True))
    site.send([32 * HOUR, 33 * HOUR], {name: [0, 0] for name in NAMES})
    site.alarms()
    found, failures = look(site)
    assert (found["difference"], failures) == (list(NAMES), left_out(False))


def test_the_alarms_end_when_nothing_watches_the_channel_any_more(site):
    with damaged(site, "A.X", tables.minutes):
        look(site)
        site.configure(channels=dict.fromkeys(NAMES, TILT | {"watch": False}), health={"alarms": False})
        site.monitor.watch()
        assert look(site)[1] == left_out(False)
