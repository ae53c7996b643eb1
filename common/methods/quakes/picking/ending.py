"""The end of motion, F: where the coda has sunk into the noise."""

import numpy as np
from scipy.ndimage import uniform_filter1d

from common.methods.quakes.model import Reading, Seismogram
from common.methods.quakes.picking.bands import bands_of

_NOISE = 10  # seconds before P
_LEAST_NOISE = 1
_SMOOTHING = 2  # seconds
_SUNK = 2  # times the noise's power: the coda is then as large as the noise
_FIRST_LOOK = 60  # seconds after the onset; it is widened as long as the motion lasts
_QUIET = 60  # seconds before P, in which a lull is looked for
_DECAY = 3.6  # a coda's power falls about as this power of the time since the origin


def motion_end(seismogram: Seismogram, p_time: float, s_time: float | None, until: float) -> Reading | None:
    """None if the data end, or `until` comes, while the ground still moves."""
    onset, until, look = max(p_time, s_time or p_time), min(until, seismogram.end), _FIRST_LOOK
    while (time := _sinking(seismogram.during(p_time - _NOISE, min(onset + look, until)), p_time, onset)) is None:
        if onset + look >= until:
            return None
        look *= 4
    return Reading(seismogram.station, "F", time, seismogram.channels[0])


def undisturbed_end(seismogram: Seismogram, origin_time: float, p_time: float, last: float) -> float | None:
    """When the coda, as it stood just before `last`, would have sunk into the noise of a quiet time.

    In a swarm the next earthquake cuts a coda short, or the one before has raised the noise that F is judged by.
    """
    bands = bands_of(seismogram.during(p_time - _QUIET, last))
    onset, width = bands.index(p_time - 0.2), bands.frames(_SMOOTHING)
    if bands.broken[-width:].any() or len(bands) < onset + width or (~bands.broken[:onset]).sum() < width:
        return None
    smooth = uniform_filter1d(bands.power[:, :onset].astype(float), width, axis=1)[:, ~bands.broken[:onset]]
    quiet = np.percentile(smooth, 20, axis=1).clip(bands.power.min())
    coda = (bands.power[:, -width:].mean(axis=1) - smooth[:, -bands.frames(_NOISE) :].min(axis=1)) / quiet
    weights = bands.weights(coda[:, None]) / bands.frequency
    excess = max(float(weights @ coda / weights.sum()), 1)
    return origin_time + (last - _SMOOTHING / 2 - origin_time) * excess ** (1 / _DECAY)


def _sinking(seismogram: Seismogram, p_time: float, onset: float) -> float | None:
    bands = bands_of(seismogram)
    quiet, first, width = bands.index(p_time - 0.2), bands.index(onset), bands.frames(_SMOOTHING)
    if (~bands.broken[:quiet]).sum() < bands.frames(_LEAST_NOISE) or first + width >= len(bands):
        return None
    ratio = bands.power[:, first:] / bands.noise(0, quiet)[:, None]
    weights = bands.weights(ratio[:, : 2 * width]) / bands.frequency  # the low bands ring longest
    level = np.convolve(weights @ ratio / weights.sum(), np.ones(width) / width, "valid")
    sunk = np.flatnonzero(level < _SUNK)
    if not len(sunk) or bands.broken[first + sunk[0] : first + sunk[0] + width].any():
        return None
    return bands.time(first + int(sunk[0]) + width // 2)
