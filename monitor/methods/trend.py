"""The automatic trend (Tsuyuki et al. 2017, section 4)."""

import numpy as np

from common.arrays import Floats, Integers
from common.kernels import INDICES, VECTOR, kernel

_OUTLIER = 3  # median absolute deviations
_OFF_THE_LINE = 2  # standard errors


def trends(changes: Floats, ends: Integers, length: int, fewest: int) -> Floats:
    """For each of `ends`, the usual value among the `length` changes up to and including that one.

    `ends` are in order. NaN is a gap. The trend is NaN where there are fewer than `fewest` changes.
    """
    ranked = np.sort(changes[ends[0] - length + 1 : ends[0] + 1])
    return _trends(np.ascontiguousarray(changes), np.ascontiguousarray(ends), ranked, fewest)


@kernel((VECTOR, INDICES, VECTOR, 0), nogil=True)
def _trends(changes: Floats, ends: Integers, ranked: Floats, fewest: int) -> Floats:
    """`ranked` is the first window. It is kept sorted as the window slides."""
    result, end, length = np.empty(len(ends)), ends[0], len(ranked)
    for index in range(len(ends)):
        while end < ends[index]:
            end += 1
            _replace(ranked, changes[end - length], changes[end])
        count = _place(ranked, np.nan)
        result[index] = _mean_on_line(_without_outliers(ranked[:count])) if count >= fewest else np.nan
    return result


@kernel()
def _place(ranked: Floats, value: float) -> int:
    """How many values sort before this one. NaN sorts last."""
    low, high = 0, len(ranked)
    while low < high:
        middle = (low + high) // 2
        if ranked[middle] >= value or np.isnan(ranked[middle]):
            high = middle
        else:
            low = middle + 1
    return low


@kernel()
def _replace(ranked: Floats, old: float, new: float) -> None:
    leaving, coming = _place(ranked, old), _place(ranked, new)
    if coming > leaving:
        between = ranked[leaving:coming]
        for index in range(len(between) - 1):
            between[index] = between[index + 1]
        between[-1] = new
    else:
        between = ranked[coming : leaving + 1]
        for index in range(len(between) - 1, 0, -1):
            between[index] = between[index - 1]
        between[0] = new


@kernel()
def _without_outliers(ranked: Floats) -> Floats:
    """The sorted values that lie within three median absolute deviations of their median."""
    count, half = len(ranked), len(ranked) // 2
    median = (ranked[(count - 1) // 2] + ranked[half]) / 2
    first, latest = 0, count - 1 - half
    while first < latest:  # a search for the half that is nearest to the median
        tried = (first + latest) // 2
        if median - ranked[tried] > ranked[tried + half + 1] - median:
            first = tried + 1
        else:
            latest = tried
    last = first + half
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
