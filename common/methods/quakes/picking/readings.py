"""Readings near a given time, with polarity and quality (Matsumura et al. 1988, section 2.6).

An onset is timed roughly on the bands' power, and then to the sample.
"""

from functools import lru_cache
from math import ceil, inf

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import signal

from common.arrays import Array, Floats, Integers, Mask
from common.constants.sections.quakes import QuakeSettings
from common.methods.quakes.data_classes import Phase, Quality, Reading, Seismogram
from common.methods.quakes.picking.bands import LOOK_AHEAD, BandPower, band_power, slopes
from common.methods.quakes.picking.detection import log_likelihood_ratio

_GRADES: tuple[tuple[Quality, float], ...] = ("A", 0.1), ("B", 0.3), ("C", 1.0)  # and the seconds compared
_NOISE = 1.0  # seconds before the onset
_SIGNAL = 0.4  # and after it
_FIRST_SWING = 0.1  # seconds around the pick in which it must leave the noise
_LEAST_SWING = 3  # times the noise's rms
_THRESHOLD = 9  # log likelihood ratio; lower than for a search of all the data, since the time is known

EARLIER, LATER = 0.35, 0.15  # seconds around a rough time in which the onset lies; the band filters delay it
_OTHER_DIRECTION = {"P": 0.5, "S": 0.2}  # the weight of the horizontals for P, and of the vertical for S
_MICROSEISMS = 2.0  # Hz; they lie below this
_HIGHEST = 50  # Hz; faster records are smoothed, or their noise would drown the onset
_SETTLING, _QUIET, _PULSE = 3, 1.5, 0.25  # seconds: for the filter and of noise before the window, of signal after it
_ORDER = 4  # of the noise's autoregressive model
_WHITE = 0.01  # the share of white noise added to that model, so that it does not magnify empty bands
# A recorder's anti-alias filter rings before a sharp onset (Scherbaum and Bouin 1997). These shares of the signal's
# amplitude, and of its part near the Nyquist frequency, are therefore counted as noise. Conversions
# to P near the station run ahead of S, and are larger.
_PRECURSOR, _RINGING = {"P": 0.02, "S": 0.15}, 0.15


def refine(
    seismogram: Seismogram, phase: Phase, time: float, half_width: float, settings: QuakeSettings
) -> Reading | None:
    """The best onset within `half_width` of the time, if one stands out."""
    earliest, latest = time - half_width, time + half_width
    bands = band_power(seismogram.during(earliest - 3 * _NOISE, latest + _SIGNAL + LOOK_AHEAD / seismogram.rate))
    first, last = bands.index(earliest - _NOISE), bands.index(latest + _SIGNAL)
    frame, score = best_rise(bands, phase, first, last, bands.index(earliest), bands.index(latest))
    if score < _THRESHOLD or not bands.clear_of_gaps(frame):
        return None
    rough, since = bands.time(frame), earliest - _NOISE
    found = onset_time(seismogram, phase, max(rough - EARLIER, earliest), min(rough + LATER, latest), since)
    return graded_reading(seismogram, phase, found, settings)


def snap(seismogram: Seismogram, phase: Phase, time: float, settings: QuakeSettings) -> Reading:
    """An operator's pick, moved to the best onset in the window of `settings.snap`. F stays where it is."""
    if phase == "F":
        return Reading(seismogram.station, phase, time, seismogram.channels[0], quality="A")
    half = settings.snap.of(phase) / 2
    found = onset_time(seismogram, phase, time - half, time + half)
    return graded_reading(seismogram, phase, min(max(found, time - half), time + half), settings)


def graded_reading(seismogram: Seismogram, phase: Phase, time: float, settings: QuakeSettings) -> Reading:
    """The reading at this time, with quality and polarity: P on the vertical, S on the clearer horizontal, if any."""
    part = seismogram.during(time - 3 * _NOISE, time + _GRADES[-1][1] + 2 / seismogram.rate)
    motion, onset = _high_passed(part), ceil((time - part.start) * part.rate)
    if not 1 < onset < motion.shape[1]:
        return Reading(seismogram.station, phase, time, seismogram.channels[0], 0, "D")
    lengths = [max(round(seconds * part.rate), 2) for _, seconds in _GRADES]
    before, after = motion[:, onset - 1 :: -1], motion[:, onset:]
    ratios = np.array([_rms(after[:, :length]) / _rms(before[:, :length]) for length in lengths])
    moving = np.flatnonzero(motion.any(axis=1)).tolist() or [0]
    rows = [row for row in moving if (part.axes[row] == "Z") == (phase == "P")] or moving
    row = max(rows, key=lambda row: ratios[1, row])
    passed = zip(_GRADES, ratios[:, row], settings.quality, strict=True)
    quality: Quality = next((grade for (grade, _), ratio, least in passed if ratio > least), "D")
    polarity = _polarity(motion[row], onset, part.rate, settings) if phase == "P" and part.axes[row] == "Z" else 0
    return Reading(seismogram.station, phase, time, part.channels[row], polarity, quality)


def best_rise(bands: BandPower, phase: Phase, first: int, last: int, earliest: int, latest: int) -> tuple[int, float]:
    """The frame in [earliest, latest] that best splits the frames `first` to `last`, and its log likelihood ratio."""
    last = min(last, len(bands))
    cuts = np.arange(max(earliest, first + 2), min(latest, last - 2) + 1)
    if not len(cuts):
        return earliest, 0
    weights = bands.freedom * _direction_weights(bands.vertical, phase)
    rises = _rises(bands.power[:, first:last], cuts - first)
    # For S every octave counts alike, for the high ones hold mostly scattered and converted P.
    best = np.argmax((weights / bands.frequency if phase == "S" else weights) @ rises)
    return int(cuts[best]), float(weights @ rises[:, best])


def onset_time(seismogram: Seismogram, phase: Phase, earliest: float, latest: float, since: float = -inf) -> float:
    """The time at which the autoregressive prediction error grows (Takanami and Kitagawa 1988, Maeda 1985).

    Nothing before `since` counts, so that an S is compared with the coda of its P.
    """
    part = seismogram.during(earliest - _SETTLING, latest + _PULSE + LOOK_AHEAD / seismogram.rate)
    motion = _high_passed(part)[:, : max(part.index(latest + _PULSE), part.index(latest) + 3, 0)]
    stride = max(int(part.rate / (2 * _HIGHEST)), 1)
    first = max(part.index(max(since, earliest - _QUIET)), _ORDER * stride)
    cuts = np.arange(max(part.index(earliest), first + 2), min(part.index(latest), motion.shape[1] - 3) + 1) - first
    if not len(cuts):
        return (earliest + latest) / 2
    lagged = sliding_window_view(motion[:, first - _ORDER * stride :], _ORDER * stride + 1, axis=1)[:, :, ::stride]
    weights = _direction_weights(np.array([axis == "Z" for axis in part.axes]), phase)
    cut = cuts[(weights @ _rises(_prediction_errors(lagged, cuts[len(cuts) // 3], _PRECURSOR[phase]), cuts)).argmax()]
    return part.start + (int(first + cut) - 0.5) / part.rate


def _rms(motion: Floats) -> Floats:
    return np.sqrt(np.mean(motion**2, axis=-1)) + 1e-30


def _polarity(motion: Floats, onset: int, rate: float, settings: QuakeSettings) -> int:
    """The sign of the first swing that leaves the noise, if it is large enough. It may begin just before the pick."""
    reach = round(_FIRST_SWING * rate)
    first = max(onset - reach, 1)
    noise, after = _rms(motion[max(first - round(_NOISE * rate), 0) : first]), motion[first:]
    out = np.flatnonzero(np.abs(after[: onset - first + reach + 2]) > min(_LEAST_SWING, settings.polarity) * noise)
    if not len(out):
        return 0
    sign = np.sign(after[out[0]])
    swing = sign * after[out[0] :]
    length = np.logical_and.accumulate(swing > 0).sum()
    if first + out[0] + length <= onset and length < 2:  # a single sample's ringing
        return 0
    return int(sign) if swing[:length].max() >= settings.polarity * noise else 0


def _high_passed(seismogram: Seismogram) -> Floats:
    """The motion without glitches and microseisms. The filter is causal, so that nothing comes before the onset."""
    slope = slopes(seismogram)[0].astype(float)
    return signal.lfilter(*_high_pass(seismogram.rate), slope) if slope.size else slope


@lru_cache(maxsize=64)
def _high_pass(rate: float) -> tuple[Floats, Floats]:
    """The filter for slopes, without the one zero that taking differences has applied already."""
    zeros, poles, gain = signal.butter(2, min(_MICROSEISMS, rate / 20), "highpass", fs=rate, output="zpk")
    if rate > 4 * _HIGHEST:
        low = signal.butter(2, _HIGHEST, fs=rate, output="zpk")
        zeros, poles, gain = np.append(zeros, low[0]), np.append(poles, low[1]), gain * low[2]
    return signal.zpk2tf(zeros[1:], poles, gain)


def _prediction_errors(lagged: Floats, quiet: int, precursor_share: float) -> Floats:
    """Squared errors of prediction by a model of the first `quiet` samples. `lagged` is components × samples × lags."""
    covariance = lagged[:, :quiet].transpose(0, 2, 1) @ lagged[:, :quiet] / quiet
    motion = lagged[:, quiet:, -1]
    edge = lagged[:, quiet:, -3:] @ [0.25, -0.5, 0.25]
    precursor = np.mean((precursor_share * motion) ** 2 + (_RINGING * edge) ** 2, axis=1) + 1e-60
    white = _WHITE * covariance[:, range(_ORDER), range(_ORDER)].mean(axis=1) + precursor
    model = np.linalg.solve(covariance[:, :-1, :-1] + white[:, None, None] * np.eye(_ORDER), covariance[:, :-1, -1:])
    return (lagged[:, :, -1] - (lagged[:, :, :-1] @ model)[:, :, 0]) ** 2 + precursor[:, None]


def _rises(power: Array, cuts: Integers) -> Floats:
    """Each row's log likelihood ratio for a rise at each of the cuts."""
    after = power.shape[1] - cuts
    earlier = np.cumsum(power, axis=1, dtype=float)[:, cuts - 1] / cuts
    later = np.cumsum(power[:, ::-1], axis=1, dtype=float)[:, after - 1] / after
    return log_likelihood_ratio(later / earlier, cuts, after)


def _direction_weights(vertical: Mask, phase: Phase) -> Floats:
    preferred = vertical == (phase == "P")
    return np.where(preferred, 1, _OTHER_DIRECTION[phase] if preferred.any() else 1)
