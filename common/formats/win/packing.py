"""The writer's inner loop. `blocks` and `seconds` describe the layout."""

import numpy as np

from common.arrays import Array, Integers
from common.kernels import BYTES, INDICES, kernel, like


@kernel()
def _put(out: Array, at: int, value: int, size: int) -> int:
    """Writes the last `size` bytes of a value, big-endian, and returns the place after them."""
    for index in range(size):
        out[np.uint64(at + index)] = value >> 8 * (size - 1 - index)
    return at + size


@kernel()
def _size_code(magnitude: int) -> int:
    if magnitude < 8:
        return 0
    return 1 + (magnitude >= 1 << 7) + (magnitude >= 1 << 15) + (magnitude >= 1 << 23)


@kernel((INDICES, 0, BYTES, 0, like("i4", 2)), nogil=True)
def pack(ids: Integers, prefix: int, stamps: Array, rate: int, values: Array) -> Array:
    """The second blocks of `values`, given seven bytes of `stamps` for each."""
    seconds = len(stamps) // 7
    out = np.empty(seconds * (16 + len(ids) * (6 + 4 * rate)), np.uint8)
    at = np.int64(0)
    for second in range(seconds):
        header, first = at, second * rate
        at += 16 if prefix else 10
        for row in range(len(ids)):
            magnitude = 0
            for index in range(first + 1, first + rate):
                difference = np.int64(values[row, index]) - values[row, index - 1]
                magnitude |= difference ^ difference >> 63  # -8 takes as many bits as 7
            code = _size_code(magnitude)
            if prefix:
                at = _put(out, at, ids[row] >> 16, 2)
            at = _put(out, at, ids[row] << 16 | code << 12 | rate, 4)
            at = _put(out, at, np.int64(values[row, first]), 4)
            for step in range(1, rate):
                difference = np.int64(values[row, first + step]) - values[row, first + step - 1]
                if code:
                    at = _put(out, at, difference, code)
                elif step & 1:
                    at = _put(out, at, difference << 4, 1)
                else:
                    out[at - 1] |= difference & 15
        if prefix:
            for index in range(7):
                out[header + index] = stamps[7 * second + index]
            _put(out, header + 7, 10, 5)
            _put(out, header + 12, at - header - 16, 4)
        else:
            _put(out, header, at - header, 4)
            for index in range(1, 7):
                out[header + 3 + index] = stamps[7 * second + index]
    return out[:at]
