"""Stacks of neighbours beside one stack of all channels: what they catch, and their false alarms."""

import numpy as np
import pandas as pd

from common.methods import geodesy
from common.times import DAY, Span
from tests.benchmarks import homes, positions, slip
from tests.harness import T0

ALL = 100_000  # neighbours, for one region


def _scores(alarms, slips, margin):
    """Alarms and slips are days with places. An alarm is false if no slip began near it shortly before."""
    near = np.array(
        [
            [
                0 <= day - began <= margin and geodesy.distance(*at, fault.latitude, fault.longitude) < 100
                for began, fault in slips
            ]
            for day, at in alarms
        ]
    ).reshape(len(alarms), len(slips))
    return np.array([near.any(axis=0).sum(), len(slips), (~near.any(axis=1)).sum()])


def simulated_gnss(seed, stations=200, years=3):
    place = homes.gnss_world(rng := np.random.default_rng(seed), stations)
    values, slips = homes.positions(rng, place, 365 * years)
    frame = pd.DataFrame(values, pd.date_range(pd.Timestamp(T0, unit="s", tz="UTC"), periods=len(values)))
    for network in place.slip_network(), place.slip_network(neighbours=ALL):
        record = positions.Positions("", network, frame, None, ())
        table = positions.alarms(network, record.reader(), Span(T0, T0 + len(values) * DAY))
        alarms = [
            ((positions.seconds(each.start) - T0) / DAY, (each.latitude, each.longitude)) for each in table.itertuples()
        ]
        yield _scores(alarms, slips, 75)


def simulated_strain(seed, channels=330, days=240):
    place = homes.strain_world(rng := np.random.default_rng(seed), channels)
    values, slips = slip.noise(rng, network := place.slip_network(), days), []
    for day in range(100, days - 10, 15):
        source, change = slip.fault(rng, place, network, rng.uniform(5.3, 5.9))
        slip.add(values, change, day, 3)
        slips.append((day, source))
    for each in network, place.slip_network(neighbours=ALL):
        yield _scores(slip.episodes(each, values), slips, 10)


def cascadia():
    """Its 148 channels are one region by default, so it is parted by force."""
    for neighbours in 24, ALL:
        record = positions.south(neighbours=neighbours)
        table = positions.replayed(record).query("start >= @record.watched[0]")
        slips = record.slips.query("@record.watched[0] <= start < @record.watched[1]")
        found = positions.matches(table, slips)
        yield np.array([found.any(axis=0).sum(), len(slips), (~found.any(axis=1)).sum()])


def run(folder):
    trials = {
        "south Cascadia, real, with 24 neighbours": [cascadia()],
        "6 simulated networks of 200 GNSS stations": map(simulated_gnss, range(6)),
        "3 simulated networks of 330 hourly channels": map(simulated_strain, range(3)),
    }
    for name, each in trials.items():
        parted, whole = np.sum([list(scores) for scores in each], axis=0)
        ours, peers = (f"{caught} of {slips}, and {false}" for caught, slips, false in (parted, whole))
        yield f"Slips caught, and other alarms: {name}", ours, f"one region {peers}", f"{parted[0] / whole[0]:.2f}"
