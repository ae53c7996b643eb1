"""Robust regression on a record's changes from one value to the next.

In changes, drift is nearly constant, the red noise of the ground is nearly white, and a step is a single outlier.
"""

from dataclasses import dataclass

import numpy as np

from common.arrays import Array, Floats, Mask

_BLOCKS = 24  # of the jackknife
_REJECTED = 12  # spreads at which a change has lost all its weight
_PASSES = 5  # of each kind of weight


@dataclass(frozen=True)
class RobustSolution:
    coefficients: Floats
    residuals: Floats
    weights: Floats
    spread: float


def spread(values: Array) -> float:
    """A standard deviation that ignores outliers, and that a coarsely rounded record does not bring to zero."""
    median, upper = np.quantile(np.abs(values), [0.5, 0.8])
    return float(max(median / 0.6745, upper / 1.2816) or np.abs(values).mean() or 1e-300)


def robust_fit(design: Floats, changes: Floats, weights: Floats | None = None) -> RobustSolution:
    """Iteratively reweighted least squares: Huber's (1964) weights, whose minimum is unique, then ones that reject."""
    if weights is None:
        weights = _huber(changes - np.median(changes), 3)
    for number in range(2 * _PASSES):
        coefficients = least_squares(design, changes, weights)
        residuals = changes - design @ coefficients
        weights = _huber(residuals) if number < _PASSES else _rejecting(residuals)
    return RobustSolution(coefficients, residuals, weights, spread(residuals))


def _huber(residuals: Floats, corner: float = 1.345) -> Floats:
    return 1 / np.maximum(np.abs(residuals) / (corner * spread(residuals)), 1)


def _rejecting(residuals: Floats) -> Floats:
    """Huber's weights, tapered to nothing by Tukey's biweight."""
    size = np.minimum(np.abs(residuals) / (_REJECTED * spread(residuals)), 1)
    return _huber(residuals) * (1 - size**2) ** 2


def normal_equations(design: Floats, changes: Floats, weights: Floats) -> tuple[Floats, Floats]:
    root = np.sqrt(weights)
    weighted = design * root[:, None]
    return weighted.T @ weighted, weighted.T @ (changes * root)


def solve(matrix: Floats, right: Array) -> Floats:
    """Normal equations, damped just enough to share a signal among columns that cannot be told apart."""
    diagonal = np.diag(matrix)
    return np.linalg.solve(matrix + np.diag(np.where(diagonal > 0, 1e-10 * diagonal, 1)), right)


def least_squares(design: Floats, changes: Floats, weights: Floats) -> Floats:
    return solve(*normal_equations(design, changes, weights))


@dataclass(frozen=True)
class BlockEquations:
    """The normal equations of successive blocks of time."""

    matrices: Floats
    rights: Floats

    @classmethod
    def of(cls, design: Floats, changes: Floats, weights: Floats) -> "BlockEquations":
        bounds = np.linspace(0, len(changes), min(_BLOCKS, len(changes)) + 1).astype(int)
        blocks = [normal_equations(design[b], changes[b], weights[b]) for b in map(slice, bounds, bounds[1:])]
        return cls(*map(np.array, zip(*blocks, strict=True)))

    def jackknife(self, used: Mask) -> tuple[Floats, Floats]:
        """The coefficients of the used columns, and their covariance from leaving out each block in turn.

        Unlike the textbook errors, these allow for noise that is correlated in time (Künsch 1989).
        """
        matrices, rights = self.matrices[:, used][:, :, used], self.rights[:, used]
        matrix, right = matrices.sum(axis=0), rights.sum(axis=0)
        estimates = np.array([solve(matrix - m, right - r) for m, r in zip(matrices, rights, strict=True)])
        estimates -= estimates.mean(axis=0)
        return solve(matrix, right), estimates.T @ estimates * (len(rights) - 1) / len(rights)


def covariance(design: Floats, changes: Floats, weights: Floats) -> Floats:
    return BlockEquations.of(design, changes, weights).jackknife(np.ones(design.shape[1], bool))[1]


def drift_columns(times: Array, spacing: float) -> Floats:
    """A rate of drift that runs straight between knots at least `spacing` seconds apart."""
    knots = np.linspace(times[0], times[-1], min(int((times[-1] - times[0]) / spacing), 24) + 1)
    return np.column_stack([np.interp(times, knots, row) for row in np.eye(len(knots))])
