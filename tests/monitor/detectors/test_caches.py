"""A running monitor sees what one that restarts at every poll does."""

from contextlib import suppress
from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose

from common.errors import ApeError
from monitor.detectors.tracking import ChangeTracker
from tests.acquirer.feeding import COUNTER, counter_counts, withdraw
from tests.analyst.fit_records import ape_fit, walk

HOUR, DAY = 3600, 86400
WELL = {"item": "water_level", "interval": 600, "correct": {"pressure": ["A.P", "B.P"], "rain": "A.R"}}
CHANNELS = {"A.X": WELL | {"levels": {"1h": 9, "3h": 9, "24h": 0.5}}, "B.Y": {"item": "tilt", "interval": 600}}
CHANNELS |= {name: {"item": "pressure", "interval": 600} for name in ("A.P", "B.P")}
CHANNELS["A.R"] = {"item": "rain", "interval": 600, "counter": COUNTER}
TIMES = np.arange(0, 40 * DAY, 600)
FITTED = 32 * DAY


@pytest.fixture
def observatory(bench, monkeypatch):
    """Gives a network whose well has a fit, its samples, and a function that sends a span of some of them."""

    def make(rng):
        site = bench(channels=CHANNELS, joint={"both": {"channels": ["A.X", "B.Y"], "count": 2}})
        pressure, tips = walk(rng, len(TIMES)), np.cumsum(rng.random(len(TIMES)) < 0.02)
        samples = {"A.P": pressure, "B.P": pressure + walk(rng, len(TIMES), 0.05), "A.R": counter_counts(tips)}
        samples |= {"A.X": walk(rng, len(TIMES), 1e-4) - 0.01 * pressure + 0.002 * tips, "B.Y": walk(rng, len(TIMES))}

        def send(start, end, names=CHANNELS):
            part = (start <= TIMES) & (end > TIMES)
            site.feed(TIMES[part], {name: samples[name][part] for name in names})

        send(0, FITTED)
        ape_fit(site, "A.X", monkeypatch=monkeypatch)
        site.alarms()
        return site, samples, send

    return make


def test_a_barometers_backlog_lets_a_later_change_be_measured(observatory, rng):
    site, samples, send = observatory(rng)
    samples["A.X"] += 1.0 * (TIMES > FITTED + 30 * HOUR)
    send(FITTED, FITTED + 20 * HOUR, ["A.X", "B.Y", "A.R"])
    site.alarms()
    send(FITTED, FITTED + 20 * HOUR, ["A.P", "B.P"])
    site.alarms()
    send(FITTED + 20 * HOUR, FITTED + 40 * HOUR)
    (alarm,) = [each for each in site.alarms() if each["detector"] == "difference" and each["channels"] == ["A.X"]]
    assert (alarm["start"], alarm["end"]) == ("2026-04-03T06:10:00+00:00", None)


@pytest.mark.parametrize("seed", [0])
def test_whatever_comes_late_or_goes_the_cached_changes_are_those_of_a_fresh_start(observatory, monkeypatch, seed):
    rng = np.random.default_rng(seed)
    site, samples, send = observatory(rng)
    follow, compared = ChangeTracker.follow, []

    def follow_twice(tracker, *arguments):
        fresh = ChangeTracker(replace(tracker._view, cache={}))
        for pair in zip(follow(tracker, *arguments), follow(fresh, *arguments), strict=True):
            compared.append(pair)
            yield pair[0]

    monkeypatch.setattr(ChangeTracker, "follow", follow_twice)
    now, backlogs, out = FITTED, [], set()
    for _ in range(16):
        length = rng.choice([1200, 2 * HOUR, 9 * HOUR, 16 * HOUR])
        out ^= {name for name in CHANNELS if rng.random() < (0.4 if name in out else 0.2)}
        if names := [name for name in CHANNELS if name not in out]:
            send(now, now + length, names)
        backlogs += [(now, now + length, [name]) for name in sorted(out)]
        now += length
        match rng.choice(["backlog", "backlog", "correction", "withdrawal", "gap", "nothing"]):
            case "backlog" if backlogs:
                send(*backlogs.pop(rng.integers(len(backlogs))))
            case "correction":
                name = rng.choice(["A.X", "B.Y", "A.P"]).item()
                samples[name] = samples[name] + walk(rng, len(TIMES), 0.01)
                send(now - 6 * DAY, now - DAY // 2, [name])
            case "withdrawal":
                withdraw(site, site._imports)
            case "gap":
                with suppress(ApeError):
                    site.edit(rng.choice(["A.X", "A.P"]).item(), "gap", now - 1200, now - 600)
        assert not [alarm for alarm in site.alarms() if alarm["detector"] == "detector"]
    assert len(compared) > 20
    for running, restarted in compared:
        for field in "times", "detrended", "usual":
            assert_allclose(getattr(running, field), getattr(restarted, field), rtol=1e-12, atol=1e-8)
