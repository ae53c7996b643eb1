"""The decay of the coda, by Sato's (1977) single isotropic scattering, as Matsumura et al. (1988) fit it."""

from functools import cache
from math import pi, sqrt

import numpy as np
from scipy import signal

from common.arrays import Array, Floats
from common.methods.quakes.model import Seismogram
from common.methods.quakes.wave_parameters import bands, by_axis, window

FIRST, LAST = 1.15, 2.5  # the window, in S travel times after the origin time
_PIECES = 10
_FARTHEST = 100  # seconds of S travel time
_SETTLING, _NOISE = 2, 2.5  # seconds before P: for the filters to settle, and then to measure the noise
_CLEAR = 4  # the power of the last three pieces over that of the noise
_DELAY = 1.18  # periods by which the band-pass delays its centre


def scattering(lapse: Array) -> Array:
    """K(x) = ln((x + 1) / (x − 1)) / x, where x is the time since the origin in S travel times."""
    return np.log((lapse + 1) / (lapse - 1)) / lapse


def of_coda(seismogram: Seismogram, origin_time: float, p_time: float, s_time: float, until: float) -> dict[str, float]:
    """Fits power = A / ts² · K(t / ts) · exp(−αt), with α = 2πf / Q, in each band and component."""
    travel, rate = s_time - origin_time, seismogram.rate
    if not 0 < travel < _FARTHEST or origin_time + LAST * travel > min(until, seismogram.end):
        return {}
    start = max(p_time - _SETTLING - _NOISE, seismogram.start)
    quiet = slice(round((p_time - start) * rate * _SETTLING / (_SETTLING + _NOISE)), int((p_time - start) * rate))
    if quiet.stop - quiet.start < rate / 2:
        return {}
    piece = round((LAST - FIRST) * travel / _PIECES * rate)
    usable = [band for band in bands(rate) if piece >= rate / band]  # less than a period has no mean power
    if not usable:
        return {}
    firsts = [round((origin_time + FIRST * travel + _DELAY / band - start) * rate) for band in usable]
    motion = window(seismogram, start, (max(firsts) + _PIECES * piece) / rate)
    passed = [signal.sosfilt(_band_pass(band, rate), motion - motion[:, :1]) for band in usable]
    codas = np.array([each[:, first : first + _PIECES * piece] for each, first in zip(passed, firsts, strict=True)])
    codas = codas.reshape(len(usable), len(motion), _PIECES, piece)
    power, noise = _power(codas), _power(np.array([each[:, quiet] for each in passed]))
    power[~((power[..., -3:].mean(axis=-1) > _CLEAR * noise) & (power.min(axis=-1) > 0))] = np.nan
    amplitude, decay = _fit(power, FIRST * travel + (np.arange(_PIECES) + 0.5) * piece / rate, travel)
    # A band's power decays at the rate of its mean frequency, which lies off its centre where the spectrum is steep.
    # The differences of a sine are 2 sin(πf / rate) times as large as itself.
    roughness = np.sqrt((_power(np.diff(codas)) / power).mean(axis=-1))
    frequency = np.arcsin(np.minimum(roughness / 2, 1)) * rate / pi
    quality = 2 * pi * frequency / np.where(decay > 0, decay, np.nan)
    found: dict[str, float] = {}
    for name, table in ("power", power.mean(axis=-1)), ("amplitude", amplitude), ("decay", decay), ("q", quality):
        for band, values in zip(usable, table.tolist(), strict=True):
            found |= by_axis(f"coda_{name}_{band}hz", seismogram, values)
    return found


def _power(motion: Floats) -> Floats:
    return np.einsum("...t,...t->...", motion, motion) / motion.shape[-1]


def _fit(power: Floats, times: Floats, travel: float) -> tuple[Floats, Floats]:
    """A and α of each row, from the straight line that the logarithm makes."""
    reduced = np.log(power * travel**2 / scattering(times / travel))
    centred = times - times.mean()
    decay = -reduced @ centred / (centred @ centred)
    return np.exp(reduced.mean(axis=-1) + decay * times.mean()), decay


@cache
def _band_pass(band: int, rate: float) -> Floats:
    return signal.butter(4, [band / sqrt(2), band * sqrt(2)], "bandpass", fs=rate, output="sos")
