"""Values to stand in for bad ones (Shimada et al. 1988, sections 3.2 and 3.3)."""

from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from common.arrays import Array, Floats
from common.methods.series import Every, Series

DEGREE = 5
FEWEST_BEFORE = 5  # values that must precede a gap
FORECAST_HISTORY = 300
LEVEL_VALUES = 25  # on each side of a long outage: two tides of hourly values
_HISTORY_PER_VALUE = 10  # also per coefficient
_OUTLIER = 12  # median absolute deviations: a change so large is an unedited fault, which must not steer a forecast


@dataclass(frozen=True)
class FillLimits:
    """In values of one resolution."""

    before: int  # that a fill is fitted to
    after: int
    forecast: int  # the most that are forecast within an offset


LIMITS: dict[Every, FillLimits] = {
    "minute": FillLimits(100, 100, 8),
    "hour": FillLimits(10, 5, 5),
    "day": FillLimits(10, 5, 3),
}


def polynomial(times: Array, values: Floats, at: Array) -> Floats | None:
    """A fifth-degree polynomial through the values on both sides of a gap; None with too few before it.

    Until values follow the gap there is nothing to hold a polynomial down, so a straight line carries on.
    """
    preceding = int(times.searchsorted(at[0]))
    if preceding < FEWEST_BEFORE:
        return None
    degree = min(DEGREE, len(times) - 1)
    if preceding == len(times):
        recent = slice(-max(len(at), FEWEST_BEFORE), None)
        times, values, degree = times[recent], values[recent], 1
    centre, half = (times[0] + times[-1]) / 2, (times[-1] - times[0]) / 2
    basis = np.polynomial.legendre.legvander((np.concatenate([times, at]) - centre) / half, degree)
    return values[0] + basis[len(times) :] @ np.linalg.lstsq(basis[: len(times)], values - values[0])[0]


def forecast(times: Array, values: Floats, interval: int, at: Array) -> Floats | None:
    """An autoregressive forecast; None without ten times as many values to fit on as it makes."""
    if not len(times):
        return None
    ahead = np.maximum(np.round((at - times[-1]) / interval).astype(int), 1)
    if len(times) < _HISTORY_PER_VALUE * max(ahead.max() - 1, len(at)):
        return None
    return _autoregressive(times, values, interval, ahead)


def _autoregressive(times: Array, values: Floats, interval: int, ahead: Array) -> Floats:
    """The order is a tenth of the values used. It is fitted to their changes, so that drift and level do not matter."""
    changes = np.diff(np.interp(np.arange(times[-1], times[0] - 1, -interval)[::-1], times, values))
    drift = np.median(changes)
    bound = _OUTLIER * np.median(np.abs(changes - drift))
    changes = np.clip(changes - drift, -bound, bound)
    order = len(times) // _HISTORY_PER_VALUE
    rows = sliding_window_view(changes, order + 1)
    *weights, constant = np.linalg.lstsq(np.column_stack([rows[:, :-1], np.full(len(rows), bound)]), rows[:, -1])[0]
    run = np.append(changes[-order:], np.zeros(ahead.max()))
    for step in range(ahead.max()):
        run[order + step] = np.clip(run[step : order + step] @ weights + constant * bound, -bound, bound)
    return values[-1] + np.cumsum(run[order:] + drift)[ahead - 1]


def offset_amount(before: Series, after: Series, interval: int) -> float:
    """The size of a jump: how far the values after it lie from where those before it were heading."""
    ahead = round((after.times[0] - before.times[-1]) / interval)
    if len(before) >= max(_HISTORY_PER_VALUE, 2 * ahead):
        (expected,) = _autoregressive(before.times, before.values, interval, np.array([max(ahead, 1)]))
        return float(after.values[0] - expected)
    # Too far for a forecast: only the drift carries on, and the levels are medians, so that a tide averages out.
    half = len(before) // 2
    slopes = (
        (before.values[-half:] - before.values[:half]) / (before.times[-half:] - before.times[:half]) if half else [0]
    )
    count = min(max(ahead, 1), len(before), len(after), LEVEL_VALUES)
    old, new = (
        np.median(side.values - np.median(slopes) * (side.times - after.times[0]))
        for side in (before[-count:], after[:count])
    )
    return float(new - old)
