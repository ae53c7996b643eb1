"""The automatic trend (Tsuyuki et al. 2017, section 4)."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from common.arrays import Floats, Integers
from common.kernels import kernel

_OUTLIER = 3  # median absolute deviations
_OFF_THE_LINE = 2  # standard errors
_ROWS_AT_ONCE = 2048


def trends(changes: Floats, ends: Integers, length: int, fewest: int) -> Floats:
    """For each of `ends`, the usual value among the `length` changes up to and including that one.

    NaN is a gap. The trend is NaN where there are fewer than `fewest` changes.
    """
    windows = sliding_window_view(changes, length)
    result = np.empty(len(ends))
    for rows in (slice(row, row + _ROWS_AT_ONCE) for row in range(0, len(ends), _ROWS_AT_ONCE)):
        result[rows] = _trends(np.sort(windows[ends[rows] - length + 1], axis=1), fewest)
    return result


@kernel(nogil=True)
def _trends(rows: Floats, fewest: int) -> Floats:
    result = np.empty(len(rows))
    for index in range(len(rows)):
        count = rows.shape[1]
        while count and np.isnan(rows[index, count - 1]):
            count -= 1
        result[index] = _mean_on_line(_without_outliers(rows[index, :count])) if count >= fewest else np.nan
    return result


@kernel()
def _without_outliers(ranked: Floats) -> Floats:
    """The sorted values that lie within three median absolute deviations of their median."""
    count = len(ranked)
    median = (ranked[(count - 1) // 2] + ranked[count // 2]) / 2
    first, last = 0, count - 1
    while last - first > count // 2:  # what remains is the half that is nearest to the median
        if median - ranked[first] > ranked[last] - median:
            first += 1
        else:
            last -= 1
    limit = _OUTLIER * max(median - ranked[first], ranked[last] - median)
    while first > 0 and median - ranked[first - 1] <= limit:
        first -= 1
    while last < count - 1 and ranked[last + 1] - median <= limit:
        last += 1
    return ranked[first : last + 1]


@kernel()
def _mean_on_line(ranked: Floats) -> float:
    """Fits a line to value against rank, from the middle half outwards, and averages the values that stay on it."""
    count, middle = len(ranked), ranked[len(ranked) // 2]
    n = sx = sy = sxx = sxy = syy = 0.0
    first, last = count // 2, count // 2 - 1
    low_ended = high_ended = False
    while not (low_ended and high_ended):
        upwards = low_ended or (not high_ended and count - 1 - last >= first)
        rank = last + 1 if upwards else first - 1
        stays = 0 <= rank < count
        y = ranked[rank] - middle if stays else 0.0
        if stays and n >= max(count / 2, 4):
            slope = (sxy - sx * sy / n) / (sxx - sx * sx / n)
            variance = (syy - sy * sy / n - slope * (sxy - sx * sy / n)) / (n - 2)
            stays = (y - sy / n - slope * (rank - sx / n)) ** 2 <= _OFF_THE_LINE**2 * variance
        if stays:
            n, sx, sy, sxx, sxy, syy = n + 1, sx + rank, sy + y, sxx + rank * rank, sxy + rank * y, syy + y * y
            first, last = min(first, rank), max(last, rank)
        elif upwards:
            high_ended = True
        else:
            low_ended = True
    return middle + sy / n
