"""Second and minute values (Shimada et al. 1988, section 2.1)."""

from dataclasses import replace

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from acquirer.block import Block
from common.arrays import Array, Integers

_CACHED = 1 << 18  # values sorted at a time, which fit in the processor's cache


def second_means(block: Block) -> Block:
    """The mean of each second that has at least half of its samples."""
    rate = block.sampling.per_second
    if rate == 1:
        return block
    seconds = block.ticks // rate
    first = np.flatnonzero(np.diff(seconds, prepend=seconds[0] - 1))
    total = np.add.reduceat(np.where(block.mask, block.values, 0), first, axis=1, dtype=np.float64)
    count = np.add.reduceat(block.mask, first, axis=1, dtype=np.int32)
    sampling = block.sampling._replace(per_second=1)
    return replace(
        block, sampling=sampling, ticks=seconds[first], values=total / np.maximum(count, 1), present=2 * count >= rate
    )


def moving_average(seconds: Block) -> Block:
    """Each second value becomes the mean of those that there are in the `average` seconds around it."""
    length = seconds.sampling.average
    if length == 1:
        return seconds
    total, count = np.zeros((2, *seconds.values.shape))
    for shift in range(-(length // 2), length - length // 2):
        places = np.minimum(seconds.ticks.searchsorted(seconds.ticks + shift), len(seconds.ticks) - 1)
        there = seconds.mask[:, places] & (seconds.ticks[places] == seconds.ticks + shift)
        total += np.where(there, seconds.values[:, places], 0)
        count += there
    return replace(seconds, values=total / np.maximum(count, 1))


def counts_within(block: Block, first: Integers, last: Integers) -> Array:
    """Channels × windows: the number of samples in each `first:last`."""
    if block.present is None:
        return np.tile((last - first).astype(np.int32), (len(block.channels), 1))
    running = np.zeros((len(block.channels), len(block.ticks) + 1), np.int32)
    np.cumsum(block.present, axis=1, out=running[:, 1:])
    return running[:, last] - running[:, first]


def minute_medians(seconds: Block, minutes: Integers) -> tuple[Array, Array]:
    """The lower median of the samples in [t − 90 s, t + 90 s) for each minute t, and their number.

    The lower median is always a value that was observed, so a step keeps its size. With fewer than half of the
    expected samples a minute is a gap, and its number is given as 0.
    """
    window, values = seconds.sampling.window, seconds.values
    first = seconds.ticks.searchsorted(minutes - window // 2)
    last = seconds.ticks.searchsorted(minutes - window // 2 + window)
    samples = counts_within(seconds, first, last)
    width = max(int((last - first).max()), 1)

    absent = np.inf if values.dtype.kind == "f" else np.iinfo(values.dtype).max  # sorts after every sample
    padded = np.empty((len(values), values.shape[1] + width), values.dtype)
    padded[:, :-width], padded[:, -width:] = values, absent
    if seconds.present is not None:
        padded[:, :-width][~seconds.present] = absent
    short, beyond = np.nonzero(np.arange(width) >= (last - first)[:, None])

    medians = np.empty(samples.shape, values.dtype)
    views, middle = sliding_window_view(padded, width, axis=1), np.maximum(samples - 1, 0) // 2
    step = max(_CACHED // (width * len(minutes)), 1)
    for rows in (slice(row, row + step) for row in range(0, len(values), step)):
        windows = views[rows, first]
        windows[:, short, beyond] = absent
        windows.sort(axis=2)
        medians[rows] = np.take_along_axis(windows, middle[rows, :, None], axis=2)[..., 0]
    enough = 2 * samples * seconds.sampling.interval >= window
    return np.where(enough, medians, 0), samples * enough
