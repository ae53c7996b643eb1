"""The instants at which a path is dated, or a tensor drawn."""

from zoneinfo import ZoneInfo

import numpy as np

from analyst.plots.options import length
from analyst.plots.series.chart import Chart, PlotTrace
from common.arrays import Integers
from common.errors import ApeError
from common.times import DAY, HOUR, MINUTE, Span, local, midnights

MOST_MARKS = 200
_MONTH = 30 * DAY
_STEPS = [
    *(1, 10, MINUTE, 5 * MINUTE, 15 * MINUTE, HOUR, 3 * HOUR, 6 * HOUR, 12 * HOUR, DAY, 2 * DAY, 3 * DAY, 7 * DAY),
    *(14 * DAY, *(months * _MONTH for months in (1, 2, 3, 6, 12, 24, 60, 120, 600))),
]


def marks(chart: Chart, most: int) -> list[tuple[int, str]]:
    """Places among the first trace's values, each with its date. A mark that falls in a gap is left out."""
    held, given = chart.held, chart.options.mark_every
    lapse = held.end - held.start
    if given:
        step = length(given, "--mark-every")
        if lapse / step > MOST_MARKS:
            raise ApeError(f"--mark-every {given} makes more than {MOST_MARKS} marks. Give a longer time.")
    else:
        step = next((each for each in _STEPS if each >= max(lapse / most, chart.traces[0].step)), _STEPS[-1])
    monthly = not given and step >= _MONTH
    form = "%Y-%m" if monthly else "%H:%M:%S" if step < MINUTE else "%m-%d %H:%M" if step % DAY else "%m-%d"
    form = "%Y-" + form if not monthly and lapse > 365 * DAY else form
    times = _instants(held, step, chart.zone, monthly=monthly).tolist()
    places = {place: time for time in times if (place := place_of(chart.traces[0], time)) is not None}
    return [(place, local(chart.traces[0].series.times[place], chart.zone).strftime(form)) for place in places]


def _instants(span: Span, step: int, zone: ZoneInfo, *, monthly: bool) -> Integers:
    days = midnights(span, zone)
    if step % DAY:
        return span.grid(step, int(days[0]))
    days = days[span.select(days)]
    if not monthly:
        return days[:: step // DAY]
    dates = [local(day, zone) for day in days]
    return days[[date.day == 1 and (12 * date.year + date.month - 1) % (step // _MONTH) == 0 for date in dates]]


def place_of(trace: PlotTrace, time: int) -> int | None:
    """Of the value at that time, if there is one."""
    times = trace.series.times
    place = int(np.searchsorted(times, time - trace.step / 2))
    found = place < len(times) and times[place] <= time + trace.step / 2 and not np.isnan(trace.series.values[place])
    return place if found else None
