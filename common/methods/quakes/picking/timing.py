"""Times an onset: roughly on the bands' power, and then to the sample."""

from functools import lru_cache
from math import inf

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import signal

from common.arrays import Array, Floats, Integers, Mask
from common.methods.quakes.model import Phase, Seismogram
from common.methods.quakes.picking.bands import BandPower
from common.methods.quakes.picking.cleaning import AHEAD, slopes
from common.methods.quakes.picking.detection import evidence

EARLIER, LATER = 0.35, 0.15  # seconds around a rough time in which the onset lies; the band filters delay it
_ACROSS = {"P": 0.5, "S": 0.2}  # the weight of the horizontals for P, and of the vertical for S
_MICROSEISMS = 2.0  # Hz; they lie below this
_HIGHEST = 50  # Hz; faster records are smoothed, or their noise would drown the onset
_WARMING, _QUIET, _SIGNAL = 3, 1.5, 0.25  # seconds: for the filter and of noise before the window, of signal after it
_ORDER = 4  # of the noise's autoregressive model
_WHITE = 0.01  # the share of white noise added to that model, so that it does not magnify empty bands
# A recorder's anti-alias filter rings before a sharp onset (Scherbaum and Bouin 1997). These shares of the signal's
# amplitude, and of its part near the Nyquist frequency, are therefore taken for noise. Conversions
# to P near the station run ahead of S, and are larger.
_UNSEEN, _RINGING = {"P": 0.02, "S": 0.15}, 0.15


def best_rise(bands: BandPower, phase: Phase, first: int, last: int, earliest: int, latest: int) -> tuple[int, float]:
    """The frame, from `earliest` to `latest`, that best parts the frames `first` to `last`, and the evidence."""
    last = min(last, len(bands))
    cuts = np.arange(max(earliest, first + 2), min(latest, last - 2) + 1)
    if not len(cuts):
        return earliest, 0
    weights = bands.freedom * _weights(bands.vertical, phase)
    rises = _rises(bands.power[:, first:last], cuts - first)
    # For S every octave counts alike, for the high ones hold mostly scattered and converted P.
    best = np.argmax((weights / bands.frequency if phase == "S" else weights) @ rises)
    return int(cuts[best]), float(weights @ rises[:, best])


def to_the_sample(seismogram: Seismogram, phase: Phase, earliest: float, latest: float, since: float = -inf) -> float:
    """Where the error of predicting the motion from that before it grows (Takanami and Kitagawa 1988, Maeda 1985).

    Nothing before `since` counts, so that an S is held against the coda of its P.
    """
    part = seismogram.during(earliest - _WARMING, latest + _SIGNAL + AHEAD / seismogram.rate)
    motion = filtered(part)[:, : max(part.index(latest + _SIGNAL), part.index(latest) + 3, 0)]
    stride = max(int(part.rate / (2 * _HIGHEST)), 1)
    first = max(part.index(max(since, earliest - _QUIET)), _ORDER * stride)
    cuts = np.arange(max(part.index(earliest), first + 2), min(part.index(latest), motion.shape[1] - 3) + 1) - first
    if not len(cuts):
        return (earliest + latest) / 2
    lagged = sliding_window_view(motion[:, first - _ORDER * stride :], _ORDER * stride + 1, axis=1)[:, :, ::stride]
    weights = _weights(np.array([axis == "Z" for axis in part.axes]), phase)
    cut = cuts[(weights @ _rises(_surprise(lagged, cuts[len(cuts) // 3], _UNSEEN[phase]), cuts)).argmax()]
    return part.start + (int(first + cut) - 0.5) / part.rate


def filtered(seismogram: Seismogram) -> Floats:
    """Without glitches and microseisms. The filter is causal, so that nothing comes before the onset."""
    slope = slopes(seismogram)[0].astype(float)
    return signal.lfilter(*_filter(seismogram.rate), slope) if slope.size else slope


@lru_cache(maxsize=64)
def _filter(rate: float) -> tuple[Floats, Floats]:
    """For slopes: one zero of the high-pass is the difference that has been taken already."""
    zeros, poles, gain = signal.butter(2, min(_MICROSEISMS, rate / 20), "highpass", fs=rate, output="zpk")
    if rate > 4 * _HIGHEST:
        low = signal.butter(2, _HIGHEST, fs=rate, output="zpk")
        zeros, poles, gain = np.append(zeros, low[0]), np.append(poles, low[1]), gain * low[2]
    return signal.zpk2tf(zeros[1:], poles, gain)


def _surprise(lagged: Floats, quiet: int, small: float) -> Floats:
    """Squared errors of prediction by a model of the first `quiet` samples. `lagged` is components × samples × lags."""
    covariance = lagged[:, :quiet].transpose(0, 2, 1) @ lagged[:, :quiet] / quiet
    motion = lagged[:, quiet:, -1]
    edge = lagged[:, quiet:, -3:] @ [0.25, -0.5, 0.25]
    unseen = np.mean((small * motion) ** 2 + (_RINGING * edge) ** 2, axis=1) + 1e-60
    white = _WHITE * covariance[:, range(_ORDER), range(_ORDER)].mean(axis=1) + unseen
    model = np.linalg.solve(covariance[:, :-1, :-1] + white[:, None, None] * np.eye(_ORDER), covariance[:, :-1, -1:])
    return (lagged[:, :, -1] - (lagged[:, :, :-1] @ model)[:, :, 0]) ** 2 + unseen[:, None]


def _rises(power: Array, cuts: Integers) -> Floats:
    """Each row's evidence for a rise at each of the cuts."""
    after = power.shape[1] - cuts
    earlier = np.cumsum(power, axis=1, dtype=float)[:, cuts - 1] / cuts
    later = np.cumsum(power[:, ::-1], axis=1, dtype=float)[:, after - 1] / after
    return evidence(later / earlier, cuts, after)


def _weights(vertical: Mask, phase: Phase) -> Floats:
    own = vertical == (phase == "P")
    return np.where(own, 1, _ACROSS[phase] if own.any() else 1)
