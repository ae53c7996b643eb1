"""Second and minute values (Shimada et al. 1988, section 2.1)."""

from dataclasses import replace

import numpy as np

from acquirer.methods.block import SampleBlock
from common.arrays import Array, Integers


def second_means(block: SampleBlock) -> SampleBlock:
    """The mean of each second that has at least half of its samples."""
    rate = block.sampling.per_second
    if rate == 1:
        return block
    seconds = block.ticks // rate
    first = np.flatnonzero(np.diff(seconds, prepend=seconds[0] - 1))
    total = np.add.reduceat(np.where(block.mask, block.values, 0), first, axis=1, dtype=np.float64)
    count = np.add.reduceat(block.mask, first, axis=1, dtype=np.int32)
    sampling = block.sampling._replace(per_second=1)
    return SampleBlock(block.channels, sampling, seconds[first], total / np.maximum(count, 1), 2 * count >= rate)


def moving_average(seconds: SampleBlock) -> SampleBlock:
    """Each second value becomes the mean of those present in the `average` seconds around it."""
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


def counts_within(block: SampleBlock, first: Integers, last: Integers) -> Array:
    """Channels × windows: the number of samples in each `first:last`."""
    if block.present is None:
        return np.tile((last - first).astype(np.int32), (len(block.channels), 1))
    running = np.zeros((len(block.channels), len(block.ticks) + 1), np.int32)
    np.cumsum(block.present, axis=1, out=running[:, 1:])
    return running[:, last] - running[:, first]


def minute_medians(seconds: SampleBlock, minutes: Integers) -> tuple[Array, Array]:
    """The lower median of the samples in [t − 90 s, t + 90 s) for each minute t, and their number.

    The lower median is always a value that was observed, so a step keeps its size. With fewer than half of the
    expected samples a minute is a gap, and its number is given as 0.
    """
    from acquirer.methods.ranking import lower_medians

    window = seconds.sampling.window
    first = seconds.ticks.searchsorted(minutes - window // 2)
    last = seconds.ticks.searchsorted(minutes - window // 2 + window)
    medians, samples = lower_medians(seconds.values, seconds.present, first, last)
    enough = 2 * samples * seconds.sampling.interval >= window
    return np.where(enough, medians, 0), samples * enough
