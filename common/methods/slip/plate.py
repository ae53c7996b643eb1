"""A plate interface from scattered points, and the grid of faults on it (Tsuyuki et al. 2017, section 5)."""

import numpy as np
from scipy.interpolate import LinearNDInterpolator
from scipy.spatial import Delaunay, KDTree, QhullError

from common.arrays import Floats
from common.errors import ApeError
from common.methods import geodesy
from common.methods.slip.faults import FaultPlanes

_STENCIL = np.array([(east, north) for east in (-1, -0.5, 0, 0.5, 1) for north in (-1, -0.5, 0, 0.5, 1)]) / 2


class Plate:
    def __init__(self, points: Floats, azimuth: float) -> None:
        """`points` are rows of longitude, latitude and depth (km); `azimuth` is the way the upper plate slips."""
        longitudes = points[0, 0] + geodesy.wrapped(points[:, 0] - points[0, 0])
        self.azimuth = azimuth
        self.centre = float(points[:, 1].mean()), float(longitudes.mean())
        self._bounds = (points[:, 1].min(), points[:, 1].max()), (longitudes.min(), longitudes.max())
        flat = self._flat(points[:, 1], longitudes)
        try:
            mesh = Delaunay(flat)
        except (QhullError, ValueError):
            raise ApeError("the plate interface needs three or more points that are not on one line.") from None
        self._depth, self._tree = LinearNDInterpolator(mesh, points[:, 2]), KDTree(flat)
        triangles = flat[mesh.simplices]
        sides = np.linalg.norm(triangles - np.roll(triangles, 1, axis=1), axis=2).max(axis=1)
        self._mesh_size = float(np.quantile(sides, 0.9))

    def depth(self, latitude: Floats, longitude: Floats) -> Floats:
        """NaN off the plate, which includes the bays of its outline."""
        flat = self._flat(latitude, longitude)
        return np.where(self._tree.query(flat)[0] <= self._mesh_size, self._depth(flat), np.nan)

    def nodes(self, spacing: float, stations: Floats, reach: float) -> tuple[Floats, Floats]:
        """The latitudes and longitudes of a grid's nodes within `reach` km of a station (latitude, longitude)."""
        steps = np.array(geodesy.km_per_degree(self.centre[0]))[::-1] / spacing
        axes = [
            (low + high) / 2 + (np.arange(count := max(int((high - low) * step + 0.5), 1)) - (count - 1) / 2) / step
            for (low, high), step in zip(self._bounds, steps, strict=True)
        ]
        latitude, longitude = (axis.ravel() for axis in np.meshgrid(*axes, indexing="ij"))
        near = np.zeros(len(latitude), bool)
        for station in np.unique(stations, axis=0):
            near |= geodesy.distance(latitude, longitude, *station) <= reach
        near[near] = self.depth(latitude[near], longitude[near]) > 0
        return latitude[near], longitude[near]

    def faults(self, latitude: Floats, longitude: Floats, size: float) -> FaultPlanes:
        """Squares at these nodes, each in the plane that best fits the interface under it."""
        offsets = _STENCIL * size
        depths = self.depth(*geodesy.moved(latitude[:, None], longitude[:, None], *offsets.T))
        design = np.column_stack([np.ones(len(offsets)), offsets]) * ~np.isnan(depths)[..., None]
        _, east, north = np.einsum("fks,fs->kf", np.linalg.pinv(design), np.nan_to_num(depths))
        strike, dip = np.arctan2(east, north) - np.pi / 2, np.arctan(np.hypot(east, north))
        turn = strike - np.radians(self.azimuth)
        rake = np.arctan2(np.sin(turn), np.cos(turn) * np.cos(dip))  # so that, seen from above, slip has the azimuth
        sizes = np.full(len(latitude), float(size))
        angles = np.degrees(strike) % 360, np.degrees(dip), np.degrees(rake)
        return FaultPlanes(latitude, longitude, self.depth(latitude, longitude), *angles, sizes, sizes).buried()

    def _flat(self, latitude: Floats, longitude: Floats) -> Floats:
        east, north = geodesy.km_per_degree(self.centre[0])
        return np.stack([geodesy.wrapped(longitude - self.centre[1]) * east, (latitude - self.centre[0]) * north], -1)
