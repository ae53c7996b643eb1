"""Focal mechanisms from first motions, in the manner of Hardebeck and Shearer (2002)."""

from functools import cache

import numpy as np
from numpy.typing import ArrayLike

from common.arrays import Array, Floats
from common.methods.quakes import double_couple
from common.methods.quakes.model import Mechanism, Quality

LEAST_POLARITIES = 8

_SPACING = np.radians(6)  # of the grid of couples
_TRIALS = 30
_TAKEOFF_ERROR, _AZIMUTH_ERROR = 10, 2  # degrees; depth and velocity model bear mostly on the first
_WRONG_SHARE, _LEAST_WRONG = 0.1, 2  # of the polarities
_HOPELESS = 0.15  # this share of the polarities beyond what is allowed is not made good by moving the rays
_NEAR = 45  # degrees of rotation
# The least probability, the most uncertainty, the most misfit, and the least station distribution ratio.
_GRADES: dict[Quality, tuple[float, float, float, float]] = {
    "A": (0.8, 25, 0.15, 0.5),
    "B": (0.6, 35, 0.2, 0.4),
    "C": (0.5, 45, 0.3, 0.3),
}


def solve(
    azimuths: ArrayLike, takeoffs: ArrayLike, polarities: ArrayLike, weights: ArrayLike | None = None
) -> Mechanism | None:
    """The average of the acceptable couples, by its steeper plane. A polarity or weight of 0 does not count."""
    rows = np.array(np.broadcast_arrays(azimuths, takeoffs, polarities, 1 if weights is None else weights), float)
    rows = rows[:, np.isfinite(rows).all(axis=0) & (rows[2] != 0) & (rows[3] > 0)]
    if rows.shape[1] < LEAST_POLARITIES:
        return None
    azimuth, takeoff, polarity, weight = rows[:, np.lexsort(rows)]  # so that their order does not matter
    polarity, weight = np.sign(polarity), weight / weight.max()
    weight /= weight.mean()

    axes, votes = _acceptable(azimuth, takeoff, polarity, weight)
    mean = _average(axes, votes)
    angles = double_couple.rotation(axes, mean)
    uncertainty = float(np.sqrt(np.average(angles**2, weights=votes)))
    probability = float(np.average(angles <= _NEAR, weights=votes))
    plane = double_couple.steeper_plane(mean)
    amplitudes = double_couple.radiation(*plane, azimuth, takeoff)
    clearness = weight * np.sqrt(np.abs(amplitudes)) + 1e-12  # a polarity near a nodal plane says little
    misfit = float(np.average(amplitudes * polarity < 0, weights=clearness))
    quality = _grade(probability, uncertainty, misfit, float(clearness.mean()))
    return Mechanism(*plane, uncertainty, probability, misfit, len(polarity), quality)


@cache
def _grid() -> tuple[Floats, Array]:
    """Axes that cover all couples evenly, and their moment tensors as rows of nine. T lies on a Fibonacci spiral."""
    steps = np.arange(round(2 * np.pi / _SPACING**2))[:, None]
    azimuths, takeoffs = steps * 180 * (3 - np.sqrt(5)), np.degrees(np.arccos((steps + 0.5) / len(steps)))
    tension, across = double_couple.directions(azimuths, takeoffs), double_couple.directions(azimuths, takeoffs + 90)
    turns = np.linspace(0, np.pi, round(np.pi / _SPACING), endpoint=False)[:, None]
    pressure = np.cos(turns) * across + np.sin(turns) * np.cross(tension, across)
    axes = np.stack(np.broadcast_arrays(tension, pressure, np.cross(tension, pressure)), axis=2).reshape(-1, 3, 3)
    return axes, _dyads(axes[:, 0]) - _dyads(axes[:, 1])


def _dyads(vectors: Floats) -> Array:
    return (vectors[:, :, None] * vectors[:, None, :]).reshape(-1, 9).astype(np.float32)


def _acceptable(azimuths: Floats, takeoffs: Floats, polarities: Floats, weights: Floats) -> tuple[Floats, Floats]:
    """The couples that fit in some trial with perturbed rays, and in how many."""
    count = len(polarities)

    def wrong(tensors: Array, azimuths: Floats, takeoffs: Floats) -> Array:
        signed = _dyads(double_couple.directions(azimuths, takeoffs)) * polarities[:, None].astype(np.float32)
        return np.asarray((tensors @ signed.T < 0).astype(np.float32) @ weights.astype(np.float32))

    def allowed(misfits: Array) -> float:
        expected = _WRONG_SHARE * count
        return max(expected, float(misfits.min()) + max(expected / 2, _LEAST_WRONG)) + 1e-3

    axes, tensors = _grid()
    misfits = wrong(tensors, azimuths, takeoffs)
    hopeful = misfits <= allowed(misfits) + _HOPELESS * count
    axes, tensors = axes[hopeful], tensors[hopeful]
    votes = np.zeros(len(axes))
    for turn, tilt in np.random.default_rng(0).standard_normal((_TRIALS, 2, count)):
        misfits = wrong(tensors, azimuths + _AZIMUTH_ERROR * turn, takeoffs + _TAKEOFF_ERROR * tilt)
        votes += misfits <= allowed(misfits)
    return axes[votes > 0], votes[votes > 0]


def _average(axes: Floats, votes: Floats) -> Floats:
    """The couple of the mean moment tensor, with those that lie far from it left out by degrees."""
    tensors = _dyads(axes[:, 0]) - _dyads(axes[:, 1])
    kept = votes
    for limit in np.linspace(90, _NEAR, 6).tolist() + [_NEAR] * 3:
        pressure, _, tension = np.linalg.eigh((kept @ tensors).reshape(3, 3))[1].T
        mean = np.array([tension, pressure, np.cross(tension, pressure)])
        angles = double_couple.rotation(axes, mean)
        kept = votes * (angles <= max(limit, angles.min()))
    return mean


def _grade(probability: float, uncertainty: float, misfit: float, distribution: float) -> Quality:
    for grade, (least_probability, widest, worst, least_distribution) in _GRADES.items():
        if (
            probability > least_probability
            and uncertainty <= widest
            and misfit <= worst
            and distribution >= least_distribution
        ):
            return grade
    return "D"
