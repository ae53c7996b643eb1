"""Values to stand in for bad ones (Shimada et al. 1988, sections 3.2 and 3.3)."""

from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from common.arrays import Array, Floats
from common.series.series import Every

DEGREE = 5
FEWEST_BEFORE = 5  # values that must precede a gap
FORECAST_HISTORY = 300
_HISTORY_PER_VALUE = 10  # also per coefficient
_WILD = 12  # median absolute deviations: a change so large is an unedited fault, which must not steer a forecast


@dataclass(frozen=True)
class Limits:
    """In values of one resolution."""

    fill: int
    before: int
    after: int
    forecast: int


LIMITS: dict[Every, Limits] = {
    "minute": Limits(100, 100, 100, 8),
    "hour": Limits(5, 10, 5, 5),
    "day": Limits(5, 10, 5, 3),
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
    """An autoregressive forecast, of an order that is a tenth of the values used; None with too few of them.

    It is fitted to the changes from value to value, so that drift and level do not matter.
    """
    if not len(times):
        return None
    ahead = np.maximum(np.round((at - times[-1]) / interval).astype(int), 1)
    if len(times) < _HISTORY_PER_VALUE * max(ahead.max() - 1, len(at)):
        return None
    changes = np.diff(np.interp(np.arange(times[-1], times[0] - 1, -interval)[::-1], times, values))
    drift = np.median(changes)
    bound = _WILD * np.median(np.abs(changes - drift))
    changes = np.clip(changes - drift, -bound, bound)
    order = len(times) // _HISTORY_PER_VALUE
    rows = sliding_window_view(changes, order + 1)
    *weights, constant = np.linalg.lstsq(np.column_stack([rows[:, :-1], np.full(len(rows), bound)]), rows[:, -1])[0]
    run = np.append(changes[-order:], np.zeros(ahead.max()))
    for step in range(ahead.max()):
        run[order + step] = np.clip(run[step : order + step] @ weights + constant * bound, -bound, bound)
    return values[-1] + np.cumsum(run[order:] + drift)[ahead - 1]


def jump(times: Array, values: Floats, interval: int, end: int, observed: float) -> float:
    """How far the value `observed` at `end` lies from where the values before the jump were heading."""
    expected = forecast(times, values, interval, np.array([end]))
    if expected is not None:
        return float(observed - expected[0])
    half = len(times) // 2  # too far for the forecast: only the drift carries on
    slopes = (values[-half:] - values[:half]) / (times[-half:] - times[:half]) if half else np.zeros(1)
    return float(observed - values[-1] - np.median(slopes) * (end - times[-1]))
