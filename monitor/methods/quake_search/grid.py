"""The stations as arrays, and the trial sources around them: close together near stations, and far apart elsewhere."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import product

import numpy as np
from scipy.spatial import KDTree

from common.arrays import Floats, Integers
from common.methods import geodesy
from common.methods.quakes import travel_times
from common.methods.quakes.data_classes import Phase
from common.methods.quakes.network import SeismicNetwork

PHASES: tuple[Phase, Phase] = "P", "S"
SHEAR = np.array([[False], [True]])
_MANTLE = 7.5  # km/s of P, which no crust reaches
_NEAREST_STATIONS = 12  # to a cell; the coarse search uses no others
_FINENESS = 0.35  # a cell's side is at most this share of its distance from the third nearest station
_SMALLEST = 0.5  # km; a smaller cell would be crossed within the error of a pick
_LEAST_MARGIN, _MOST_MARGIN = 30, 200  # km searched outside the network: its own width, within these limits


class StationArrays:
    def __init__(self, names: Sequence[str], network: SeismicNetwork) -> None:
        self.names, self.network = list(names), network
        sites = [network.sites[name] for name in names]
        self.latitude, self.longitude, self.depth = np.array([(s.latitude, s.longitude, s.depth) for s in sites]).T
        self.delay = np.array([[site.delay.of(phase) for site in sites] for phase in PHASES])
        self.top = min(float(np.median(self.depth)), 0)  # of the depths that a source may have

    def offsets(self, latitude: float, longitude: float) -> tuple[Floats, Floats]:
        """Kilometres east and north to each station."""
        return geodesy.offsets(latitude, longitude, self.latitude, self.longitude)

    def crustal_times(self, latitude: float, longitude: float, depth: float) -> Floats:
        """Pg and Sg times, phases × stations, where they follow a weaker wave through the mantle; elsewhere NaN."""
        layers = self.network.layers
        crust = layers[: max(np.count_nonzero(layers[:, 1] < _MANTLE), layers[:, 0].searchsorted(depth, "right"), 1)]
        distances = np.hypot(*self.offsets(latitude, longitude))
        times, first = (travel_times.rays(model, SHEAR, distances, depth, self.depth)[0] for model in (crust, layers))
        return np.where(times > first + 0.01, times + self.delay, np.nan)

    def slowness(self, depth: float | Floats) -> Floats:
        """The slowness of P and S, in s/km, along the first axis."""
        layers = self.network.layers
        return 1 / layers[np.maximum(layers[:, 0].searchsorted(depth, "right") - 1, 0), 1:].T


@dataclass(frozen=True)
class SourceGrid:
    places: Floats  # latitude, longitude and depth of each cell's centre
    sides: Floats
    nearest: Integers  # cells × stations, the nearest first
    times: Floats  # cells × nearest stations × phases: travel times, with the stations' delays
    crossings: Floats  # cells × phases: the time that a wave takes along one side

    @classmethod
    def around(cls, stations: StationArrays) -> "SourceGrid":
        places, sides, nearest = _cells(stations)
        to = stations.latitude[nearest], stations.longitude[nearest]
        paths = geodesy.distance(places[:, :1], places[:, 1:2], *to), places[:, 2:], stations.depth[nearest]
        layers = stations.network.layers
        times = np.stack([travel_times.first_arrivals(layers, phase, *paths)[0] for phase in PHASES], -1)
        crossings = (stations.slowness(places[:, 2]) * sides).T.copy()
        return cls(places, sides, nearest, times + stations.delay.T[nearest], crossings)


def _cells(stations: StationArrays) -> tuple[Floats, Floats, Integers]:
    """The leaves of an octree: their places, sides and nearest stations."""
    anchor = stations.latitude[0], stations.longitude[0]
    positions = np.column_stack([*stations.offsets(*anchor), stations.depth])
    width = np.ptp(positions[:, :2], axis=0).max()
    margin = np.clip(width, _LEAST_MARGIN, _MOST_MARGIN)
    side, deepest = width + 2 * margin, stations.network.settings.deepest
    centres = np.array([[*(positions.min(0) + positions.max(0))[:2] / 2, stations.top + side / 2]])
    tree, leaves = KDTree(positions), []
    while len(centres):
        distances = tree.query(centres, 3)[0]
        wanted = (distances[:, 0] - side < margin) & (centres[:, 2] - side / 2 < deepest)
        fine = side <= np.maximum(_FINENESS * distances[:, 2], _SMALLEST)
        leaves.append(np.column_stack([centres, np.full(len(centres), side)])[wanted & fine])
        side /= 2
        centres = (centres[wanted & ~fine, None] + np.array(list(product([-0.5, 0.5], repeat=3))) * side).reshape(-1, 3)
    east, north, depth, sides = np.vstack(leaves).T
    nearest = tree.query(np.column_stack([east, north, depth]), min(_NEAREST_STATIONS, len(positions)))[1]
    return np.column_stack([*geodesy.moved(*anchor, east, north), np.minimum(depth, deepest)]), sides.copy(), nearest
