"""A standard deviation that outliers do not disturb."""

import numpy as np

from common.arrays import Array, Floats

# The share of Gaussian noise that lies within so many standard deviations of zero.
_DEVIATIONS = {0.5: 0.6745, 0.75: 1.15, 0.8: 1.2816, 0.9: 1.645}


def robust_deviation(residuals: Array, share: float = 0.5, *, interpolate: bool = True) -> Floats:
    """σ = Q(|r|, share) / Φ⁻¹((1 + share) / 2), for each column of residuals r about zero.

    Q is the quantile, and Φ the Gaussian distribution. At the share 0.5 this is 1.48 times the median absolute
    deviation. A larger share bears fewer outliers, but does not fall to zero on a coarsely rounded record.
    Unless `interpolate`, Q is `ranked_quantile`, which passes over NaN.
    """
    sizes = np.abs(residuals)
    return (np.quantile(sizes, share, axis=0) if interpolate else ranked_quantile(sizes, share)) / _DEVIATIONS[share]


def least_median_scale(residuals: Floats, unknowns: int) -> float:
    """For few residuals: from the median of those that remain when `unknowns` are fitted exactly (Rousseeuw 1984)."""
    return 1.4826 * float(np.sort(np.abs(residuals))[(len(residuals) + unknowns - 1) // 2])


def ranked_quantile(values: Floats, share: float) -> Floats:
    """Of each column's n values that are not NaN, that of the rank ⌊share · n⌋. `np.nanquantile` is far slower."""
    if not len(values):
        return np.full(values.shape[1:], np.nan)
    ranks = np.asarray(share * (~np.isnan(values)).sum(axis=0)).astype(int)
    return np.take_along_axis(np.sort(values.T), ranks[..., None], axis=-1)[..., 0]
