"""A plate interface, the grid of faults on it (Tsuyuki et al. 2017, section 5), and what instruments read of them."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.interpolate import LinearNDInterpolator
from scipy.spatial import Delaunay, KDTree, QhullError

from common.arrays import Array, Floats, Integers
from common.errors import ApeError
from common.methods import dislocation, geodesy
from common.methods.dislocation import Numbers, Receiver, Rectangle

QUANTITIES = {"strain": slice(0, 6), "tilt": slice(6, 8), "displacement": slice(8, 11)}
"""A sensitivity is a weight for each of these components of `dislocation`, in strain, radians and metres."""
COMPONENTS = 11
COVER = 1.0  # km of rock that stay above any fault
STEEPEST = 89  # degrees of dip: a vertical fault has no upper plate

_STENCIL = np.array([(east, north) for east in (-1, -0.5, 0, 0.5, 1) for north in (-1, -0.5, 0, 0.5, 1)]) / 2


class FaultPlanes(NamedTuple):
    """One rectangle or an array of them, each by its centre. Lengths are in km."""

    latitude: Numbers
    longitude: Numbers
    depth: Numbers
    strike: Numbers
    dip: Numbers
    rake: Numbers
    length: Numbers
    width: Numbers

    def taken(self, which: int | slice | Array) -> "FaultPlanes":
        return FaultPlanes(*(column[which] for column in self))

    def moment(self, slip: Numbers, rigidity: float) -> Numbers:
        """In N m, for a slip in m and a rigidity in GPa."""
        return rigidity * 1e9 * self.length * self.width * 1e6 * slip

    def buried(self) -> "FaultPlanes":
        """Narrowed where they would break the surface."""
        depth = np.maximum(self.depth, 1.5 * COVER)
        widest = 2 * (depth - COVER) / np.maximum(np.abs(np.sin(np.radians(self.dip))), 1e-9)
        return self._replace(depth=depth, width=np.minimum(self.width, widest))

    def outline(self) -> tuple[Floats, Floats]:
        """The latitudes and longitudes of one fault's corners, anticlockwise and closed."""
        east, north, _ = dislocation.corners(Rectangle(*self[2:]))[[0, 1, 2, 3, 0]].T
        return geodesy.moved(self.latitude, self.longitude, east, north)


def sensitivity(quantity: str, azimuth: float | None = None, component: str | None = None) -> Floats:
    """Of an instrument that reads along an azimuth, or else a component. Tilt is downwards towards the azimuth."""
    east, north = np.sin(np.radians(azimuth or 0)), np.cos(np.radians(azimuth or 0))
    weights = {
        ("strain", None): [east**2, north**2, 0, 2 * east * north, 0, 0],
        ("strain", "areal"): [1, 1, 0, 0, 0, 0],
        ("strain", "differential"): [1, -1, 0, 0, 0, 0],
        ("strain", "shear"): [0, 0, 0, 2, 0, 0],
        ("strain", "volume"): [1, 1, 1, 0, 0, 0],
        ("tilt", None): [east, north],
        ("displacement", None): [east, north, 0],
        ("displacement", "vertical"): [0, 0, 1],
    }
    result = np.zeros(COMPONENTS)
    result[QUANTITIES[quantity]] = weights[quantity, component]
    return result


@dataclass(frozen=True)
class Instruments:
    places: Floats  # channels × (latitude, longitude, km below the surface)
    sensitivities: Floats  # channels × components, scaled to each channel's unit

    def taken(self, which: Array) -> "Instruments":
        return Instruments(self.places[which], self.sensitivities[which])

    def response(self, faults: FaultPlanes) -> Floats:
        """Faults × channels: what each reads of a metre of slip."""
        each = FaultPlanes(*np.array(faults, float).reshape(len(faults), -1, 1))
        rectangles = Rectangle(*each[2:])
        result = np.zeros((len(each.depth), len(self.sensitivities)))
        for quantity, channels, sites, site_of in self._sites:
            east, north = geodesy.offsets(each.latitude, each.longitude, sites[:, 0], sites[:, 1])
            if quantity == "displacement" and not sites[:, 2].any() and each.dip.max() <= STEEPEST:
                from common.methods.surface_displacement import at_the_surface

                rows = np.hstack([*each[2:], np.ones_like(each.depth)], dtype=float)
                field = at_the_surface(rows, east, north, dislocation.POISSON)
            else:
                field = getattr(dislocation, quantity)(rectangles, Receiver(east, north, sites[:, 2]))
            field *= 1 if quantity == "displacement" else 1e-3  # a gradient comes in metres per km
            sensitivities = self.sensitivities[channels, QUANTITIES[quantity]]
            result[:, channels] += np.einsum("fck,ck->fc", field[:, site_of], sensitivities)
        return np.where(np.isfinite(result), result, 0)  # on a fault's very edge the field has no value

    @cached_property
    def _sites(self) -> list[tuple[str, Integers, Floats, Integers]]:
        """Channels at one place share the field, which is the costly part."""
        found = []
        for quantity, part in QUANTITIES.items():
            if len(channels := np.flatnonzero(self.sensitivities[:, part].any(axis=1))):
                sites, site_of = np.unique(self.places[channels], axis=0, return_inverse=True)
                found.append((quantity, channels, sites, site_of.ravel()))
        return found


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
