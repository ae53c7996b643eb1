"""Predicts a record's changes from their neighbours, and measures what the prediction cannot explain.

The changes from one value to the next are an autoregressive process, which takes in tides, drift and coloured noise
alike. A step adds to one change; a wrong value adds to one and takes as much from the next. Their sizes are found by
least squares on the whitened changes (intervention analysis: Box and Tiao 1975; Tsay 1988).
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy.linalg.lapack import dpbtrf, dpbtrs  # banded Cholesky; SciPy's wrappers take longer than the work

from common.arrays import Array, Floats, Integers, Mask
from common.methods.robust import robust_deviation

ORDER = 30  # more than a day of hourly values, so that both tidal bands are predicted

_ROWS = 4000  # enough to fit on
_ROWS_PER_TERM = 12
_BLOCK = 48  # values that give one estimate of the noise
_PROBES = 16


@dataclass(frozen=True)
class Whitener:
    terms: Floats  # the prediction-error filter; the first is 1
    drift: float  # the usual change

    def innovations(self, changes: Floats) -> Floats:
        """Each change less its prediction from those before."""
        return np.convolve(changes - self.drift, self.terms)[: len(changes)]

    def matched(self, changes: Floats) -> Floats:
        """The innovations' correlation with those that a unit step at each change would make."""
        reach = len(self.terms) - 1
        return np.convolve(changes - self.drift, self._kernel[1:-1])[reach : reach + len(changes)]

    def overlap(self, lags: Array) -> Floats:
        """The product of the innovations of two unit steps that lie `lags` apart."""
        return self._kernel.take(lags + len(self.terms), mode="clip")

    @cached_property
    def _kernel(self) -> Floats:
        return np.concatenate([[0], np.correlate(self.terms, self.terms, "full"), [0]])


def fit_whitener(changes: Floats, trusted: Mask, floor: float) -> Whitener:
    """Least squares on the stretches of trusted changes, at the highest order that they can bear."""
    drift = float(changes[trusted].mean()) if trusted.any() else 0.0
    doubts = np.concatenate([[0], np.cumsum(~trusted)])
    for order in ORDER, 16, 8, 4, 2:
        starts = np.flatnonzero(doubts[order + 1 :] == doubts[: -order - 1])
        if len(starts) >= max(_ROWS_PER_TERM * order, min(trusted.sum() // 8, _ROWS)):
            break
    else:
        return Whitener(np.ones(1), drift)
    rows = sliding_window_view(changes - drift, order + 1)[starts[:: len(starts) // _ROWS + 1]]
    products = rows.T @ rows
    products += products[::-1, ::-1]  # predicting backwards takes the same terms
    products += np.eye(order + 1) * (1e-10 * products[0, 0] + 0.01 * len(rows) * floor**2)
    return Whitener(np.append(1, -np.linalg.solve(products[1:, 1:], products[1:, 0])), drift)


def running_noise(innovations: Floats, trusted: Mask, floor: float) -> Floats:
    """The robust deviation of the innovations around each one: the median over five blocks."""
    places = np.flatnonzero(trusted)
    if not len(places):
        return np.full(len(innovations), np.inf)
    length = min(_BLOCK, len(places))
    blocks = places[: len(places) // length * length].reshape(-1, length)
    # The upper quartile, rather than the median, stays above zero on coarsely quantised records.
    deviations = robust_deviation(innovations[blocks].T, 0.75, interpolate=False)
    around = sliding_window_view(np.pad(deviations, 2, "reflect"), 5)
    smooth = np.maximum(np.sort(around, axis=1)[:, 2], floor)
    return np.interp(np.arange(len(innovations)), blocks[:, length // 2], smooth)


class StepSizes:
    """The joint sizes of steps at the changes `steps`, and of errors in the values that follow the changes `errors`.

    The two masks do not overlap. The whitener's order, and one more, of the changes at each end must be steps.
    """

    def __init__(self, whitener: Whitener, changes: Floats, steps: Mask, errors: Mask) -> None:
        self._places = places = np.flatnonzero(steps | errors)
        returns = errors[places].astype(float)
        matched = np.append(whitener.matched(changes), 0)
        self._factor, failed = dpbtrf(_normal_bands(whitener, places, returns), lower=True)
        if failed:
            raise np.linalg.LinAlgError("the normal equations are singular")
        sizes = self._solved(matched[places] - returns * matched[places + 1])
        self.sizes = np.zeros(len(changes))
        self.sizes[places] = sizes
        self.excess = self.sizes.copy()  # the part of each change that is not the record's own
        self.excess[1:] -= (self.sizes * errors)[:-1]

    def deviations(self, places: Integers) -> Floats:
        """The standard errors of the sizes at these sorted places, for innovations of unit deviation."""
        # Sizes that lie far apart are independent, so one solution serves many.
        rows, columns = self._places.searchsorted(places), np.arange(len(places)) % _PROBES
        probes = np.zeros((len(self._places), min(len(places), _PROBES)))
        probes[rows, columns] = 1
        return np.sqrt(np.abs(self._solved(probes)[rows, columns]))

    def _solved(self, sides: Floats) -> Floats:
        return dpbtrs(self._factor, sides, lower=True)[0]


def _normal_bands(whitener: Whitener, places: Integers, returns: Floats) -> Floats:
    """The normal equations' diagonal and those below it."""
    others = np.arange(len(places)) + np.arange(min(len(whitener.terms) + 1, len(places)))[:, None]
    lags, overlap = places.take(others, mode="clip") - places, whitener.overlap
    bands = overlap(lags)
    if returns.any():
        theirs = returns.take(others, mode="clip")
        bands = (1 + returns * theirs) * bands - returns * overlap(lags - 1) - theirs * overlap(lags + 1)
    bands[0] *= 1 + 1e-12
    return bands
