"""The geometry of double couples (Aki and Richards 2002, section 4.4). Vectors are north, east and down.

A couple is given by its axes: the rows T, P and N of a rotation matrix.
"""

import numpy as np
from numpy.typing import ArrayLike

from common.arrays import Array, Floats

Plane = tuple[float, float, float]  # strike, dip and rake


def auxiliary(strike: float, dip: float, rake: float) -> Plane:
    """The other nodal plane."""
    normal, slip = _vectors(strike, dip, rake)
    return _plane(slip, normal)


def principal_axes(strike: float, dip: float, rake: float) -> dict[str, tuple[float, float]]:
    """The azimuth and plunge of "T", "P" and "N"."""
    axes = axes_of(strike, dip, rake)
    north, east, down = axes.T * np.where(axes[:, 2] < 0, -1, 1)
    azimuths, plunges = np.degrees([np.arctan2(east, north), np.arctan2(down, np.hypot(north, east))]).tolist()
    return {name: (_bearing(azimuth), plunge) for name, azimuth, plunge in zip("TPN", azimuths, plunges, strict=True)}


def radiation(strike: float, dip: float, rake: float, azimuths: ArrayLike, takeoffs: ArrayLike) -> Floats:
    """The amplitude of P, from -1 to 1; positive for compression, which moves the ground up."""
    tension, pressure, _ = axes_of(strike, dip, rake)
    rays = directions(azimuths, takeoffs)
    return np.asarray((rays @ tension) ** 2 - (rays @ pressure) ** 2)


def directions(azimuths: ArrayLike, takeoffs: ArrayLike) -> Floats:
    """Unit vectors, along a new last axis."""
    azimuth, takeoff = np.broadcast_arrays(np.radians(azimuths), np.radians(takeoffs))
    return np.stack([np.sin(takeoff) * np.cos(azimuth), np.sin(takeoff) * np.sin(azimuth), np.cos(takeoff)], axis=-1)


def axes_of(strike: float, dip: float, rake: float) -> Floats:
    normal, slip = _vectors(strike, dip, rake)
    tension, pressure = (normal + slip) / np.sqrt(2), (normal - slip) / np.sqrt(2)
    return np.array([tension, pressure, np.cross(tension, pressure)])


def steeper_plane(axes: Floats) -> Plane:
    one, other = (axes[0] + axes[1]) / np.sqrt(2), (axes[0] - axes[1]) / np.sqrt(2)
    return max(_plane(one, other), _plane(other, one), key=lambda plane: plane[1])


def rotation(axes: Array, other: Array) -> Floats:
    """The least angle in degrees that turns each of the couples into the other (Kagan 1991)."""
    cosines = np.einsum("...ij,...ij->...i", axes, other)
    trace = (cosines @ np.array([(1, 1, 1), (1, -1, -1), (-1, 1, -1), (-1, -1, 1)]).T).max(axis=-1)
    return np.asarray(np.degrees(np.arccos(np.clip((trace - 1) / 2, -1, 1))))


def _vectors(strike: float, dip: float, rake: float) -> tuple[Floats, Floats]:
    """The normal that points into the hanging wall, and that wall's slip."""
    normal, along = directions(strike + 90, 180 - dip), directions(strike, 90)
    return normal, np.cos(np.radians(rake)) * along + np.sin(np.radians(rake)) * np.cross(normal, along)


def _plane(normal: Floats, slip: Floats) -> Plane:
    if normal[2] > 0:
        normal, slip = -normal, -slip
    strike, dip = np.degrees([np.arctan2(-normal[0], normal[1]), np.arctan2(np.hypot(*normal[:2]), -normal[2])])
    along = directions(strike, 90)
    return _bearing(strike), float(dip), float(np.degrees(np.arctan2(slip @ np.cross(normal, along), slip @ along)))


def _bearing(angle: float) -> float:
    """Rounded first, or a hair below 0 would become 360."""
    return round(float(angle), 9) % 360
