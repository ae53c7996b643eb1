"""The frame of each panel: fixed, standard, the same for all, or left to the values."""

from collections.abc import Sequence
from dataclasses import replace
from math import isfinite
from unicodedata import normalize

import numpy as np

from analyst.plots.series.chart import AxisLimits, PlotTrace, named
from common.errors import ApeError
from common.times import DAY, HOUR

# By unit, the height of a frame for minute, hourly and daily values. They hold the tides and the usual drift.
STANDARD = {
    "µstrain": (0.2, 0.5, 2),
    "nstrain": (200, 500, 2000),
    "µrad": (0.5, 1, 5),
    "hPa": (40, 50, 60),
    "m": (0.5, 1, 5),
    "°C": (0.1, 0.5, 2),
    "m°C": (20, 50, 200),
    "nT": (100, 200, 200),
    "mm": (50, 100, 200),
}
STANDARD_RAIN = (2, 50, 200)  # mm a minute, hour and day
_TOTALS = ("rain", "flow")
_SYNTAX = "Write a height, LOW:HIGH, standard, same or auto, after CHANNEL= if it is for one channel"


def framed(traces: Sequence[PlotTrace], scales: Sequence[str], *, wrap: bool = False) -> list[PlotTrace]:
    """A scale that names no channel holds for those that have none of their own; a number leaves bars alone."""
    default, own = "standard" if wrap and not scales else "auto", {}
    for scale in scales:
        name, _, text = scale.rpartition("=")
        if name:
            own[named(name, [trace.name for trace in traces], "--scale: the plot")] = text.strip()
        else:
            default = text.strip()
    for_bars = default if default in ("standard", "same") else "auto"
    result = [
        replace(trace, frame=_frame(trace, own.get(trace.name, for_bars if trace.bars else default), traces))
        for trace in traces
    ]
    if wrap and not any(trace.frame for trace in result):
        raise ApeError("--wrap needs a frame of fixed height, and these channels have none. Give --scale HEIGHT.")
    return result


def _frame(trace: PlotTrace, scale: str, traces: Sequence[PlotTrace]) -> AxisLimits | None:
    if scale == "auto":
        return None
    if scale == "standard":
        return _around(trace, _standard(trace))
    if scale == "same":
        alike = [other for other in traces if (other.unit, other.bars) == (trace.unit, trace.bars)]
        return _around(trace, 1.1 * max(high - low for low, high in map(_limits, alike)))
    try:
        numbers = [float(part) for part in scale.split(":")]
    except ValueError:
        numbers = []
    if len(numbers) not in (1, 2) or not all(map(isfinite, numbers)):
        raise ApeError(f'--scale: "{scale}" is not a scale. {_SYNTAX}.')
    if numbers[-1] <= (numbers[0] if len(numbers) == 2 else 0):
        raise ApeError(f'--scale: "{scale}" leaves the frame no height. Give a positive one, or the lower limit first.')
    return AxisLimits(*numbers) if len(numbers) == 2 else _around(trace, numbers[0])


def _standard(trace: PlotTrace) -> float:
    """0 where there is none."""
    column = (trace.step >= HOUR) + (trace.step >= DAY)
    if trace.bars or trace.item in _TOTALS:
        return STANDARD_RAIN[column] if trace.bars and trace.unit == "mm" else 0
    unit = normalize("NFKC", trace.unit)  # µ has two spellings
    return next((heights[column] for key, heights in STANDARD.items() if normalize("NFKC", key) == unit), 0)


def _limits(trace: PlotTrace) -> AxisLimits:
    values = trace.series.values
    if not trace.series.valid.any():
        return AxisLimits(0, 0)
    return AxisLimits(0 if trace.bars else float(np.nanmin(values)), float(np.nanmax(values)))


def _around(trace: PlotTrace, height: float) -> AxisLimits | None:
    """Centred on the values, or on their median if they do not fit. Bars stand on the floor."""
    if height <= 0:
        return None
    if trace.bars:
        return AxisLimits(0, height)
    low, high = _limits(trace)
    middle = (low + high) / 2 if high - low <= height else float(np.nanmedian(trace.series.values))
    return AxisLimits(middle - height / 2, middle + height / 2)
