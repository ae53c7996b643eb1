"""Earthquakes come in clusters, so less evidence is asked for where others have just been found."""

import numpy as np

from common.arrays import Floats
from common.methods import geodesy
from monitor.methods.quakes.fitting import Association

_RECENT = 60  # seconds either way; no more, so that whoever examines the next stretch of time knows the same ones
_WIDTH = 0.2  # of a cluster, as a share of the distance to the third nearest station
_CLUSTERED = 0.5  # the share of earthquakes that lie in the cluster of a recent one


def favour(groups: list[Association], time: float, places: Floats) -> Floats:
    """How much likelier each place (latitude, longitude, depth) is than it would be without those groups."""
    recent = [(g.latitude, g.longitude, g.depth, g.scale) for g in groups if abs(g.time - time) < _RECENT]
    if not recent:
        return np.ones(len(places))
    latitude, longitude, depth, scale = np.array(recent).T[..., None]
    per_east, per_north = geodesy.km_per_degree(latitude)
    east, north = geodesy.wrapped(places[:, 1] - longitude) * per_east, (places[:, 0] - latitude) * per_north
    squares = (east**2 + north**2 + (places[:, 2] - depth) ** 2) / (_WIDTH * scale) ** 2
    ratios: Floats = 1 - _CLUSTERED + _CLUSTERED / _WIDTH**3 * np.exp(-np.minimum(squares / 2, 50)).mean(axis=0)
    return ratios
