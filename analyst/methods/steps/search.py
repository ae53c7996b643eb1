"""Finds the changes of a record that its own behaviour does not explain, without yet saying what they are."""

from dataclasses import dataclass

import numpy as np
from scipy.ndimage import maximum_filter1d

from analyst.methods.steps.whitening import ORDER, StepSizes, Whitener, fit_whitener, running_noise
from common.arrays import Floats, Integers, Mask
from common.methods.robust import robust_deviation

_TRIGGER = 4.5  # standard errors of a step or a spike at which it is looked into
_PENALTY = 10  # the fall in chi-squared that pays for one more disturbed change
_WIDEST = 12  # changes that are marked at a time
_ROUNDS = 12


@dataclass(frozen=True)
class OutlierSearch:
    whitener: Whitener
    noise: Floats  # the deviation of the innovations, around each change
    disturbed: Mask


def search(changes: Floats, unknown: Mask, floor: float) -> OutlierSearch:
    """Fits the predictor, marks what it cannot explain, and does both again without what was marked."""
    trusted = ~unknown & ~_gross(changes, unknown, floor)
    whitener = fit_whitener(changes, trusted, floor)
    # Steps that hide in the tide spoil the first fit, but stand out from it.
    cleaned = np.where(trusted, changes, whitener.drift)
    matched = np.abs(whitener.matched(cleaned))
    if trusted.any() and (odd := trusted & (matched > 5 * robust_deviation(matched[trusted]))).any():
        whitener = fit_whitener(changes, trusted & ~odd, floor)
    none = np.zeros(len(changes), bool)
    cleaned = changes - StepSizes(whitener, changes, ~trusted, none).excess
    noise = running_noise(whitener.innovations(cleaned), trusted, floor)
    disturbed = _mark(whitener, changes, unknown, noise)
    if disturbed.any():
        trusted = ~unknown & ~disturbed
        whitener = fit_whitener(changes, trusted, floor)
        cleaned = changes - StepSizes(whitener, changes, ~trusted, none).excess
        noise = running_noise(whitener.innovations(cleaned), trusted, floor)
        disturbed = _mark(whitener, changes, unknown, noise)
    return OutlierSearch(whitener, noise, disturbed)


def _gross(changes: Floats, unknown: Mask, floor: float) -> Mask:
    if unknown.all():
        return unknown
    departures = np.abs(changes - np.median(changes[~unknown]))
    return departures > 5 * max(float(np.quantile(departures[~unknown], 0.8)), floor)


def _mark(whitener: Whitener, changes: Floats, unknown: Mask, noise: Floats) -> Mask:
    """Takes the strongest disturbance of each neighbourhood out, until none is left."""
    free, none = unknown.copy(), np.zeros(len(changes), bool)
    same, next_to = whitener.overlap(np.arange(2))
    for _ in range(_ROUNDS):
        matched = whitener.matched(changes - StepSizes(whitener, changes, free, none).excess) / noise
        as_step = np.abs(matched) / np.sqrt(same)
        as_spike = np.abs(np.diff(matched, append=0)) / np.sqrt(2 * (same - next_to))
        strength = np.maximum(as_step, as_spike)
        if not (strong := strength > _TRIGGER).any():
            break
        peaks = np.flatnonzero(strong & (strength == maximum_filter1d(strength, 2 * ORDER + 1)))
        for first, past in _best_windows(whitener, matched, peaks):
            free[first:past] = True
    return _pruned(whitener, changes, unknown, free & ~unknown, noise)


def _best_windows(whitener: Whitener, matched: Floats, peaks: Integers) -> Integers:
    """Around each peak, the run of changes that explains the most for its length, or as one even ramp."""
    offsets = np.arange(_WIDEST)
    overlaps = whitener.overlap(offsets[:, None] - offsets)
    firsts = peaks[:, None] + np.arange(-_WIDEST, 3)
    windows = matched.take(firsts[..., None] + offsets, mode="clip")
    # The leading part of a Cholesky factor is that of the leading part, so one gives every length.
    whitened = windows @ np.linalg.inv(np.linalg.cholesky(overlaps)).T
    any_shape = np.cumsum(whitened**2 - _PENALTY, axis=2)
    ramp = np.cumsum(windows, axis=2) ** 2 / overlaps.cumsum(0).cumsum(1).diagonal() - 1.6 * _PENALTY
    gains = np.maximum(any_shape, ramp).reshape(len(peaks), -1)
    start, length = np.divmod(gains.argmax(axis=1), _WIDEST)
    first = firsts[np.arange(len(peaks)), start]
    return np.column_stack([first, first + length + 1]).clip(0)


def _pruned(whitener: Whitener, changes: Floats, unknown: Mask, disturbed: Mask, noise: Floats) -> Mask:
    """Gives back the ends of runs that were marked only because a neighbour had not been taken out yet."""
    for _ in range(_WIDEST):
        free = unknown | disturbed
        ends = np.flatnonzero(disturbed & ~(np.roll(free, 1) & np.roll(free, -1)))
        if not len(ends):
            break
        solution = StepSizes(whitener, changes, free, np.zeros_like(free))
        idle = ends[np.abs(solution.sizes[ends]) < 1.5 * noise[ends] * solution.deviations(ends)]
        if not len(idle):
            break
        disturbed[idle] = False
    return disturbed
