"""Focal mechanisms from first motions, in the manner of Hardebeck and Shearer (2002).

The geometry is that of Aki and Richards (2002, section 4.4). Vectors are north, east and down. A double couple is given
by its axes: the rows T, P and N of a rotation matrix.
"""

from functools import cache

import numpy as np
from numpy.typing import ArrayLike

from common.arrays import Array, Floats
from common.methods.quakes.data_classes import Mechanism, Quality

LEAST_POLARITIES = 8

_SPACING = np.radians(6)  # of the grid of couples
_TRIALS = 30
_TAKEOFF_ERROR, _AZIMUTH_ERROR = 10, 2  # degrees; depth and velocity model bear mostly on the first
_WRONG_SHARE, _LEAST_WRONG = 0.1, 2  # of the polarities
_PRUNING_SHARE = 0.15  # perturbing the rays cannot save a couple that misfits this share of the polarities too many
_NEAR = 45  # degrees of rotation
# The least probability, the most uncertainty, the most misfit, and the least station distribution ratio.
_GRADES: dict[Quality, tuple[float, float, float, float]] = {
    "A": (0.8, 25, 0.15, 0.5),
    "B": (0.6, 35, 0.2, 0.4),
    "C": (0.5, 45, 0.3, 0.3),
}

Plane = tuple[float, float, float]  # strike, dip and rake


def solve(
    azimuths: ArrayLike, takeoffs: ArrayLike, polarities: ArrayLike, weights: ArrayLike | None = None
) -> Mechanism | None:
    """The mean of the acceptable double couples, by its steeper plane. A polarity or weight of 0 is ignored."""
    rows = np.array(np.broadcast_arrays(azimuths, takeoffs, polarities, 1 if weights is None else weights), float)
    rows = rows[:, np.isfinite(rows).all(axis=0) & (rows[2] != 0) & (rows[3] > 0)]
    if rows.shape[1] < LEAST_POLARITIES:
        return None
    azimuth, takeoff, polarity, weight = rows[:, np.lexsort(rows)]  # so that their order does not matter
    polarity, weight = np.sign(polarity), weight / weight.max()
    weight /= weight.mean()

    axes, votes = _acceptable(azimuth, takeoff, polarity, weight)
    mean = _average(axes, votes)
    angles = rotation(axes, mean)
    uncertainty = float(np.sqrt(np.average(angles**2, weights=votes)))
    probability = float(np.average(angles <= _NEAR, weights=votes))
    plane = _steeper_plane(mean)
    amplitudes = radiation(*plane, azimuth, takeoff)
    importance = weight * np.sqrt(np.abs(amplitudes)) + 1e-12  # a polarity near a nodal plane says little
    misfit = float(np.average(amplitudes * polarity < 0, weights=importance))
    quality = _grade(probability, uncertainty, misfit, float(importance.mean()))
    return Mechanism(*plane, uncertainty, probability, misfit, len(polarity), quality)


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


def rotation(axes: Array, other: Array) -> Floats:
    """The least angle in degrees that turns each of the couples into the other (Kagan 1991)."""
    cosines = np.einsum("...ij,...ij->...i", axes, other)
    trace = (cosines @ np.array([(1, 1, 1), (1, -1, -1), (-1, 1, -1), (-1, -1, 1)]).T).max(axis=-1)
    return np.asarray(np.degrees(np.arccos(np.clip((trace - 1) / 2, -1, 1))))


@cache
def _grid() -> tuple[Floats, Array]:
    """Axes that cover all couples evenly, and their moment tensors as rows of nine. T lies on a Fibonacci spiral."""
    steps = np.arange(round(2 * np.pi / _SPACING**2))[:, None]
    azimuths, takeoffs = steps * 180 * (3 - np.sqrt(5)), np.degrees(np.arccos((steps + 0.5) / len(steps)))
    tension, across = directions(azimuths, takeoffs), directions(azimuths, takeoffs + 90)
    turns = np.linspace(0, np.pi, round(np.pi / _SPACING), endpoint=False)[:, None]
    pressure = np.cos(turns) * across + np.sin(turns) * np.cross(tension, across)
    axes = np.stack(np.broadcast_arrays(tension, pressure, np.cross(tension, pressure)), axis=2).reshape(-1, 3, 3)
    return axes, _dyads(axes[:, 0]) - _dyads(axes[:, 1])


def _dyads(vectors: Floats) -> Array:
    return (vectors[:, :, None] * vectors[:, None, :]).reshape(-1, 9).astype(np.float32)


def _acceptable(azimuths: Floats, takeoffs: Floats, polarities: Floats, weights: Floats) -> tuple[Floats, Floats]:
    """The couples that fit in some trial with perturbed rays, and in how many."""
    count = len(polarities)

    def misfits_of(tensors: Array, azimuths: Floats, takeoffs: Floats) -> Array:
        signed = _dyads(directions(azimuths, takeoffs)) * polarities[:, None].astype(np.float32)
        return np.asarray((tensors @ signed.T < 0).astype(np.float32) @ weights.astype(np.float32))

    def allowed(misfits: Array) -> float:
        expected = _WRONG_SHARE * count
        return max(expected, float(misfits.min()) + max(expected / 2, _LEAST_WRONG)) + 1e-3

    axes, tensors = _grid()
    misfits = misfits_of(tensors, azimuths, takeoffs)
    candidates = misfits <= allowed(misfits) + _PRUNING_SHARE * count
    axes, tensors = axes[candidates], tensors[candidates]
    votes = np.zeros(len(axes))
    for turn, tilt in np.random.default_rng(0).standard_normal((_TRIALS, 2, count)):
        misfits = misfits_of(tensors, azimuths + _AZIMUTH_ERROR * turn, takeoffs + _TAKEOFF_ERROR * tilt)
        votes += misfits <= allowed(misfits)
    return axes[votes > 0], votes[votes > 0]


def _average(axes: Floats, votes: Floats) -> Floats:
    """The couple of the mean moment tensor, leaving out step by step those that lie far from it."""
    tensors = _dyads(axes[:, 0]) - _dyads(axes[:, 1])
    kept = votes
    for limit in np.linspace(90, _NEAR, 6).tolist() + [_NEAR] * 3:
        pressure, _, tension = np.linalg.eigh((kept @ tensors).reshape(3, 3))[1].T
        mean = np.array([tension, pressure, np.cross(tension, pressure)])
        angles = rotation(axes, mean)
        kept = votes * (angles <= max(limit, angles.min()))
    return mean


def _grade(probability: float, uncertainty: float, misfit: float, distribution: float) -> Quality:
    for grade, (least_probability, widest, worst, least_distribution) in _GRADES.items():
        is_constrained = probability > least_probability and uncertainty <= widest
        if is_constrained and misfit <= worst and distribution >= least_distribution:
            return grade
    return "D"


def _steeper_plane(axes: Floats) -> Plane:
    one, other = (axes[0] + axes[1]) / np.sqrt(2), (axes[0] - axes[1]) / np.sqrt(2)
    return max(_plane(one, other), _plane(other, one), key=lambda plane: plane[1])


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
    """The angle in [0, 360). It is rounded first, or a tiny negative one would become 360."""
    return round(float(angle), 9) % 360
