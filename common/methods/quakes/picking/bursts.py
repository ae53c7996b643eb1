"""Parts one station's onsets into bursts of motion, one for each earthquake."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
from scipy.ndimage import median_filter, uniform_filter1d

from common.arrays import Floats
from common.methods.quakes.picking.bands import BandPower
from common.methods.quakes.picking.detection import Onset

WAIT = 10  # seconds for which an S may follow a P whose coda has died away
_LONGEST = 120  # seconds of a burst that are searched for its S
_NOISE = 10  # seconds before a burst
_SUNK = 1.5  # times the noise's power, for a second: the burst is over
_RINGING = 3  # cycles for which a band's filter rings after a mere knock
# Strengths of onsets
_CLEAR = 2  # the least that begins a burst or counts as its S
_FRESH = 3  # more than a coda swells by itself
_S_OVER_P = 6  # about (Vp / Vs)³; what jumps by more is another earthquake
# An earthquake holds its power for so many seconds, and above the noise by so many times its scatter and its swells.
_LASTING, _CHANCE, _SWELLS = 0.6, 6, 8


@dataclass(frozen=True)
class Burst:
    onsets: Sequence[Onset]
    first: int  # frames
    last: int
    noise: Floats  # of each series


def bursts(bands: BandPower, onsets: Sequence[Onset]) -> Iterator[Burst]:
    """Those that are strong and long enough for an earthquake."""
    at = 0
    while at < len(onsets):
        members, first = [onsets[at]], bands.index(onsets[at].time)
        at += 1
        if members[0].strength < _CLEAR:
            continue
        noise, limit = bands.noise(first - bands.frames(_NOISE), first), first + bands.frames(_LONGEST)
        last = _end(bands, noise, first, limit)
        while at < len(onsets) and (frame := bands.index(onsets[at].time)) < limit:
            if not _belongs(onsets[at], members, bands, moving=frame <= last + bands.frames(0.5)):
                last = min(last, frame - 2)
                break
            members.append(onsets[at])
            last = _end(bands, noise, frame, limit)
            at += 1
        if _stands_out(bands, burst := Burst(members, first, last, noise)):
            yield burst


def _end(bands: BandPower, noise: Floats, first: int, limit: int) -> int:
    ratio, second = bands.power[:, first:limit] / noise[:, None], bands.frames(1)
    level = uniform_filter1d(bands.weights(ratio[:, :second]) @ ratio, second)
    sunk = np.flatnonzero(level[second // 2 :] < _SUNK)
    return first + (second // 2 + int(sunk[0]) if len(sunk) else len(level))


def _belongs(onset: Onset, members: Sequence[Onset], bands: BandPower, *, moving: bool) -> bool:
    """Whether the onset is the S of these, or part of their coda, rather than the next P."""
    lead, strongest = members[0], max(each.strength for each in members)
    spatial, lag = bands.spatial, onset.time - lead.time
    most = min(0.5, lead.p_share - 0.1)  # an S is more horizontal than its P
    has_s = any(
        each.strength > _CLEAR and (each.p_share < most if spatial else each.time - lead.time > 0.5)
        for each in members[1:]
    )
    may_be_s = not has_s and onset.strength < _S_OVER_P * strongest
    like_s = onset.p_share < most if spatial else not bands.vertical.any()
    if not moving:
        return may_be_s and (like_s and lag < WAIT if spatial else lag < WAIT / 2)
    if onset.strength < (_FRESH if spatial else _S_OVER_P):
        return True
    if like_s:
        return may_be_s or onset.strength < _S_OVER_P
    return not has_s and onset.strength < strongest


def _stands_out(bands: BandPower, burst: Burst) -> bool:
    if burst.last - burst.first < bands.frames(_LASTING):
        return False
    frames = np.arange(burst.first, burst.last) + (_RINGING / bands.frequency / bands.step).astype(int)[:, None]
    ratio = np.take_along_axis(bands.power, np.minimum(frames, len(bands) - 1), axis=1) / burst.noise[:, None]
    before = bands.power[:, max(burst.first - bands.frames(2 * _NOISE), 0) : burst.first] / burst.noise[:, None]
    weights = bands.weights(ratio)
    held = median_filter(uniform_filter1d(weights @ ratio, 3), bands.frames(_LASTING) + 1, mode="constant").max()
    swell = np.percentile(uniform_filter1d(weights @ before, bands.frames(1)), 80) - 1
    scatter = np.sqrt(2 * np.sum(weights**2 / bands.freedom) / bands.frames(_LASTING))  # of the power of steady noise
    return bool(held > 1 + _CHANCE * scatter + _SWELLS * min(swell, 1))  # more than 1 is a coda, not a swell
