"""Several acquirers and monitors, read as one."""

import numpy as np
import pandas as pd

from analyst import alarms, transfer
from common import intake
from common.wire.client import Unreachable
from tests.harness import T0

HOUR = 3600
GAUGES = {f"S{n}.G": {"item": "gauge", "points": 8} for n in range(5)}


class Dead:
    name = "acquirer"

    def ask(self, *_, **__):
        raise Unreachable("the acquirer does not answer.")


def live(site, seconds, samples):
    frame = {"channels": list(samples), "start": (T0 + int(seconds[0])) * 10**9, "rate": 1}
    site.client("acquirer").ask("samples", values=np.array([values[seconds] for values in samples.values()]), **frame)
    site.client("acquirer").ask("settle")


def site_for_live(bench, **channels):
    return bench('[acquirer]\nretention = "36500d"', channels=channels)


def test_a_standby_leaves_neither_a_gap_nor_a_double_when_the_first_dies(bench, rng):
    channels = GAUGES | {"S0.R": {"item": "rain"}}
    seconds = np.arange(4 * HOUR)
    shaking = 200 * np.sin(seconds / 4) * (np.abs(seconds - 2 * HOUR) < 900)
    samples = {name: np.round(rng.normal(0, 3, len(seconds)) + shaking) for name in GAUGES} | {
        "S0.R": seconds % 2 * 1.0
    }
    first, standby, undisturbed, office = (site_for_live(bench, **channels) for _ in range(4))
    for part in np.split(seconds, 24):
        alive = part[0] < 2 * HOUR
        for site in [first] * bool(alive) + [standby, undisturbed]:
            live(site, part, samples)
        outcome = transfer.from_acquirers(
            office.database, [first.client("acquirer") if alive else Dead(), standby.client("acquirer")]
        )
        assert bool(outcome.problems) != alive
    undisturbed.transfer()
    for every in "second", "minute", "hour":
        names = list(GAUGES) if every == "second" else list(channels)
        pd.testing.assert_frame_equal(office.read(*names, every=every), undisturbed.read(*names, every=every))
    assert office.read("S0.R", every="minute")["S0.R"].iloc[-1] == 2 * HOUR
    (ours,), (theirs,) = (site.events() for site in (office, undisturbed))
    assert ours == theirs


def test_of_equal_minutes_the_prior_acquirers_wins_and_of_unequal_the_fuller(bench):
    first, standby, office = (site_for_live(bench, **{"A.X": {"item": "tilt"}}) for _ in range(3))
    seconds = np.arange(1200)
    live(first, seconds, {"A.X": np.where(np.abs(seconds - 600) < 10, np.nan, 1)})
    live(standby, seconds, {"A.X": np.full(1200, 2.0)})
    transfer.from_acquirers(office.database, [first.client("acquirer"), standby.client("acquirer")])
    assert office.read("A.X", every="minute")["A.X"].iloc[7:14].tolist() == [1, 1, 2, 2, 2, 1, 1]


def test_the_datas_time_waits_a_little_for_a_share_that_lags(bench):
    east, west, office = (site_for_live(bench, **{"E.X": {"item": "tilt"}, "W.X": {"item": "tilt"}}) for _ in range(3))
    ones, clocks = np.ones(HOUR), []
    live(west, np.arange(600), {"W.X": ones})
    for end in 900, HOUR:
        live(east, np.arange(end), {"E.X": ones})
        transfer.from_acquirers(office.database, [east.client("acquirer"), west.client("acquirer")])
        with office.database.reading() as connection:
            clocks.append(intake.clock(connection) - T0)
    assert clocks == [600, HOUR - 600]
    assert office.read("E.X", "W.X", every="minute").count().tolist() == [61, 11]


def test_a_second_monitors_alarms_merge_and_it_carries_on_when_the_first_dies(bench):
    tilt = {"item": "tilt", "interval": HOUR, "levels": {"3h": [1, 2]}}
    first, second = bench(channels={"A.X": tilt, "B.X": tilt}), bench(channels={"A.X": tilt, "B.X": tilt})
    hours = np.arange(60)
    samples = {
        "A.X": 1.5 * (hours >= 10) + 3 * (hours >= 13) + hours % 2 / 100,
        "B.X": 1.5 * (hours >= 11) + hours % 2 / 100,
    }
    first.send(hours[:12] * HOUR, {name: values[:12] for name, values in samples.items()})
    assert len(first.alarms()) == 2
    second.send(hours * HOUR, dict(reversed(samples.items())))
    expected = second.alarms()
    alarms.pull(first.database, second.client("monitor"))
    assert first.alarms() == expected
    assert [(alarm["level"], alarm["end"] is None) for alarm in expected] == [(2, False), (1, False)]
