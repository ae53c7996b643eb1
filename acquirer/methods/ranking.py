"""Finds each window's lower median without sorting. Compiled, and so imported late.

The search runs on 32-bit keys, of which the processor takes eight or more at once. Floats get keys in their own order.
"""

import numpy as np

from common.arrays import Array, Integers, Mask
from common.kernels import INDICES, MATRIX, kernel, like

_ABSENT = 2**31 - 1  # which ranks after every sample
_HIGHEST_KEY = 2**31 - 1000
_SAMPLED = 61  # every so many values give a row's range


def lower_medians(values: Array, present: Mask | None, first: Integers, last: Integers) -> tuple[Array, Array]:
    """Channels × windows: the lower median of the present `values[channel, first:last]`, or 0; and their number."""
    mask = np.zeros((0, 0), bool) if present is None else np.require(present, bool, ["C", "W"])
    if values.dtype == np.int32:
        return _of_integers(np.require(values, requirements=["C", "W"]), mask, first, last)
    medians, counts = _of_floats(np.require(values, np.float64, ["C", "W"]), mask, first, last)
    return medians.astype(values.dtype, copy=False), counts


@kernel((like("i4", 2), like("?", 2), INDICES, INDICES), nogil=True)
def _of_integers(values: Array, present: Mask, first: Integers, last: Integers) -> tuple[Array, Array]:
    shape = len(values), len(first)
    found, counts, masked = np.zeros(shape, np.int32), np.zeros(shape, np.int32), np.empty(values.shape[1], np.int32)
    for row in range(len(values)):
        keys = values[row]
        if len(present):
            for index in range(len(keys)):
                key = keys[index]
                masked[index] = key if present[row, index] else _ABSENT
            keys = masked
        for window in range(len(first)):
            counts[row, window] = count = _count(present, row, first[window], last[window])
            if count:
                found[row, window] = _median_key(keys[first[window] : last[window]], count)
    return found, counts


@kernel((MATRIX, like("?", 2), INDICES, INDICES), nogil=True)
def _of_floats(values: Array, present: Mask, first: Integers, last: Integers) -> tuple[Array, Array]:
    shape = len(values), len(first)
    found, counts, keys = np.zeros(shape), np.zeros(shape, np.int32), np.empty(values.shape[1], np.int32)
    for row in range(len(values)):
        _fill_keys(keys, values[row], present, row)
        bits, found_bits = values[row].view(np.int64), found[row].view(np.int64)
        for window in range(len(first)):
            part = slice(first[window], last[window])
            counts[row, window] = count = _count(present, row, first[window], last[window])
            if count:
                key = _median_key(keys[part], count)
                found_bits[window], is_alone = _bits_of_key(bits[part], keys[part], key)
                if not is_alone:
                    found[row, window] = _among_close_ones(values[row, part], keys[part], key, count)
    return found, counts


@kernel(nogil=True)
def _count(present: Mask, row: int, first: int, last: int) -> int:
    if not len(present):
        return max(last - first, 0)
    count, own = np.int32(0), present[row, first:last]
    for index in range(len(own)):
        count = np.int32(count + np.int32(own[index]))
    return int(count)


@kernel(nogil=True)
def _fill_keys(keys: Array, values: Array, present: Mask, row: int) -> None:
    """In proportion to the values. Two that are close may get one key, but never keys in the wrong order."""
    low, high = np.inf, -np.inf
    for index in range(0, len(values), min(_SAMPLED, len(values) // _SAMPLED + 1)):
        if abs(values[index]) < 1e300 and (not len(present) or present[row, index]):
            low, high = min(low, values[index]), max(high, values[index])
    middle, scale = ((low + high) / 2, _HIGHEST_KEY / 4 / max(high - low, 1e-290)) if low <= high else (0, 1)
    for index in range(len(values)):
        scaled = (values[index] - middle) * scale
        scaled = scaled if scaled < _HIGHEST_KEY else _HIGHEST_KEY
        keys[index] = np.int32(scaled if scaled > -_HIGHEST_KEY else -_HIGHEST_KEY)
    if len(present):
        for index in range(len(values)):
            key = keys[index]
            keys[index] = key if present[row, index] else _ABSENT


@kernel(nogil=True)
def _median_key(keys: Array, count: int) -> int:
    """Narrows a range of keys, at the place where the median would be if they were spread evenly in it."""
    rank, lowest, highest, known = (count - 1) // 2, np.int32(_ABSENT), np.int32(-_ABSENT - 1), np.int32(0)
    for index in range(len(keys)):
        key = keys[index]
        lowest, highest = min(lowest, key), max(highest, key if key < _ABSENT else np.int32(-_ABSENT - 1))
        known = np.int32(known + np.int32(key < _ABSENT))
    if rank >= known:  # samples at the very top of the range
        return _ABSENT
    before, through = 0, int(known)  # how many keys are below the range, and how many are not above it
    while lowest < highest and before < rank < through - 1:
        share = min(max((rank + 0.5 - before) / (through - before), 0.1), 0.9)
        middle = np.int32(lowest + np.int64(share * (np.int64(highest) - lowest)))
        within, below, above = np.int32(0), lowest, highest
        for index in range(len(keys)):
            key = keys[index]
            within = np.int32(within + np.int32(key <= middle))
            below, above = max(below, key if key <= middle else lowest), min(above, highest if key <= middle else key)
        if within > rank:
            highest, through = below, int(within)
        else:
            lowest, before = above, int(within)
    return int(lowest if before == rank else highest)


@kernel(nogil=True)
def _bits_of_key(bits: Integers, keys: Array, key: int) -> tuple[int, bool]:
    """Those of the value with that key, and whether it is the only value that has it."""
    some, every, wanted = 0, -1, np.int32(key)
    for index in range(len(keys)):
        own = -np.int64(keys[index] == wanted)
        some, every = some | (bits[index] & own), every & (bits[index] | ~own)
    return some, some == every


@kernel(nogil=True)
def _among_close_ones(values: Array, keys: Array, key: int, count: int) -> float:
    rank, alike = (count - 1) // 2 - (keys < key).sum(), values[keys == key]
    for _ in range(rank):
        alike[alike.argmin()] = np.inf
    return alike.min()
