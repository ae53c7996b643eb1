"""Reads rain counters and running totals once a minute, free of bit errors.

A median of the three minutes would lag, and near a counter's wrap it is several tips off. So each minute takes the
last reading up to it, checked against the few samples around. Differences of these readings are exact.
"""

import numpy as np

from common.arrays import Array, Floats, Integers, Mask
from common.times import MINUTE

_AROUND = 4  # samples on each side of a reading
_FASTEST_TIP = 9  # seconds: 200 mm an hour on a gauge of 0.5 mm


def outage(interval: int) -> int:
    """The seconds of silence after which a logger may have restarted."""
    return max(10, 3 * interval)


def reach(interval: int) -> int:
    """How many seconds away a sample can still affect a minute's reading."""
    return 2 * MINUTE + (2 * _AROUND + 1) * outage(interval)


def tip_positions(counts: Array, zero: float, step: float, steps: int) -> tuple[Floats, Mask]:
    """The counter's position in tips, and whether it is one that the counter can have."""
    tips = np.round((counts - zero) / step)
    return tips % steps, (tips >= 0) & (tips <= steps)


def readings(times: Integers, values: Floats, interval: int, steps: int | None) -> tuple[Integers, Floats, Mask, Array]:
    """Minutes, their readings, whether the counter restarted in them, and their numbers of samples.

    `steps` is the position at which a counter wraps, or None for a plain total.
    """
    silences = np.diff(times, prepend=times[0] - outage(interval) - 1)
    starts = np.flatnonzero(silences > outage(interval))
    if steps:
        starts = np.union1d(starts, _quick_restarts(values, silences, interval, steps))
    minutes = times + -times % MINUTE
    restarts = starts[_despiked(values, starts, starts, interval, steps) == 0] if steps else starts[:0]
    # The last reading before a restart must be kept, so what follows in the same minute goes to the next.
    shared = restarts[(restarts > 0) & (minutes[restarts] == minutes[restarts - 1])]
    minutes[shared] += MINUTE
    minutes = np.maximum.accumulate(minutes)
    last = np.flatnonzero(np.diff(minutes, append=minutes[-1] + 1))
    # Counted by the clock, so that more data never mean fewer samples, and a revision always wins.
    samples = times.searchsorted(minutes[last], "right") - times.searchsorted(minutes[last] - 2 * MINUTE, "right")
    restarted = np.isin(minutes[last], minutes[restarts])
    return minutes[last], _despiked(values, last, starts, interval, steps), restarted, np.maximum(samples, 1)


def _quick_restarts(values: Floats, silences: Integers, interval: int, steps: int) -> Integers:
    """Where the counter is back at zero after a few lost samples, by a larger jump than rain could explain."""
    starts = np.flatnonzero(2 * silences > 3 * interval)
    if not len(resumed := starts[1:]):
        return resumed
    before, after = (_despiked(values, places, starts, interval, steps) for places in (resumed - 1, resumed))
    return resumed[(after == 0) & (-before % steps > 1 + silences[resumed] // _FASTEST_TIP)]


def _despiked(values: Floats, places: Integers, starts: Integers, interval: int, steps: int | None) -> Floats:
    """At each place, the sample nearest to all those around it in its run: a median that also works on a circle."""
    run = starts.searchsorted(places, "right") - 1
    around = places[:, None] + np.array([0, *range(-_AROUND, 0), *range(1, _AROUND + 1)])
    inside = (around >= starts[run, None]) & (around < np.append(starts[1:], len(values))[run, None])
    near = values[np.clip(around, 0, len(values) - 1)]
    distance = np.abs(near[:, :, None] - near[:, None, :])
    if steps:
        distance = np.minimum(distance, steps - distance)
    best = np.where(inside, (distance * inside[:, None, :]).sum(axis=2), np.inf).argmin(axis=1)
    rows = np.arange(len(places))
    # At the end of a run the median lags behind the rain, so the sample itself is used if it is plausible.
    plausible = ~inside.all(axis=1) & (distance[rows, 0, best] <= 2 + interval // 4)
    return near[rows, np.where(plausible, 0, best)]
