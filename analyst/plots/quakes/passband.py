"""Seismograms filtered for the eye."""

import numpy as np
from scipy import signal

from analyst.plots.shaping import runs
from common.arrays import Floats
from common.methods.quakes.model import Seismogram

MICROSEISMS = 1.0  # Hz, below which they hide a small earthquake on a broadband sensor
SETTLING = 3  # periods of the lowest frequency, after which the filter has forgotten its start
_USABLE = 0.45  # of the sampling rate


def passed(seismogram: Seismogram, low: float | None, high: float | None = None) -> Floats:
    """By Butterworth filters that are causal, so that nothing comes before an onset. They start anew after each gap.

    A corner that the sampling rate cannot hold is left out.
    """
    motion = seismogram.motion.astype(float)
    sections = [
        signal.butter(2, corner, kind, fs=seismogram.rate, output="sos")
        for corner, kind in ((low, "highpass"), (high, "lowpass"))
        if corner and corner < _USABLE * seismogram.rate
    ]
    if sections:
        for row in motion:
            for first, after in zip(*runs(np.isfinite(row)), strict=True):
                row[first:after] = signal.sosfilt(np.concatenate(sections), row[first:after] - row[first] * bool(low))
    return motion


def times_of(seismogram: Seismogram) -> Floats:
    return seismogram.start + np.arange(seismogram.motion.shape[1]) / seismogram.rate
