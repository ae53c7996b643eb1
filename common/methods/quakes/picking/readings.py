"""Readings near a given time, with polarity and quality (Matsumura et al. 1988, section 2.6)."""

from math import ceil

import numpy as np

from common.arrays import Floats
from common.constants.sections.quakes import QuakeSettings
from common.methods.quakes.model import Phase, Quality, Reading, Seismogram
from common.methods.quakes.picking.bands import bands_of
from common.methods.quakes.picking.cleaning import AHEAD
from common.methods.quakes.picking.timing import EARLIER, LATER, best_rise, filtered, to_the_sample

_GRADES: tuple[tuple[Quality, float], ...] = ("A", 0.1), ("B", 0.3), ("C", 1.0)  # and the seconds compared
_NOISE = 1.0  # seconds before the onset
_SIGNAL = 0.4  # and after it
_FIRST_SWING = 0.1  # seconds around the pick in which it must leave the noise
_WIGGLE = 3  # times the noise: less is no swing yet
_EVIDENCE = 9  # log likelihood ratio; lower than for a search of all the data, since the time is known


def refine(
    seismogram: Seismogram, phase: Phase, time: float, half_width: float, rules: QuakeSettings
) -> Reading | None:
    """The best onset within `half_width` of the time, if one stands out."""
    earliest, latest = time - half_width, time + half_width
    bands = bands_of(seismogram.during(earliest - 3 * _NOISE, latest + _SIGNAL + AHEAD / seismogram.rate))
    first, last = bands.index(earliest - _NOISE), bands.index(latest + _SIGNAL)
    frame, score = best_rise(bands, phase, first, last, bands.index(earliest), bands.index(latest))
    if score < _EVIDENCE or not bands.settled(frame):
        return None
    rough, since = bands.time(frame), earliest - _NOISE
    found = to_the_sample(seismogram, phase, max(rough - EARLIER, earliest), min(rough + LATER, latest), since)
    return judged(seismogram, phase, found, rules)


def snap(seismogram: Seismogram, phase: Phase, time: float, rules: QuakeSettings) -> Reading:
    """An operator's pick, moved to the best onset in the window of `rules.snap`. F stays where it is."""
    if phase == "F":
        return Reading(seismogram.station, phase, time, seismogram.channels[0])
    half = rules.snap.of(phase) / 2
    found = to_the_sample(seismogram, phase, time - half, time + half)
    return judged(seismogram, phase, min(max(found, time - half), time + half), rules)


def judged(seismogram: Seismogram, phase: Phase, time: float, rules: QuakeSettings) -> Reading:
    """P is read on the vertical and S on the clearer horizontal, as far as there are any."""
    part = seismogram.during(time - 3 * _NOISE, time + _GRADES[-1][1] + 2 / seismogram.rate)
    motion, onset = filtered(part), ceil((time - part.start) * part.rate)
    if not 1 < onset < motion.shape[1]:
        return Reading(seismogram.station, phase, time, seismogram.channels[0], 0, "D")
    lengths = [max(round(seconds * part.rate), 2) for _, seconds in _GRADES]
    before, after = motion[:, onset - 1 :: -1], motion[:, onset:]
    ratios = np.array([_rms(after[:, :length]) / _rms(before[:, :length]) for length in lengths])
    moving = np.flatnonzero(motion.any(axis=1)).tolist() or [0]
    rows = [row for row in moving if (part.axes[row] == "Z") == (phase == "P")] or moving
    row = max(rows, key=lambda row: ratios[1, row])
    passed = zip(_GRADES, ratios[:, row], rules.quality, strict=True)
    quality: Quality = next((grade for (grade, _), ratio, least in passed if ratio > least), "D")
    polarity = _polarity(motion[row], onset, part.rate, rules) if phase == "P" and part.axes[row] == "Z" else 0
    return Reading(seismogram.station, phase, time, part.channels[row], polarity, quality)


def _rms(motion: Floats) -> Floats:
    return np.sqrt(np.mean(motion**2, axis=-1)) + 1e-30


def _polarity(motion: Floats, onset: int, rate: float, rules: QuakeSettings) -> int:
    """The sign of the first swing that leaves the noise, if it is large enough. It may begin just before the pick."""
    reach = round(_FIRST_SWING * rate)
    first = max(onset - reach, 1)
    noise, after = _rms(motion[max(first - round(_NOISE * rate), 0) : first]), motion[first:]
    out = np.flatnonzero(np.abs(after[: onset - first + reach + 2]) > min(_WIGGLE, rules.polarity) * noise)
    if not len(out):
        return 0
    sign = np.sign(after[out[0]])
    swing = sign * after[out[0] :]
    length = np.logical_and.accumulate(swing > 0).sum()
    if first + out[0] + length <= onset and length < 2:  # a single sample's ringing
        return 0
    return int(sign) if swing[:length].max() >= rules.polarity * noise else 0
