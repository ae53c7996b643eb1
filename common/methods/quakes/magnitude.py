"""A station's magnitudes, from the largest amplitude and from the duration."""

from math import log10, pi

import numpy as np
from scipy import fft

from common.arrays import Array, Floats, Mask
from common.constants.sections.quakes import QuakeSettings
from common.methods.quakes.model import Quantity, Seismogram
from common.methods.quakes.wave_parameters import window

_ORDERS: dict[Quantity, int] = {"displacement": 0, "velocity": 1, "acceleration": 2}
_WOOD_ANDERSON = 0.8, 0.7  # period in seconds, and damping (Uhrhammer and Collins 1990)
_SHORT_PERIOD = 1.0, 0.7  # the kind of seismometer that Watanabe's formula is for
_MARGIN, _NOISE = 1.5, 3  # seconds: tapered at either end, and of noise before P
_S_ERROR = 0.5  # seconds by which S may have been read late
_CLEAR = 2  # the largest amplitude over that of the noise
_MICROSEISMS = 1  # Hz; they lie below this, and small earthquakes above
_NEAREST = 1  # km; the formulas have no meaning as the distance goes to zero


def wood_anderson(motion: Array, rate: float, quantity: Quantity) -> Array:
    """What a Wood-Anderson seismograph of magnification 1 would write, in metres. The motion must end at rest."""
    return _pendulum(motion, rate, _ORDERS[quantity], *_WOOD_ANDERSON)


def local(amplitude: float, distance: float, rules: QuakeSettings) -> float:
    """ML = log A + a log r + b r + c, with A in nm (given in m), and the hypocentral distance r in km."""
    spreading, damping, constant = rules.local
    distance = max(distance, _NEAREST)
    return log10(amplitude * 1e9) + spreading * log10(distance) + damping * distance + constant


def watanabe(velocity: float, distance: float) -> float:
    """0.85 M − 2.50 = log Av + 1.73 log r, with Av in cm/s (given in m/s) and r in km (Watanabe 1971)."""
    return (log10(velocity * 100) + 1.73 * log10(max(distance, _NEAREST)) + 2.50) / 0.85


def from_duration(duration: float, distance: float, rules: QuakeSettings) -> float:
    """Md = a + b log (F − P) + c Δ, with the epicentral distance Δ in km."""
    constant, slope, per_km = rules.duration
    return constant + slope * log10(duration) + per_km * distance


def from_amplitude(
    seismogram: Seismogram, p_time: float, s_time: float, until: float, distance: float, rules: QuakeSettings
) -> float | None:
    """The mean of the horizontals' ML, or Watanabe's magnitude of the vertical; failing those, of what there is.

    The peak is looked for from S on, since that of an earlier earthquake may lie between P and S.
    """
    if seismogram.quantity is None:
        return None
    rate = seismogram.rate
    wanted = [row for row, axis in enumerate(seismogram.axes) if (axis == "Z") == (rules.amplitude == "watanabe")]
    motion = window(seismogram, p_time - _NOISE - _MARGIN, until - p_time + _NOISE + 2 * _MARGIN)
    margin, onset = round(_MARGIN * rate), round((_MARGIN + _NOISE) * rate)
    noise, wave = slice(margin, onset), slice(onset + round(max(s_time - _S_ERROR - p_time, 0) * rate), -margin)
    motion = motion[wanted or slice(None)]
    motion = motion[np.isfinite(motion[:, wave]).all(axis=1)]
    if not motion[:, wave].size or clipped(motion[:, wave]).any():
        return None
    motion = _tapered(motion, margin)
    if rules.amplitude == "watanabe":
        written = _pendulum(motion, rate, _ORDERS[seismogram.quantity] - 1, *_SHORT_PERIOD)
    else:
        written = wood_anderson(motion, rate, seismogram.quantity)
    peaks = _clear_peaks(written, noise, wave)
    if not len(peaks):
        peaks = _clear_peaks(_without_microseisms(written, rate), noise, wave)
    if not len(peaks):
        return None
    peak = float(np.exp(np.log(peaks).mean()))
    return watanabe(peak, distance) if rules.amplitude == "watanabe" else local(peak, distance, rules)


def clipped(motion: Floats) -> Mask:
    """Whether each row dwells at its highest or lowest value, though its steps are fine enough to tell."""
    found = np.zeros(len(motion), bool)
    for row, values in enumerate(motion):
        top = (values == values.max()) | (values == values.min())
        if np.count_nonzero(top) > 4 and len(levels := np.unique(values)) > 1:
            # A weak signal of a few counts repeats its extremes too.
            found[row] = np.ptp(levels) > 200 * np.diff(levels).min() and (top[1:] & (np.diff(values) == 0)).any()
    return found


def _tapered(motion: Floats, margin: int) -> Floats:
    """With the gaps bridged, since a step there would ring."""
    samples = np.arange(motion.shape[1])
    for row in motion:
        if (missing := np.isnan(row)).any():
            row[missing] = np.interp(samples[missing], samples[~missing], row[~missing])
    taper = np.sin(np.pi / 2 * np.minimum(np.minimum(samples, samples[::-1]) / margin, 1)) ** 2
    return (motion - motion.mean(axis=1, keepdims=True)) * taper


def _clear_peaks(written: Floats, noise: slice, wave: slice) -> Floats:
    peaks = np.abs(written[:, wave]).max(axis=1)
    return peaks[peaks > _CLEAR * np.abs(written[:, noise]).max(axis=1)]


def _pendulum(motion: Array, rate: float, integrations: int, period: float, damping: float) -> Array:
    """The motion, integrated so many times, through s² / (s² + 2hω s + ω²)."""
    count = fft.next_fast_len(motion.shape[-1], real=True)
    s, natural = 2j * pi * fft.rfftfreq(count, 1 / rate), 2 * pi / period
    response = s ** (2 - integrations) / (s * s + 2 * damping * natural * s + natural**2)
    return fft.irfft(fft.rfft(motion, count) * response, count)[..., : motion.shape[-1]]


def _without_microseisms(motion: Floats, rate: float) -> Floats:
    ratio = (fft.rfftfreq(motion.shape[1], 1 / rate) / _MICROSEISMS) ** 8
    return fft.irfft(fft.rfft(motion) * ratio / (1 + ratio), motion.shape[1])
