"""Finds the value of a given rank in each window, without sorting. Compiled, and so imported late."""

import numpy as np

from common.arrays import Array, Integers, Mask
from common.kernels import kernel


def ranked(values: Array, present: Mask | None, first: Integers, last: Integers, ranks: Array) -> Array:
    """Channels × windows: what `sorted(present values[channel, first:last])[rank]` is. An empty window gives 0."""
    keys = _flipped(values.astype(np.float64, copy=False).view(np.int64)) if values.dtype.kind == "f" else values
    if present is not None:
        keys = np.where(present, keys, np.iinfo(keys.dtype).max)  # which ranks after every sample
    found = _each_window(np.require(keys, requirements=["C", "W"]), first, last, ranks)
    return _flipped(found).view(np.float64) if values.dtype.kind == "f" else found


def _flipped(bits: Integers) -> Integers:
    """From the bits of floats to whole numbers in the same order, and back."""
    return bits ^ (bits >> 63 & 2**63 - 1)


@kernel(nogil=True)
def _each_window(keys: Array, first: Integers, last: Integers, ranks: Array) -> Array:
    found = np.zeros(ranks.shape, keys.dtype)
    for row in range(len(keys)):
        for window in range(len(first)):
            if last[window] > first[window]:
                found[row, window] = _of_rank(keys[row, first[window] : last[window]], ranks[row, window])
    return found


@kernel(nogil=True)
def _of_rank(keys: Array, rank: int) -> int:
    """Halves the range of values until one is left. The loops have no branch, so the processor takes 8 keys at once."""
    lowest = highest = keys[0]
    for index in range(len(keys)):
        lowest, highest = min(lowest, keys[index]), max(highest, keys[index])
    while lowest < highest:
        middle = keys.dtype.type((lowest & highest) + ((lowest ^ highest) >> 1))  # their mean, without overflow
        count, below, above = np.int32(0), lowest, highest
        for index in range(len(keys)):
            key = keys[index]
            count = np.int32(count + np.int32(key <= middle))
            below, above = max(below, key if key <= middle else lowest), min(above, highest if key <= middle else key)
        lowest, highest = (lowest, below) if count > rank else (above, highest)
    return lowest
