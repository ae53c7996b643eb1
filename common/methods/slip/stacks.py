"""Each fault's stack of the channels, by APE's rule and by EPOS's. Changes and responses come in deviations."""

from functools import cached_property
from typing import Protocol

import numpy as np

from common.arrays import Floats, Integers, Mask
from common.constants.sections.slip import SlipSettings
from common.methods.slip.noise import Noise

_TINY = 1e-30


class Stack(Protocol):
    weights: Floats  # faults × channels: times the changes, they give the stack in its own deviations

    def slips(self, changes: Floats, faults: Integers) -> tuple[Floats, Floats, Mask]:
        """For one time's changes, these faults' slips in m, a rank for their fits, and whether they pass."""

    def least_slips(self) -> Floats:
        """In m: what each fault needs to reach level 1."""


def fit_through_origin(observed: Floats, predicted: Floats) -> tuple[Floats, Floats]:
    """The slope, and R² = 1 − Σ(y − ŷ)² / Σy², along the last axis (Tsuyuki et al. 2017, section 5)."""
    product = (observed * predicted).sum(axis=-1)
    slope = product / ((predicted**2).sum(axis=-1) + _TINY)
    return slope, slope * product / ((observed**2).sum(axis=-1) + _TINY)


def shrunk(correlation: Floats, shrinkage: float) -> Floats:
    return (1 - shrinkage) * correlation + shrinkage * np.eye(len(correlation))


def whitening(correlation: Floats) -> Floats:
    """Its inverse square root, which leaves each channel as like itself as can be (Kessy et al. 2018)."""
    values, vectors = np.linalg.eigh(correlation)
    return vectors / np.sqrt(values) @ vectors.T


class CovarianceStack:
    """Generalised least squares: with the correlation C, the response g has the weights C⁻¹g."""

    def __init__(self, responses: Floats, noise: Noise, present: Mask, stations: Integers, rules: SlipSettings) -> None:
        self._responses, self._rules = responses, rules
        self._stations = np.unique(stations[present])[:, None] == stations[present]
        measured = noise.correlation[np.ix_(present, present)]
        self._correlation = shrunk(measured, rules.shrinkage)
        self._inverse = np.linalg.inv(self._correlation)
        self._plain = responses @ self._inverse
        self._power = (self._plain * responses).sum(axis=1) + _TINY

        expected = ((self._plain @ measured) * self._plain).sum(axis=1)
        past = noise.past[:, present]
        seen = ((self._plain @ (past.T @ past / max(len(past), 1))) * self._plain).sum(axis=1)
        # The stack's own past counts where it was noisier than expected by more than chance allows.
        variance = np.maximum(expected, seen / (1 + np.sqrt(2 / max(noise.past_samples, 1))))
        # Weights do better on the history that they were fitted to than on new data (Craven and Wahba 1979).
        fitted = (1 - rules.shrinkage) * (self._inverse * measured).sum() / max(noise.samples, 1)
        self._deviation = np.sqrt(variance + _TINY) / max(1 - fitted, 0.4)
        self.weights = self._plain / self._deviation[:, None]

    def slips(self, changes: Floats, faults: Integers) -> tuple[Floats, Floats, Mask]:
        rules, plain = self._rules, self._plain[faults]
        total = plain @ changes
        slip = total / self._power[faults]

        white = self._responses[faults] @ self._whitening
        weakest = np.sort(np.abs(white), axis=1)[:, -min(rules.best_channels, len(changes)), None]
        best = np.abs(white) >= weakest
        r2 = fit_through_origin(best * (self._whitening @ changes), best * white)[1]

        # Faults × stations: the same fit with one station's changes left free, which is to do without them.
        rest = total[:, None] - (plain * (self._within_stations @ self._inverse @ changes)) @ self._stations.T
        power, deviation = self._without_each_station(faults)
        borne_out = (rest >= rules.corroboration * deviation) & (
            rest >= rules.corroborated_share * slip[:, None] * power
        )
        return slip, slip * total, (r2 >= rules.agreement) & borne_out.all(axis=1) & (len(self._stations) > 1)

    def least_slips(self) -> Floats:
        power, deviation = self._without_each_station(np.arange(len(self._power)))
        corroborated = (self._rules.corroboration * deviation / power).max(axis=1)
        least = np.maximum(self._rules.levels[0] * self._deviation / self._power, corroborated)
        return least if len(self._stations) > 1 else least * np.nan

    def _without_each_station(self, faults: Integers) -> tuple[Floats, Floats]:
        plain, power = self._plain[faults], self._power[faults, None]
        rest = np.maximum(power - (plain * (plain @ self._within_stations)) @ self._stations.T, 1e-12 * power)
        return rest, self._deviation[faults, None] * np.sqrt(rest / power)

    @cached_property
    def _whitening(self) -> Floats:
        return whitening(self._correlation)

    @cached_property
    def _within_stations(self) -> Floats:
        """The inverse of each station's own block of C⁻¹."""
        return np.linalg.inv(self._inverse * (self._stations.T @ self._stations))


class EposStack:
    """Channels are added with the sign of their prediction, from the best down, for as long as that helps most.

    Tsuyuki et al. 2017, section 5.2. The noise of the total is that of the stack itself, since by their equation 1 the
    fewest channels would always win.
    """

    def __init__(self, responses: Floats, noise: Noise, present: Mask, stations: Integers, rules: SlipSettings) -> None:
        self._responses, self._rules = responses, rules
        faults = np.arange(len(responses))[:, None]
        order = np.argsort(-np.abs(responses), axis=1)[:, : rules.most_channels]
        signs, ranks = np.sign(responses[faults, order]), np.arange(order.shape[1])
        correlation = noise.correlation[np.ix_(present, present)]
        pairs = correlation[order[:, :, None], order[:, None, :]] * np.tri(len(ranks), k=-1)
        added = 1 + 2 * signs * np.einsum("fij,fj->fi", pairs, signs)  # to the variance, by each further channel
        deviations = np.sqrt(np.maximum(np.cumsum(added, axis=1), _TINY))
        ratios = np.cumsum(np.abs(responses[faults, order]), axis=1) / deviations
        last = np.where(ranks >= min(rules.least_channels, len(ranks)) - 1, ratios, -1).argmax(axis=1)[:, None]
        self.weights = np.zeros(responses.shape)
        self.weights[faults, order] = signs * (ranks <= last) / deviations[faults, last]

    def slips(self, changes: Floats, faults: Integers) -> tuple[Floats, Floats, Mask]:
        used = self.weights[faults] != 0
        slip, r2 = fit_through_origin(used * changes, used * self._responses[faults])
        return slip, r2, (r2 >= self._rules.agreement) & (slip > 0)

    def least_slips(self) -> Floats:
        return self._rules.levels[0] / ((self.weights * self._responses).sum(axis=1) + _TINY)
