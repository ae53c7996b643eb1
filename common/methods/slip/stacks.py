"""Each fault's stack of the channels, by APE's rule and by EPOS's.

    d = g u + e        the channels' changes over a lag, each in its own deviations
    s = wᵀd / σ        the stack, in its own deviations

g is the response to a metre of slip on the fault, u the slip, and e noise whose measured correlation is Ĉ. The two
rules differ in the weights w, and in the tests that a fault must pass once s reaches level 1. A stack is made for all
of a region's faults, but works out only those that it is asked about.
"""

from collections.abc import Callable
from functools import cached_property
from typing import NamedTuple, Protocol

import numpy as np

from common.arrays import Floats, Integers, Mask
from common.constants.sections.slip import SlipSettings
from common.methods.slip.noise import Noise

_TINY = 1e-30  # keeps a fault that no channel sees from dividing by zero
_LEAST_FREEDOM = 0.4  # of 1 − p / n, so that a short history raises σ 2.5 times at most rather than without bound


Responses = Callable[[Integers], Floats]
"""Gives g, as these faults × the channels present."""


class Stack(Protocol):
    def weights(self, faults: Integers) -> Floats:
        """w / σ, as faults × channels."""

    def slips(self, changes: Floats, faults: Integers) -> tuple[Floats, Floats, Mask]:
        """For one time's d: these faults' slips in m, a rank for their fits, and whether they pass the tests."""

    def least_slips(self, faults: Integers) -> Floats:
        """In m: what each fault needs to raise an alarm of level 1."""


def fit_through_origin(observed: Floats, predicted: Floats) -> tuple[Floats, Floats]:
    """The slope, and R² = 1 − Σ(y − ŷ)² / Σy², along the last axis (Tsuyuki et al. 2017, section 5)."""
    product = (observed * predicted).sum(axis=-1)
    slope = product / ((predicted**2).sum(axis=-1) + _TINY)
    return slope, slope * product / ((observed**2).sum(axis=-1) + _TINY)


def shrunk(correlation: Floats, shrinkage: float) -> Floats:
    """C = (1 − λ) Ĉ + λ I with λ the `shrinkage`, which can be inverted however short the history."""
    return (1 - shrinkage) * correlation + shrinkage * np.eye(len(correlation))


def whitening(correlation: Floats) -> Floats:
    """C^(−½), which leaves each channel as like itself as can be (Kessy et al. 2018)."""
    values, vectors = np.linalg.eigh(correlation)
    return vectors / np.sqrt(values) @ vectors.T


def overfitting(freedom: float, samples: float) -> float:
    """1 / (1 − p / n), by which weights with p degrees of freedom do worse on new values than on their own n.

    After Craven and Wahba (1979).
    """
    return 1 / max(1 - freedom / max(samples, 1), _LEAST_FREEDOM)


class _Solved(NamedTuple):
    """A row for each fault."""

    g: Floats
    w: Floats
    power: Floats  # P
    deviation: Floats  # σ


class CovarianceStack:
    """Generalised least squares: w = C⁻¹g, so the slip is û = wᵀd / P with P = gᵀC⁻¹g.

    A fault passes if R² of the whitened changes reaches `agreement` on the `best_channels` that see it best, and if
    without each station k in turn the stack still reaches `corroboration`, and the slip `corroborated_share` of û.
    """

    def __init__(
        self, responses: Responses, noise: Noise, present: Mask, stations: Integers, settings: SlipSettings
    ) -> None:
        self._responses, self._settings, self._rows = responses, settings, dict[int, Floats]()
        self._at_station = np.unique(stations[present])[:, None] == stations[present]  # stations × channels
        self._measured, self._past = (each[present][:, present] for each in (noise.correlation, noise.past))
        self._past_margin = 1 + np.sqrt(2 / max(noise.past_samples, 1))
        self._correlation = shrunk(self._measured, settings.shrinkage)
        self._inverse = np.linalg.inv(self._correlation)
        freedom = (1 - settings.shrinkage) * (self._inverse * self._measured).sum()
        self._overfitting = overfitting(freedom, noise.samples)

    def weights(self, faults: Integers) -> Floats:
        solved = self._solved(faults)
        return solved.w / solved.deviation[:, None]

    def slips(self, changes: Floats, faults: Integers) -> tuple[Floats, Floats, Mask]:
        """The rank is û · wᵀd, by which the slip lowers χ²."""
        solved = self._solved(faults)
        slip, passed = self.corroborated_slips(changes, faults)
        if passed.any():
            passed[passed] = self._r2(changes, solved.g[passed]) >= self._settings.agreement
        return slip, slip**2 * solved.power, passed & (len(self._at_station) > 1)

    def corroborated_slips(self, changes: Floats, faults: Integers) -> tuple[Floats, Mask]:
        """With no test of R², for a change that need not come from the plate.

        Without the station k, wᵀd loses wₖᵀ Bₖ (C⁻¹d)ₖ: the same fit, with that station's changes left free.
        """
        solved = self._solved(faults)
        total = solved.w @ changes
        lost = (solved.w * (self._station_blocks @ (self._inverse @ changes))) @ self._at_station.T
        rest, slip = total[:, None] - lost, total / solved.power
        power, deviation = self._without_each_station(solved)
        significant = rest >= self._settings.corroboration * deviation
        return slip, (significant & (rest >= self._settings.corroborated_share * slip[:, None] * power)).all(axis=1)

    def least_slips(self, faults: Integers) -> Floats:
        power, deviation = self._without_each_station(solved := self._solved(faults))
        corroborated = (self._settings.corroboration * deviation / power).max(axis=1)
        least = np.maximum(self._settings.levels[0] * solved.deviation / solved.power, corroborated)
        return least if len(self._at_station) > 1 else least * np.nan

    def _solved(self, faults: Integers) -> _Solved:
        """σ = √max(wᵀĈw, V / (1 + √(2 / N))) / (1 − p / n), with p = (1 − λ) tr(C⁻¹Ĉ).

        V is the variance of the stack's own past. It counts where it exceeds the expected one by more than its standard
        error from N independent values.
        """
        if new := [fault for fault in faults.tolist() if fault not in self._rows]:
            g = self._responses(np.array(new))
            w = g @ self._inverse
            expected, observed = (((w @ each) * w).sum(axis=1) for each in (self._measured, self._past))
            deviation = np.sqrt(np.maximum(expected, observed / self._past_margin) + _TINY) * self._overfitting
            self._rows.update(zip(new, np.column_stack([g, w, (w * g).sum(axis=1) + _TINY, deviation]), strict=True))
        rows, count = np.array([self._rows[fault] for fault in faults.tolist()]), len(self._inverse)
        return _Solved(rows[:, :count], rows[:, count:-2], rows[:, -2], rows[:, -1])

    def _r2(self, changes: Floats, responses: Floats) -> Floats:
        predicted = responses @ self._whitening
        weakest = np.sort(np.abs(predicted), axis=1)[:, -min(self._settings.best_channels, len(changes)), None]
        best = np.abs(predicted) >= weakest
        return fit_through_origin(best * (self._whitening @ changes), best * predicted)[1]

    def _without_each_station(self, solved: _Solved) -> tuple[Floats, Floats]:
        """Faults × stations: Pₖ = P − wₖᵀ Bₖ wₖ, and σₖ = σ √(Pₖ / P)."""
        w, power = solved.w, solved.power[:, None]
        rest = np.maximum(power - (w * (w @ self._station_blocks)) @ self._at_station.T, 1e-12 * power)
        return rest, solved.deviation[:, None] * np.sqrt(rest / power)

    @cached_property
    def _whitening(self) -> Floats:
        return whitening(self._correlation)

    @cached_property
    def _station_blocks(self) -> Floats:
        """Each Bₖ, the inverse of the station's own block of C⁻¹, along the diagonal."""
        blocks, counts = np.zeros(self._inverse.shape), self._at_station.sum(axis=1)
        for count in np.unique(counts):
            channels = np.nonzero(self._at_station[counts == count])[1].reshape(-1, count)
            cells = channels[:, :, None], channels[:, None, :]
            blocks[cells] = np.linalg.inv(self._inverse[cells])
        return blocks


class EposStack:
    """w = sign g on the m channels of largest |g|, and 0 on the rest (Tsuyuki et al. 2017, section 5.2).

    m, from `least_channels` to `most_channels`, gives the best wᵀg / σ with σ = √(wᵀĈw). This is the noise of the stack
    itself: by the paper's equation 1 the fewest channels would always win. A fault passes if û > 0 and R² on its
    channels reaches `agreement`.
    """

    def __init__(
        self, responses: Responses, noise: Noise, present: Mask, stations: Integers, settings: SlipSettings
    ) -> None:
        self._responses, self._settings = responses, settings
        self._correlation = noise.correlation[np.ix_(present, present)]

    def weights(self, faults: Integers) -> Floats:
        responses, settings, correlation = self._responses(faults), self._settings, self._correlation
        faults = np.arange(len(responses))[:, None]
        order = np.argsort(-np.abs(responses), axis=1)[:, : settings.most_channels]
        signs, ranks = np.sign(responses[faults, order]), np.arange(order.shape[1])
        pairs = correlation[order[:, :, None], order[:, None, :]] * np.tri(len(ranks), k=-1)
        added = 1 + 2 * signs * np.einsum("fij,fj->fi", pairs, signs)  # to σ², by each further channel
        deviations = np.sqrt(np.maximum(np.cumsum(added, axis=1), _TINY))
        ratios = np.cumsum(np.abs(responses[faults, order]), axis=1) / deviations
        last = np.where(ranks >= min(settings.least_channels, len(ranks)) - 1, ratios, -1).argmax(axis=1)[:, None]
        weights = np.zeros(responses.shape)
        weights[faults, order] = signs * (ranks <= last) / deviations[faults, last]
        return weights

    def slips(self, changes: Floats, faults: Integers) -> tuple[Floats, Floats, Mask]:
        """The rank is R²."""
        used = self.weights(faults) != 0
        slip, r2 = fit_through_origin(used * changes, used * self._responses(faults))
        return slip, r2, (r2 >= self._settings.agreement) & (slip > 0)

    def least_slips(self, faults: Integers) -> Floats:
        return self._settings.levels[0] / ((self.weights(faults) * self._responses(faults)).sum(axis=1) + _TINY)
