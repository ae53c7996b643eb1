"""The wave parameters of Matsumura et al. (1988), section 2.7 and table 3. docs/wave-parameters.md explains each.

The coda's decay is fitted by Sato's (1977) single isotropic scattering.
"""

from collections.abc import Iterable
from functools import cache
from itertools import combinations_with_replacement
from math import pi, sqrt

import numpy as np
from scipy import signal

from common.arrays import Array, Floats
from common.methods.quakes.model import Seismogram

BANDS = 2, 4, 8, 16  # Hz, the centres of octaves
WINDOW = 1.6  # seconds after an onset
_LEVEL = 0.5  # seconds before P that give the zero line: short, so that microseisms hardly move it
_HIGHEST, _CURVE_BANDS = 40, 14  # Hz, and the bands up to there through which the cubic goes
_PASSED = 0.4  # of the sampling rate; above it, loggers' anti-alias filters shape the spectrum
_PAIRS = "zz", "zn", "ze", "nn", "ne", "ee"

PARAMETERS: tuple[str, ...] = (
    *(f"p_{what}_{axis}" for what in ("first", "peak") for axis in "zne"),
    "p_peak_time",
    "p_zero_crossing",
    *(f"p_power_{band}hz" for band in BANDS),
    "p_frequency",
    "p_frequency_power",
    *(f"p_covariance_{pair}" for pair in _PAIRS),
    *(f"s_{what}_{axis}" for what in ("peak", "peak_time") for axis in "zne"),
    *(f"s_power_{band}hz_{axis}" for band in BANDS for axis in "zne"),
    *(f"s_{what}_{axis}" for what in ("frequency", "frequency_power") for axis in "zne"),
    *(
        f"coda_{what}_{band}hz_{axis}"
        for what in ("power", "amplitude", "decay", "q")
        for band in BANDS
        for axis in "zne"
    ),
)


FIRST, LAST = 1.15, 2.5  # the window, in S travel times after the origin time
_PIECES = 10
_FARTHEST = 100  # seconds of S travel time
_SETTLING, _NOISE = 2, 2.5  # seconds before P: for the filters to settle, and then to measure the noise
_CLEAR = 4  # the power of the last three pieces over that of the noise
_DELAY = 1.18  # periods by which the band-pass delays its centre


def window(seismogram: Seismogram, start: float, length: float) -> Floats:
    """Components × samples, with NaN where the seismogram does not reach."""
    first, count = seismogram.index(start), max(round(length * seismogram.rate), 1)
    motion = np.full((len(seismogram.axes), count), np.nan)
    known = seismogram.motion[:, max(first, 0) : max(first + count, 0)]
    motion[:, max(-first, 0) : max(-first, 0) + known.shape[1]] = known
    return motion


def by_axis(name: str, seismogram: Seismogram, values: Iterable[float]) -> dict[str, float]:
    """Names a value of each component. Horizontals of unknown azimuth stand in for north and east, in their order."""
    return {f"{name}_{axis}": value for axis, value in zip(_axes(seismogram), values, strict=True)}


def bands(rate: float) -> list[int]:
    """Those that lie wholly below the Nyquist frequency."""
    return [band for band in BANDS if band * sqrt(2) < rate / 2]


def of_p(seismogram: Seismogram, time: float, until: float) -> dict[str, float]:
    """Of the P wave, which S or another earthquake ends at `until`. What cannot be had is NaN or left out."""
    before = window(seismogram, time - _LEVEL, _LEVEL)
    motion = window(seismogram, time, until - time) - before.mean(axis=1, keepdims=True)
    found = by_axis("p_peak", seismogram, np.abs(motion).max(axis=1))
    has_vertical = seismogram.axes.startswith("Z")
    if has_vertical and np.ptp(motion[0]) > 0:
        found["p_peak_time"] = np.abs(motion[0]).argmax() / seismogram.rate
        if swing := _first_swing(motion[0], before[0].std()):
            found |= by_axis("p_first", seismogram, motion[:, swing[0]])
            found["p_zero_crossing"] = swing[1] / seismogram.rate
    if until - time >= WINDOW:
        motion = window(seismogram, time, WINDOW)
        if has_vertical:
            found |= {f"p_{name}": values[0] for name, values in _spectral(motion[:1], seismogram.rate).items()}
        motion -= motion.mean(axis=1, keepdims=True)
        tensor, axes = motion @ motion.T / motion.shape[1], _axes(seismogram)
        for row, column in combinations_with_replacement(range(len(axes)), 2):
            found[f"p_covariance_{axes[row]}{axes[column]}"] = tensor[row, column]
    return found


def of_s(seismogram: Seismogram, time: float, until: float) -> dict[str, float]:
    """Of the S wave, whose largest swing is looked for up to `until`."""
    motion = window(seismogram, time, until - time)
    size = np.abs(motion - motion.mean(axis=1, keepdims=True))
    peaks = size.max(axis=1)
    found = by_axis("s_peak", seismogram, peaks)
    found |= by_axis("s_peak_time", seismogram, np.where(peaks > 0, size.argmax(axis=1) / seismogram.rate, np.nan))
    if until - time >= WINDOW:
        for name, values in _spectral(window(seismogram, time, WINDOW), seismogram.rate).items():
            found |= by_axis(f"s_{name}", seismogram, values)
    return found


def _axes(seismogram: Seismogram) -> str:
    return seismogram.axes.replace("H", "N", 1).replace("H", "E").lower()


def _first_swing(motion: Floats, noise: float) -> tuple[int, float] | None:
    """The sample at the top of the first swing that leaves the noise, and where between samples it is back at zero."""
    outside = np.abs(motion) > 3 * noise
    first = int(outside.argmax())
    motion = motion * np.sign(motion[first])
    last = first + int((motion[first:] <= 0).argmax())
    if not outside.any() or last == first:
        return None
    return first + int(motion[first:last].argmax()), last + motion[last] / (motion[last - 1] - motion[last])


def _spectral(motion: Floats, rate: float) -> dict[str, Floats]:
    """The mean square in each band, and the dominant frequency with its power density; of each row."""
    count = motion.shape[1]
    # Only the end is tapered: the onset starts from rest, and the pulse just after it is what matters.
    taper = np.sin(np.pi / 2 * np.minimum(np.linspace(4, 0, count), 1)) ** 2
    spectrum = np.fft.rfft((motion - motion.mean(axis=1, keepdims=True)) * taper)
    density = 2 * np.abs(spectrum) ** 2 / (rate * taper @ taper)
    powers = density @ _octaves(count, rate)
    found = {f"power_{band}hz": power for band, power in zip(bands(rate), powers.T, strict=True)}
    if cubic := _cubic(count, rate):
        averaging, fitting, frequencies = cubic
        levels = density @ averaging
        curve = np.log(np.where(levels > 0, levels, np.nan)) @ fitting
        crest = (curve[:, 1:-1] > curve[:, :-2]) & (curve[:, 1:-1] >= curve[:, 2:])  # a cubic has one at most
        top, exists = crest.argmax(axis=1) + 1, crest.any(axis=1)
        found["frequency"] = np.where(exists, frequencies[top], np.nan)
        found["frequency_power"] = np.where(exists, np.exp(curve[np.arange(len(top)), top]), np.nan)
    return found


@cache
def _octaves(count: int, rate: float) -> Floats:
    """How many Hz of each line of the spectrum lie in each band."""
    lines, half, centres = np.fft.rfftfreq(count, 1 / rate)[:, None], rate / count / 2, np.array(bands(rate))
    return np.maximum(np.minimum(lines + half, centres * sqrt(2)) - np.maximum(lines - half, centres / sqrt(2)), 0)


@cache
def _cubic(count: int, rate: float) -> tuple[Floats, Floats, Floats] | None:
    """Matrices from lines to bands, and from bands to their least-squares cubic in log f; and the latter's f."""
    lines = np.fft.rfftfreq(count, 1 / rate)
    usable = int(np.count_nonzero(lines[1:] <= min(_HIGHEST, _PASSED * rate)))
    number = min(_CURVE_BANDS, usable)
    if number <= 4:
        return None
    # Evenly spaced in log f, but with a line at least in each.
    edges = np.maximum(np.geomspace(1, usable + 1, number + 1).round(), np.arange(1, number + 2))
    members = np.digitize(np.arange(len(lines)), edges)[:, None] == np.arange(1, number + 1)
    averaging = members / members.sum(axis=0)
    centres = np.log(lines @ averaging)
    fine = np.linspace(centres[0], centres[-1], 400)
    return averaging, (np.vander(fine, 4) @ np.linalg.pinv(np.vander(centres, 4))).T, np.exp(fine)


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
