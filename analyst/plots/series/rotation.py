"""Tilt vectors and strain tensors from their components, and their values along any azimuth."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from analyst.plots.series.chart import Chart, PlotTrace
from analyst.plots.shaping import tilt_matrix
from analyst.plots.words import joined, translate
from common.constants.network import STRAINS
from common.errors import ApeError
from common.methods.series import Series
from common.methods.strain import gauge_matrix, linear_strain
from common.times import EARLIEST, LATEST, Span

_NEEDS = {
    "tilt": "two tilts in different directions",
    "strain": "a strainmeter, or three strains in different directions",
}


def _resolved(components: Sequence[PlotTrace]) -> list[PlotTrace]:
    """One site's tilt to the east and north, or its EA, ED and ES, at the times of its slowest component."""
    slowest = max(components, key=lambda trace: trace.step)
    first, times = components[0], slowest.series.times
    if len({trace.unit for trace in components}) > 1:
        raise ApeError(f"{', '.join(trace.name for trace in components)} differ in unit. Make them agree.")
    aligned = [trace.series.on(times) for trace in components]
    readings = np.array([series.values for series in aligned])
    codes = ("east", "north") if first.role == "tilt" else STRAINS
    values = np.full((len(codes), len(times)), np.nan)
    starts = sorted({EARLIEST, *(start for trace in components for start, _ in trace.directions)})
    for span in map(Span, starts, [*starts[1:], LATEST]):
        part = span.select(times)
        values[:, part] = _resolving_matrix(components, span.start) @ readings[:, part]
    values[:, np.isnan(readings).any(axis=0)] = np.nan
    flags = np.bitwise_or.reduce([series.flags for series in aligned])
    offsets = tuple(sorted({time for trace in components for time in trace.offsets}))
    valves = tuple(sorted({time for trace in components for time in trace.valves}))
    whole = replace(slowest, offsets=offsets, valves=valves)
    return [
        replace(whole, name=f"{first.site}.{code}", series=Series(times, row, flags))
        for code, row in zip(codes, values, strict=True)
    ]


def _resolving_matrix(components: Sequence[PlotTrace], time: int) -> np.ndarray:
    first = components[0]
    if first.role == "tensor":
        return np.eye(3)
    azimuths = [max(turn for turn in trace.directions if turn[0] <= time)[1] for trace in components]
    matrix = tilt_matrix(azimuths) if first.role == "tilt" else gauge_matrix(azimuths, 1, 1)
    if np.linalg.matrix_rank(matrix, tol=1e-3) < matrix.shape[1]:
        names = ", ".join(trace.name for trace in components)
        raise ApeError(f"this needs {_NEEDS[first.item]}, and has only {names}. Check the channels' azimuths.")
    return np.linalg.pinv(matrix)


def _by_instrument(traces: Sequence[PlotTrace]) -> list[list[PlotTrace]]:
    """The components of each vector or tensor together, and every other trace alone, in their order."""
    found: dict[tuple[str, str], list[PlotTrace]] = {}
    for trace in traces:
        found.setdefault((trace.site if trace.role else trace.name, trace.role), []).append(trace)
    return list(found.values())


def single_instrument(chart: Chart) -> list[PlotTrace]:
    """The components of the one tilt vector or strain tensor that the chart shows."""
    kind, by_instrument = chart.options.kind, _by_instrument(chart.traces)
    item = "tilt" if kind == "vector" else "strain"
    if odd := next((trace for trace in chart.traces if not trace.role or trace.item != item), None):
        remedy = f"Name a station that has {_NEEDS[item]}, each with its `azimuth`"
        raise ApeError(f"{odd.name} is no part of a {item} {kind}. {remedy}.")
    if len(by_instrument) > 1:
        names = " and ".join(site[0].site for site in by_instrument)
        raise ApeError(f"the {kind} plot shows one instrument, not those of {names}. Name a channel of one.")
    traces = _resolved(by_instrument[0])
    if not traces[0].series.valid.any():
        names = ", ".join(trace.name for trace in chart.traces)
        raise ApeError(f"{names} never have values at the same time in that span. Choose another.")
    return traces


def along_azimuths(chart: Chart) -> list[PlotTrace]:
    """Replaces each vector and tensor by its value along each --azimuth. Other traces stay."""
    if not any(trace.role for trace in chart.traces):
        raise ApeError(f"--azimuth has nothing to turn. Name {_NEEDS['tilt']}, or {_NEEDS['strain']}.")
    result, language = [], chart.options.language
    for site in _by_instrument(chart.traces):
        if not site[0].role:
            result += site
            continue
        whole = _resolved(site)
        first, rows = whole[0], [trace.series.values for trace in whole]
        for azimuth in chart.options.azimuth:
            degrees = f"{azimuth % 360:g}"
            if first.role == "tilt":
                values = tilt_matrix([azimuth])[0] @ np.array(rows)
                what = translate(language, "tilt down to {0}", f"N{degrees}°E")
            else:
                values = linear_strain(rows[0], rows[1], rows[2], azimuth)
                what = translate(language, "strain along {0}", f"N{degrees}°E")
            name, description = f"{first.site}.{first.item.upper()}{degrees}", joined(first.place, what, language)
            result.append(replace(first.with_values(values), name=name, description=description))
    return result
