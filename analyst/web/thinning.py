"""Thins a trace to what a screen can show, losing no extreme."""

from itertools import pairwise

import numpy as np

from common.arrays import Array, Floats, Integers

_LATE = 1.75  # intervals between two values, beyond which one is missing


def extremes(times: Array, values: Floats, width: float) -> Integers:
    """The places of the first and last value, and of the lowest and highest in each `width` seconds."""
    if len(times) < 3 or (times[-1] - times[0]) / width > len(times) * 50:
        return np.arange(len(times))
    edges = np.arange(times[0] // width + 1, times[-1] // width + 1) * width
    cuts = times.searchsorted(np.ceil(edges).astype(np.int64) if times.dtype.kind == "i" else edges)
    kept = [0, len(times) - 1]
    for first, last in pairwise(np.unique([0, *cuts.tolist(), len(times)]).tolist()):
        part = values[first:last]
        kept += first + int(part.argmin()), first + int(part.argmax())
    return np.unique(kept)


def line(times: Array, values: Floats, intervals: Array | float, width: float) -> tuple[Floats, Floats]:
    """The extremes, with a NaN in each gap that is wide enough to see. `intervals` is the spacing due at each time."""
    steps = np.diff(times)
    gaps = np.flatnonzero(steps > width)
    gaps = gaps[steps[gaps] > _LATE * np.broadcast_to(intervals, times.shape)[gaps]]
    kept = np.union1d(extremes(times, values, width), np.append(gaps, gaps + 1))
    places = kept.searchsorted(gaps) + 1
    return (
        np.insert(times[kept].astype(float), places, (times[gaps] + times[gaps + 1]) / 2),
        np.insert(values[kept], places, np.nan),
    )
