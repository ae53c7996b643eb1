"""The course in time of a detected change: when it began, and whether it came as a step.

Both come from ramps fitted by least squares to v(t) = Σ wᵢ xᵢ(t) / σᵢ, the best fault's stack of the detrended values
themselves, over all the times that the change draws on.
"""

import numpy as np

from common.arrays import Floats, Integers
from common.methods.slip import noise
from common.methods.slip.offsets import CONTEXT
from monitor.methods.slip_detections import StackDetection

_KNOTS = 40  # times, at most, that are tried for a ramp's start and end
_SUDDEN = 1, 2  # samples in which a step rises: two, if it falls within one that is a mean
_SLOW = 6, 9, 14, 20, 30, 45, 70, 100, 150  # and the ramps with which it is compared
_STEP_FITS = 1.5  # times better than any of these. No catalogued slip in Cascadia up to 2012 passes 1.1.


def onset(detection: StackDetection) -> int:
    """The start of the best ramp, over all its starts and ends."""
    stacked = _stacked_values(detection)
    knots = np.arange(len(stacked))[:: -(len(stacked) // _KNOTS + 1)][::-1]
    starts, ends = knots[np.array(np.triu_indices(len(knots), 1))]
    return _time_after(detection, starts[_ramp_misfits(stacked, starts, ends).argmin()])


def time_of_step(detection: StackDetection) -> int | None:
    """None unless a step fits much better than any slow ramp.

    This draws on all the values of the lag, and so finds offsets that were too small to be plain to see when they came.
    """
    stacked = _stacked_values(detection)
    starts = np.arange(len(stacked) - CONTEXT)
    steps = np.min([_ramp_misfits(stacked, starts, starts + samples) for samples in _SUDDEN], axis=0)
    slow = np.min([_ramp_misfits(stacked, starts, starts + samples) for samples in _SLOW])
    return _time_after(detection, int(steps.argmin())) if _STEP_FITS * steps.min() < slow else None


def _stacked_values(detection: StackDetection) -> Floats:
    band, usual = detection.model.band, detection.model.noise[detection.lag]
    values = detection.values[-noise.history_needed(band, detection.lag) :, detection.present]
    rows = np.arange(len(values))
    detrended = values - values[-1] - np.outer(rows - rows[-1], usual.trend[detection.present] / detection.lag)
    # A channel that began within the lag stays at its first value until then.
    first = np.take_along_axis(detrended, np.isfinite(detrended).argmax(axis=0)[None], axis=0)
    return np.where(np.isnan(detrended), first, detrended) / usual.deviation[detection.present] @ detection.weights


def _ramp_misfits(values: Floats, starts: Integers, ends: Integers) -> Floats:
    """The sum of the squared residuals, for a rise of any height between each pair of rows."""
    ramps = np.clip((np.arange(len(values)) - starts[:, None]) / (ends - starts)[:, None], 0, 1)
    ramps -= ramps.mean(axis=1, keepdims=True)
    return len(values) * values.var() - np.maximum(ramps @ values, 0) ** 2 / (ramps**2).sum(axis=1)


def _time_after(detection: StackDetection, row: int) -> int:
    """Of the first sample that changed after a row of v, which lags by a step for the median of three."""
    return detection.since + (int(row) + 1) * detection.model.band.step
