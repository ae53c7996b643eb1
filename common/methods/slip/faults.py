"""Faults at their places on the Earth, and what instruments read of them."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from common.arrays import Array, Floats, Integers
from common.methods import dislocation, geodesy
from common.methods.dislocation import Numbers, Receiver, Rectangle

QUANTITIES = {"strain": slice(0, 6), "tilt": slice(6, 8), "displacement": slice(8, 11)}
"""A sense is a weight for each of these components of `common.methods.dislocation`, in strain, radians and metres."""
COMPONENTS = 11
COVER = 1.0  # km of rock that stay above any fault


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


def sense(quantity: str, azimuth: float | None = None, component: str | None = None) -> Floats:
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
    senses: Floats  # channels × components, scaled to each channel's unit

    def taken(self, which: Array) -> "Instruments":
        return Instruments(self.places[which], self.senses[which])

    def response(self, faults: FaultPlanes) -> Floats:
        """Faults × channels: what each reads of a metre of slip."""
        each = FaultPlanes(*(np.reshape(column, (-1, 1)) for column in faults))
        rectangles = Rectangle(*each[2:])
        result = np.zeros((len(each.depth), len(self.senses)))
        for quantity, channels, sites, site_of in self._sites:
            east, north = geodesy.offsets(each.latitude, each.longitude, sites[:, 0], sites[:, 1])
            field = getattr(dislocation, quantity)(rectangles, Receiver(east, north, sites[:, 2]))
            field *= 1 if quantity == "displacement" else 1e-3  # a gradient comes in metres per km
            senses = self.senses[channels, QUANTITIES[quantity]]
            result[:, channels] += np.einsum("fck,ck->fc", field[:, site_of], senses)
        return np.nan_to_num(result)  # on a fault's very edge the field has no value

    @cached_property
    def _sites(self) -> list[tuple[str, Integers, Floats, Integers]]:
        """Channels at one place share the field, which is the costly part."""
        found = []
        for quantity, part in QUANTITIES.items():
            if len(channels := np.flatnonzero(self.senses[:, part].any(axis=1))):
                sites, site_of = np.unique(self.places[channels], axis=0, return_inverse=True)
                found.append((quantity, channels, sites, site_of.ravel()))
        return found
