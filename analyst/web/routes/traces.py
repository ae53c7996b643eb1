"""A channel's values as a chart draws them: at a resolution that suits the span, thinned, and with their marks."""

from collections.abc import Iterator
from typing import Literal

import numpy as np
from pydantic import BaseModel, Field

from analyst.store.values import STEPS, Resolution, as_drawn, extent, read_seconds
from common.arrays import Array, Floats
from common.constants.channel import Channel
from common.constants.network import AmountChannel, Readable, inputs
from common.methods import thinning
from common.methods.series import Every, Flag, Series, Stage
from common.products.reader import Products
from common.store import records
from common.times import DAY, HOUR, Span

MINUTES_UP_TO = 45 * DAY
_SECONDS_UP_TO = 3 * HOUR
_RECORDS_UP_TO = 2 * DAY
_SLAB = 300_000  # values that are read at a time


class Points(BaseModel):
    times: list[float] = []
    values: list[float | None] = Field(default=[], description="null breaks the line at a gap")

    def extend(self, times: Array, values: Floats) -> None:
        self.times += times.tolist()
        self.values += np.where(np.isfinite(values), values, None).tolist()  # type: ignore[call-overload]


class Mark(BaseModel):
    kind: Literal["offset", "valve"]
    time: int


class ChartTrace(BaseModel):
    channel: str
    unit: str
    every: Resolution
    bars: bool = Field(default=False, description="amounts in each step, such as rain")
    has_finer: bool = Field(default=False, description="hours stand in for minutes, whose spikes they may hide")
    line: Points = Field(default_factory=Points)
    filled: Points = Field(default_factory=Points)
    marks: list[Mark] = []


def trace(
    products: Products, channel: Readable, span: Span, stage: Stage, every: Resolution | None, columns: int
) -> ChartTrace:
    """With at most two values for each of so many columns: the lowest and the highest."""
    source, length = inputs(channel)[0], span.end - span.start
    unit = "count" if stage == "counts" else channel.unit
    found = ChartTrace(channel=channel.name, unit=unit, every="second", bars=isinstance(channel, AmountChannel))
    if every == "second" or source.item.kind == "seismic":
        if length <= _RECORDS_UP_TO:
            _add_samples(found, products, channel, span, stage, length / columns)
        return found
    if every is None and length <= _SECONDS_UP_TO and stage != "corrected" and source.item.kind != "total":
        _add_samples(found, products, channel, span, stage, length / columns)
        if found.line.times and found.line.times[-1] - found.line.times[0] > length / 2:
            return found
        found.line = Points()
    span = span.within(extent(products, [channel]).widened(DAY))
    length = min(length, max(span.end - span.start, 1))
    found.every = step = every or _suitable(channel, length)
    found.has_finer = every is None and step == "hour" and not found.bars and _is_frequent(source)
    span = span.widened(max(STEPS[step], source.longest_interval))  # so that the line reaches the frame
    for series in _slabs(products, channel, step, span, stage):
        add_values(found, as_drawn(products, channel, step, series), source, length / columns)
    for measured in inputs(channel) if stage in ("edited", "corrected") else ():
        edits = products.applied.edits(products.of(measured).id)
        ends = [edit.end for edit in edits if edit.kind == "offset" and span.start <= edit.end < span.end]
        found.marks += [Mark(kind="offset", time=end) for end in ends]
    return found


def add_values(found: ChartTrace, series: Series, source: Channel, width: float) -> None:
    if not len(series):
        return
    step = STEPS[found.every]
    intervals = step if source.longest_interval <= step else np.maximum(source.intervals(series.times), step)
    if found.line.times and series.times[0] - found.line.times[-1] > max(width, 2 * source.longest_interval, 2 * step):
        found.line.extend(series.times[:1] - 1, np.full(1, np.nan))
    found.line.extend(*thinning.line(series.times, series.values, intervals, width))
    if series.flags.any():
        filled = series[series.has(Flag.FILLED)]
        filled = filled[thinning.extremes_by_time(filled.times, filled.values, width)]
        found.filled.extend(filled.times, filled.values)
        is_open = series.times[series.has(Flag.VALVE)]
        openings = is_open[np.diff(is_open, prepend=-np.inf) > max(width, 2 * step, 2 * source.longest_interval)]
        found.marks += [Mark(kind="valve", time=time) for time in openings.tolist()]


def _is_frequent(channel: Channel) -> bool:
    return any(epoch.sampling.interval < HOUR for epoch in channel.epochs)


def _suitable(channel: Readable, length: int) -> Every:
    source = inputs(channel)[0]
    if all(epoch.sampling.interval >= DAY for epoch in source.epochs):
        return "day"
    if isinstance(channel, AmountChannel):
        return "day" if length > MINUTES_UP_TO else "hour" if length > DAY / 2 or not _is_frequent(source) else "minute"
    return "minute" if length <= MINUTES_UP_TO and _is_frequent(source) else "hour"


def _slabs(products: Products, channel: Readable, every: Every, span: Span, stage: Stage) -> Iterator[Series]:
    length = _SLAB * STEPS[every]
    for start in range(span.start, span.end, length):
        yield products.read(channel, every, Span(start, min(start + length, span.end)), stage).without_gaps()


def _add_samples(
    found: ChartTrace, products: Products, channel: Readable, span: Span, stage: Stage, width: float
) -> None:
    """From the triggered records: a measured channel at its full rate, a derived one by the second."""
    if not isinstance(channel, Channel) or stage == "corrected":
        series = read_seconds(products, channel, span, stage).without_gaps()
        interval = inputs(channel)[0].at(span.start).sampling.interval
        found.line.extend(*thinning.line(series.times, series.values, interval, width))
        return
    measured = products.of(channel)
    for run in records.traces(products.connection, measured.id, span):
        times, seconds, values = run.ticks / run.per_second, run.ticks // run.per_second, run.counts.astype(float)
        values = values if stage == "counts" else channel.physical(seconds, values)
        if stage == "edited":  # what the edits do to a second's mean, they do to each of its samples
            each, places = np.unique(seconds, return_inverse=True)
            zeros = Series.gaps(each).with_values(np.zeros(len(each)))
            values = values + measured.editor.apply_coarser("second", zeros).on(each).values[places]
        if (kept := ~np.isnan(values)).any():
            found.line.extend(*thinning.line(times[kept], values[kept], run.interval / run.per_second, width))
