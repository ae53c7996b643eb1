"""Finds the moments at which the power rises, by the likelihood of a change in each band's variance."""

from dataclasses import dataclass

import numpy as np
from scipy.ndimage import maximum_filter1d

from common.arrays import Array
from common.methods.quakes.data_classes import Seismogram
from common.methods.quakes.picking.bands import SETTLING, BandPower, band_power

# Frames before and after: for a sharp onset, for one close behind another, and for a faint or emergent one.
_WINDOWS = (32, 8), (8, 8), (64, 32)
_LONGEST_WINDOW = 64
_THRESHOLD = 14  # log likelihood ratio


@dataclass(frozen=True)
class Onset:
    station: str
    time: float
    strength: float  # the amplitude after it over that before, in the bands that show it
    p_share: float  # from 0, like an S, to 1, like a P; 0.5 without both vertical and horizontal motion


def onsets(seismogram: Seismogram) -> list[Onset]:
    """Every candidate onset, in order of time, accurate to about a tenth of a second."""
    return detect_onsets(band_power(seismogram), seismogram.station)


def log_likelihood_ratio(ratio: Array, before: Array | int, after: Array | int) -> Array:
    """Log likelihood ratio, per degree of freedom in a frame, that a variance has risen by `ratio`.

    ½ [(m + n) ln((m + n r) / (m + n)) - n ln r] for m frames before and n after; a fall counts for nothing.
    """
    ratio = np.maximum(ratio, 1)
    both = before + after
    return (both * np.log((before + after * ratio) / both) - after * np.log(ratio)) / 2


def detect_onsets(bands: BandPower, station: str) -> list[Onset]:
    count, settling = len(bands), bands.frames(SETTLING)
    if count < 2 * settling:
        return []
    means = _running_means(bands.power, settling)
    detected = np.zeros(count, np.bool_)
    found = []
    for before, after in _WINDOWS:
        earlier = means[before][:, _LONGEST_WINDOW - before :][:, :count]
        later = means[after][:, _LONGEST_WINDOW:][:, :count]
        score = bands.freedom @ log_likelihood_ratio(later / earlier, before, after)
        if score.max() <= _THRESHOLD:
            continue
        peaks = np.flatnonzero((score > _THRESHOLD) & (score == maximum_filter1d(score, 2 * after - 3)))
        peaks = peaks[(peaks <= count - after) & ~maximum_filter1d(detected, 2 * after - 5)[peaks]]
        peaks = peaks[[bands.clear_of_gaps(frame) for frame in peaks]]
        detected[peaks] = True
        strength, share = _strength_and_p_share(bands, earlier[:, peaks], later[:, peaks])
        for frame, *rest in zip(peaks.tolist(), strength.tolist(), share.tolist(), strict=True):
            found.append(Onset(station, bands.time(frame), *rest))
    return sorted(found, key=lambda onset: onset.time)


def _running_means(power: Array, settling: int) -> dict[int, Array]:
    """Padded means over the next 2, 4, 8... frames. Cumulative sums would lose digits after a large earthquake."""
    ends = power[:, :settling], power[:, -8:]
    first, last = (np.repeat(part.mean(1, keepdims=True), _LONGEST_WINDOW, 1) for part in ends)
    mean, length, means = np.hstack([first, power, last]), 1, {}
    while length < _LONGEST_WINDOW:
        mean = (mean[:, :-length] + mean[:, length:]) / 2
        length *= 2
        means[length] = mean
    return means


def _strength_and_p_share(bands: BandPower, before: Array, after: Array) -> tuple[Array, Array]:
    """Strength, and the vertical's share of the new power: P comes up steeply and shakes along its ray, S across it."""
    ratio = (after / before).astype(float)
    weight = bands.freedom[:, None] * np.log(np.maximum(ratio, 1)) ** 2 + 1e-12
    strength = np.sqrt(np.exp(np.average(np.log(np.maximum(ratio, 1)), axis=0, weights=weight)))
    if not bands.has_z_and_h:
        return strength, np.full(len(strength), 0.5)
    vertical, horizontal = bands.vertical, ~bands.vertical
    gain = np.maximum(after - before, 0.1 * before).astype(float)
    shares = gain[vertical] / (gain[vertical] + gain[horizontal])
    return strength, np.average(shares, axis=0, weights=weight[vertical] + weight[horizontal])
