"""Takes out what the ground did not do: gaps, dropouts, spikes and steps."""

import numpy as np
from numba import njit

from common.arrays import Array, Mask
from common.methods.quakes.model import Seismogram

_FLAT = 0.5  # seconds of one value that make a dropout; clipping is briefer
_WIDEST = 4  # samples of a spike; a jump to one value that is held for so long is a dropout too
_AROUND = 16  # samples on either side that a glitch is held against
AHEAD = _WIDEST + _AROUND  # samples that must follow an onset, to tell it from a glitch
_GLITCH = 6  # times the mean slope around it: 4.8 standard deviations of Gaussian noise
_CALM = 2  # after a glitch the slopes are within this factor of those before it; after an onset they are not


def slopes(seismogram: Seismogram) -> tuple[Array, Mask]:
    """Each sample less the one before, and where that is known. A step is one wild slope, and a spike two."""
    motion = np.asarray(seismogram.motion, np.float32)
    with np.errstate(invalid="ignore", over="ignore"):
        slope = np.ascontiguousarray(np.diff(motion, axis=1, prepend=motion[:, :1]))
    live, flat = np.isfinite(slope), max(round(_FLAT * seismogram.rate), _AROUND)
    for row in range(len(slope)):
        _mark_dropouts(slope[row], live[row], flat)
        _mend(slope[row], live[row])
    if slope.size:
        slope[:, 1:] -= slope[:, :flat].mean(axis=1, keepdims=True)  # lest a long swell strike the filters as a step
    return slope, live


@njit(cache=True, nogil=True)
def _mark_dropouts(slope: Array, live: Mask, longest_flat: int) -> None:
    first = 0  # of the present run of one value
    for now in range(1, len(slope) + 1):
        if now < len(slope) and slope[now] == 0:
            continue
        if now - first >= _WIDEST:
            moving, before = 0, 0.0
            for step in range(max(first - _WIDEST, 0), first):
                moving, before = moving + (slope[step] != 0), before + abs(slope[step]) / _WIDEST
            jumped = moving > _WIDEST // 2 and abs(slope[first]) > _GLITCH * before
            if jumped or now - first > longest_flat:
                for step in range(first, min(now + 1, len(slope))):
                    live[step] = False
        first = now


@njit(cache=True, nogil=True)
def _mend(slope: Array, live: Mask) -> None:
    """Draws a straight line through each spike, and carries the trend on through steps and gaps."""
    before, trend, seen, share = 0.0, 0.0, 0, 1.0
    for now in range(len(slope)):
        size = abs(slope[now])
        if not live[now]:
            slope[now] = trend
        elif size > _GLITCH * before and seen and _calm_after(slope, live, now, before):
            last, net = min(now + _WIDEST + 1, len(slope)), 0.0
            for step in range(now, last):
                net += slope[step] if live[step] else trend
            spike = abs(net - trend * (last - now)) < _GLITCH * before
            for step in range(now, last):
                slope[step] = net / (last - now) if spike else trend
        elif size:  # in coarsely counted data, the noise is what moves
            if seen < _AROUND:
                seen += 1
                share = 1 / seen
            before += (size - before) * share
            trend += (slope[now] - trend) / _AROUND


@njit(cache=True, nogil=True)
def _calm_after(slope: Array, live: Mask, now: int, before: float) -> bool:
    total, largest, second, moving = 0.0, 0.0, 0.0, 0
    for step in range(now + _WIDEST + 1, min(now + AHEAD + 1, len(slope))):
        if live[step] and slope[step]:
            size = abs(slope[step])
            total, moving = total + size, moving + 1
            largest, second = max(largest, size), max(second, min(largest, size))
    later = (total - largest - second) / max(moving - 2, 1)  # those two may be another spike
    return bool(later < _CALM * before and abs(slope[now]) > _GLITCH * later)
