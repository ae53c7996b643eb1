"""From the options of `ape plot` to its figure: read, rotate, detrend, draw."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from analyst.plots import shaping
from analyst.plots.options import PlotOptions
from analyst.plots.series import from_archive, from_file, general, rotation, tensor, vector
from analyst.plots.series.chart import Arrow, Chart, PlotTrace, Trend, check_count
from analyst.store.session import ArchiveSession
from common.errors import ApeError
from common.methods.series import Flag
from common.times import DAY, Span, iso, parse_time, span_between


def read(options: PlotOptions, session: Callable[[], ArchiveSession], warn: Callable[[str], None]) -> Chart:
    """`session` is called only for the archive's channels, since a plot of a file needs no home."""
    if options.file:
        return _prepare(from_file.read(options, warn), warn)
    with (archive := session()).reading(options.as_of, keep_earthquakes=options.keep_earthquakes) as products:
        chart = from_archive.read(products, options)
        archive.warn_if_uncorrected(products, [trace.name for trace in chart.traces], options.stage)
        return _prepare(chart, warn)


def _prepare(chart: Chart, warn: Callable[[str], None]) -> Chart:
    options, traces = chart.options, chart.traces
    if options.needs_components:
        traces = rotation.along_azimuths(chart) if options.kind == "general" else rotation.single_instrument(chart)
        check_count(len(traces))
        if not any(len(trace.series) for trace in traces):
            raise ApeError("the components never have values at the same time in that span. Choose another.")
    if options.filled == "hide":
        traces = [t.with_values(np.where(t.series.has(Flag.FILLED), np.nan, t.series.values)) for t in traces]
    if not options.marks:
        traces = [replace(trace, offsets=(), valves=()) for trace in traces]
    if options.detrend or options.trend_start or options.trend_end:
        span = span_between(options.trend_start, options.trend_end, chart.zone)
        traces = [trace if trace.bars else _detrended(trace, span) for trace in traces]
        if not any(trace.trend for trace in traces):
            raise ApeError("there is no trend to fit. Choose a --trend-start and --trend-end within the plot's values.")
        for trace in traces:
            if not trace.bars and not trace.trend:
                warn(f"{trace.name} keeps its trend, since it has fewer than two values to fit one to.")
    chart = replace(chart, traces=traces)
    return replace(chart, arrows=_arrows(chart, warn))


def _detrended(trace: PlotTrace, span: Span) -> PlotTrace:
    """Removes the least-squares slope of the unfilled values in the span. The first of these keeps its level."""
    part = trace.series.during(span)
    part = part[part.valid & ~part.has(Flag.FILLED)]
    if len(part) < 2:
        return trace
    slope, fitted = shaping.slope(part.times, part.values), Span(int(part.times[0]), int(part.times[-1]) + 1)
    level = trace.with_values(trace.series.values - slope * (trace.series.times - fitted.start))
    return replace(level, trend=Trend(slope * DAY, fitted))


def rates(chart: Chart) -> list[dict[str, Any]]:
    return [
        {"channel": trace.name, "per_day": trace.trend.rate, "per_year": trace.trend.rate * general.YEAR}
        | {"unit": trace.unit, "first": iso(trace.trend.span.start, chart.zone)}
        | {"last": iso(trace.trend.span.end - 1, chart.zone)}
        for trace in chart.traces
        if trace.trend
    ]


def _arrows(chart: Chart, warn: Callable[[str], None]) -> list[Arrow]:
    """Parses [CHANNEL@]TIME[=TEXT]. An arrow outside the plot is no error, since a saved figure's span moves on."""
    arrows = []
    for written in chart.options.arrow:
        target, _, text = written.partition("=")
        name, _, when = target.rpartition("@")
        try:
            time = parse_time(when, chart.zone)
        except ApeError as error:
            raise ApeError(f"--arrow takes [CHANNEL@]TIME[=TEXT]: {error}") from None
        if chart.extent.start <= time < chart.extent.end:
            arrows.append(Arrow(time, text, name or None))
        else:
            warn(f"the arrow at {when} lies outside the plot, and is left out.")
    return arrows


def draw(chart: Chart) -> Figure:
    return {"general": general.draw, "vector": vector.draw, "tensor": tensor.draw}[chart.options.kind](chart)
