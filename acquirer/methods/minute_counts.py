"""Makes a block's minute counts, by the rule of its sampling."""

from dataclasses import replace

import numpy as np

from acquirer.methods import counters
from acquirer.methods.block import SampleBlock
from acquirer.methods.minute_medians import counts_within, minute_medians, moving_average, second_means
from common.arrays import Array, Integers
from common.constants.channel import Sampling
from common.methods.series import Flag
from common.times import MINUTE
from common.wire.entries import MinuteCounts


def reach(sampling: Sampling) -> int:
    """How many seconds away a sample can still affect a minute count."""
    if sampling.interval >= MINUTE:
        return 0
    if sampling.rule in ("counter", "total"):
        return counters.reach(sampling.interval)
    return sampling.window // 2 + 1 + sampling.average // 2 if sampling.rule == "median" else MINUTE


def touched(block: SampleBlock) -> Integers:
    """The minutes that the block's samples can affect."""
    seconds, margin = block.ticks // block.sampling.per_second, reach(block.sampling)
    if not margin:
        return seconds
    filled = seconds[np.diff(seconds // MINUTE, prepend=seconds[0] // MINUTE - 1) > 0] // MINUTE
    near = np.unique(filled[:, None] + np.arange(-(margin // MINUTE), margin // MINUTE + 2)) * MINUTE
    return near[seconds.searchsorted(near + margin, "right") > seconds.searchsorted(near - margin)]


def minute_counts(block: SampleBlock, minutes: Integers) -> MinuteCounts:
    """The block must hold all the samples within reach of the minutes."""
    sampling, shape = block.sampling, (len(block.channels), len(minutes))
    flags = np.zeros(shape, np.uint16)
    if sampling.counter:
        positions, possible = counters.tip_positions(block.values, *sampling.counter)
        block = replace(block, values=positions, present=block.mask & possible)
    if not len(block.ticks):
        counts, samples = np.zeros(shape), np.zeros(shape, np.int32)
    elif sampling.interval >= MINUTE:
        places = np.minimum(block.ticks.searchsorted(minutes), len(block.ticks) - 1)
        counts, samples = block.values[:, places], block.mask[:, places] & (block.ticks[places] == minutes)
    elif sampling.rule == "median":
        counts, samples = minute_medians(moving_average(second_means(block)), minutes)
    elif sampling.rule in ("counter", "total"):
        counts, flags, samples = _readings(block, minutes)
    elif sampling.rule == "seismic":
        counts, samples = _peak_to_peak(block, minutes)
    else:
        counts, samples = _accumulated(block, minutes)
    return MinuteCounts(block.channels, minutes, np.where(samples > 0, counts, 0), flags, samples.astype(np.int32))


def _accumulated(block: SampleBlock, minutes: Integers) -> tuple[Array, Array]:
    """Amounts are summed over the minute that ends then. Status words are ORed over the minute around."""
    rate, amounts = block.sampling.per_second, block.sampling.rule == "amount"
    ends = minutes * rate + 1 if amounts else (minutes + MINUTE // 2) * rate
    first, last = block.ticks.searchsorted(ends - MINUTE * rate), block.ticks.searchsorted(ends)
    values = np.pad(np.where(block.mask, block.values, 0), ((0, 0), (0, 1))).astype(float if amounts else np.int64)
    totals = (np.add if amounts else np.bitwise_or).reduceat(values, np.column_stack([first, last]).ravel(), axis=1)
    return totals[:, ::2].astype(float), counts_within(block, first, last)


def _peak_to_peak(block: SampleBlock, minutes: Integers) -> tuple[Array, Array]:
    """A seismic channel's minute count is its range in the minute that ends then. It serves only for its health."""
    rate = block.sampling.per_second
    first, last = (block.ticks.searchsorted(ends * rate) for ends in (minutes - MINUTE, minutes))
    samples, peak_to_peak = counts_within(block, first, last), np.zeros((len(block.channels), len(minutes)))
    filled = np.flatnonzero(last > first)
    if len(filled):
        bounds = np.column_stack([first[filled], last[filled]]).ravel()
        bounds = bounds[:-1] if bounds[-1] == len(block.ticks) else bounds
        values = block.values if block.present is None else np.where(block.present, block.values, np.nan)
        highest, lowest = (extreme.reduceat(values, bounds, axis=1)[:, ::2] for extreme in (np.fmax, np.fmin))
        peak_to_peak[:, filled] = highest.astype(float) - lowest
    return peak_to_peak, samples


def _readings(block: SampleBlock, minutes: Integers) -> tuple[Array, Array, Array]:
    sampling, shape = block.sampling, (len(block.channels), len(minutes))
    counts, flags, samples = np.zeros(shape), np.zeros(shape, np.uint16), np.zeros(shape, np.int32)
    seconds, steps = -(-block.ticks // sampling.per_second), sampling.counter[2] if sampling.counter else None
    for row, valid in enumerate(block.mask):
        if valid.any():
            values = block.values[row, valid].astype(float)
            times, readings, restarted, numbers = counters.readings(seconds[valid], values, sampling.interval, steps)
            _, wanted, found = np.intersect1d(minutes, times, assume_unique=True, return_indices=True)
            counts[row, wanted], samples[row, wanted] = readings[found], numbers[found]
            flags[row, wanted] = restarted[found] * np.uint16(Flag.RESTART)
    return counts, flags, samples
