"""Finds the moments at which the power rises, by the likelihood of a change in each band's variance."""

from dataclasses import dataclass

import numpy as np
from scipy.ndimage import maximum_filter1d

from common.arrays import Array
from common.methods.quakes.model import Seismogram
from common.methods.quakes.picking.bands import SETTLING, BandPower, bands_of

# Frames before and after: for a sharp onset, for one close behind another, and for a faint or emergent one.
_SCALES = (32, 8), (8, 8), (64, 32)
_LONGEST = 64
_EVIDENCE = 14  # log likelihood ratio


@dataclass(frozen=True)
class Onset:
    station: str
    time: float
    strength: float  # the amplitude after it over that before, in the bands that show it
    p_share: float  # from 0, like an S, to 1, like a P; 0.5 without both vertical and horizontal motion


def onsets(seismogram: Seismogram) -> list[Onset]:
    """Every candidate, in the order of time, good to about a tenth of a second."""
    return onsets_in(bands_of(seismogram), seismogram.station)


def evidence(ratio: Array, before: Array | int, after: Array | int) -> Array:
    """Log likelihood ratio, per degree of freedom in a frame, that a variance has risen by `ratio`.

    ½ [(m + n) ln((m + n r) / (m + n)) - n ln r] for m frames before and n after; a fall counts for nothing.
    """
    ratio = np.maximum(ratio, 1)
    both = before + after
    return (both * np.log((before + after * ratio) / both) - after * np.log(ratio)) / 2


def onsets_in(bands: BandPower, station: str) -> list[Onset]:
    count, settling = len(bands), bands.frames(SETTLING)
    if count < 2 * settling:
        return []
    means = _running_means(bands.power, settling)
    taken = np.zeros(count, np.bool_)
    found = []
    for before, after in _SCALES:
        earlier = means[before][:, _LONGEST - before :][:, :count]
        later = means[after][:, _LONGEST:][:, :count]
        score = bands.freedom @ evidence(later / earlier, before, after)
        if score.max() <= _EVIDENCE:
            continue
        peaks = np.flatnonzero((score > _EVIDENCE) & (score == maximum_filter1d(score, 2 * after - 3)))
        peaks = peaks[(peaks <= count - after) & ~maximum_filter1d(taken, 2 * after - 5)[peaks]]
        peaks = peaks[[bands.settled(frame) for frame in peaks]]
        taken[peaks] = True
        strength, share = _character(bands, earlier[:, peaks], later[:, peaks])
        found += [
            Onset(station, bands.time(frame), *rest)
            for frame, *rest in zip(peaks.tolist(), strength.tolist(), share.tolist(), strict=True)
        ]
    return sorted(found, key=lambda onset: onset.time)


def _running_means(power: Array, settling: int) -> dict[int, Array]:
    """Over 2, 4, 8... frames from each on, padded. Doubling loses no digits after a large earthquake, as sums would."""
    first, last = (np.repeat(part.mean(1, keepdims=True), _LONGEST, 1) for part in (power[:, :settling], power[:, -8:]))
    mean, length, means = np.hstack([first, power, last]), 1, {}
    while length < _LONGEST:
        mean = (mean[:, :-length] + mean[:, length:]) / 2
        length *= 2
        means[length] = mean
    return means


def _character(bands: BandPower, before: Array, after: Array) -> tuple[Array, Array]:
    """Strength, and the vertical's share of the new power: P comes up steeply and shakes along its ray, S across it."""
    ratio = (after / before).astype(float)
    weight = bands.freedom[:, None] * np.log(np.maximum(ratio, 1)) ** 2 + 1e-12
    strength = np.sqrt(np.exp(np.average(np.log(np.maximum(ratio, 1)), axis=0, weights=weight)))
    if not bands.spatial:
        return strength, np.full(len(strength), 0.5)
    up, level = bands.vertical, ~bands.vertical
    gain = np.maximum(after - before, 0.1 * before).astype(float)
    share = np.average(gain[up] / (gain[up] + gain[level]), axis=0, weights=weight[up] + weight[level])
    return strength, share
