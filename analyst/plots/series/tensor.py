"""The principal strains since the first value: as crosses, and their sizes and direction against time."""

from dataclasses import replace

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import FancyArrowPatch
from matplotlib.transforms import ScaledTranslation, Transform

from analyst.plots import shaping
from analyst.plots.series import general, panel, vector
from analyst.plots.series.chart import AxisLimits, Chart, PlotTrace, with_frames
from analyst.plots.series.vector import since_first
from analyst.plots.style import INK, NOTE, page, style
from analyst.plots.words import joined, translate
from common.methods import thinning
from common.methods.strain import principal_strains
from common.times import DAY

_EXTENSION, _CONTRACTION = "#c2571a", "#1f66b0"
_ARM = 0.36  # inches from the middle of the largest cross to its tip


def _principal_traces(chart: Chart) -> list[PlotTrace]:
    """The greatest and least strain, the areal strain, the greatest shear, and the azimuth of the greatest strain."""
    areal, differential, shear = (since_first(trace).series.values for trace in chart.traces)
    greatest, least, azimuth = principal_strains(areal, differential, shear)
    first, language = replace(chart.traces[0], trend=None), chart.options.language
    rows = [
        ("E1", greatest, translate(language, "greatest principal strain")),
        ("E2", least, translate(language, "least principal strain")),
        ("EA", areal, translate(language, "areal strain, E1 + E2")),
        ("SHEAR", greatest - least, translate(language, "greatest shear strain, E1 − E2")),
        ("AZIMUTH", azimuth, translate(language, "direction of E1, clockwise from north")),
    ]
    return [replace(first.with_values(row), name=f"{first.site}.{code}", description=text) for code, row, text in rows]


def draw(chart: Chart) -> Figure:
    options, (*sizes, azimuth) = chart.options, _principal_traces(chart)
    sizes = with_frames(sizes, options.scale, wrap=options.wrap)
    traces = [*sizes, replace(azimuth, unit="°", frame=AxisLimits(0, 180))]
    with style(chart.texts, options.language):
        figure = page(options, 10, 8.8)
        top, *panels = figure.subplots(6, sharex=True, height_ratios=[1.5, 1, 1, 1, 1, 1])
        general.time_axis(panels[-1], chart)
        _crosses(top, chart, sizes[0], sizes[1], azimuth)
        for axes, trace in zip(panels, traces, strict=True):
            panel.set_titles(axes, trace.name, trace.description)
        for axes, trace in zip(panels, sizes, strict=False):
            panel.draw_trace(axes, trace, options.language, wrap=options.wrap)
        _direction(panels[-1], azimuth)
        if rates := [f"{t.name} {general.trend_text(t, options.language)}" for t in chart.traces if t.trend]:
            panels[-1].set_xlabel(f"{general.caption(chart)}\n{'    '.join(rates)}")
        general.draw_arrows(panels, traces, chart)
        figure.align_ylabels(panels)
    return figure


def _direction(axes: Axes, azimuth: PlotTrace) -> None:
    """Dots, since a line would cross the frame whenever the axis passes north."""
    series = azimuth.series.without_gaps()
    shown = series[thinning.outline(series.values)]
    axes.plot(shown.times / DAY, shown.values, ".", color=INK, markersize=2 if len(shown) > 100 else 5)
    axes.set(ylim=(0, 180), yticks=[0, 45, 90, 135, 180], yticklabels=["0°", "45°", "90°", "135°", "180°"])
    if len(series):
        panel.shade_gaps(axes, azimuth)


def _crosses(axes: Axes, chart: Chart, greatest: PlotTrace, least: PlotTrace, azimuth: PlotTrace) -> None:
    """Strain crosses in map view, north up. A fixed scale for the greatest strain is theirs too, if they fit it."""
    language, figure = chart.options.language, axes.figure
    shrink = min(figure.bbox.width / figure.dpi / 10, figure.bbox.height / figure.dpi / 8.8, 1)
    what = translate(language, "principal strains since the first value, north up")
    panel.set_titles(axes, greatest.site, joined(greatest.place, what, language))
    axes.set(yticks=[], ylim=(0, 1))
    axes.spines["left"].set_visible(False)
    indices = [index for index, _ in vector.time_marks(chart, 11)]
    strains = np.array([greatest.series.values[indices], least.series.values[indices]])
    largest = np.abs(strains).max(initial=greatest.frame.high - greatest.frame.low if greatest.frame else 0)
    if not largest:
        return
    inches = _ARM * shrink / largest
    for index, pair in zip(indices, strains.T, strict=True):
        day = greatest.series.times[index] / DAY
        centre = _inches_from(axes, day, 0.58, axes.get_xaxis_transform())
        axes.plot([0], [0], ".", color=NOTE, markersize=2, transform=centre, clip_on=False, zorder=4, in_layout=False)
        for strain, turn in zip(pair, (0, 90), strict=True):
            _arms(axes, centre, strain * inches, float(np.nan_to_num(azimuth.series.values[index])) + turn)
    size = shaping.round_below(largest)
    corner = _inches_from(axes, 0, 0.07, axes.transAxes)
    axes.add_artist(Line2D([0, size * inches], [0, 0], marker="|", color=NOTE, transform=corner, clip_on=False))
    label = translate(language, "{0} (one arm)", f"{size:g} {greatest.unit}".strip())
    axes.text(size * inches + 0.07, 0, label, transform=corner, va="center", fontsize=8)
    for text, colour, shift in (
        (f"←→ {translate(language, 'extension')}", _EXTENSION, -85),
        (f"→← {translate(language, 'contraction')}", _CONTRACTION, 0),
    ):
        key = axes.annotate(text, (1, 0.07), (shift, 0), "axes fraction", "offset points", color=colour, fontsize=8)
        key.set(ha="right", va="center")


def _inches_from(axes: Axes, x: float, y: float, system: Transform) -> Transform:
    return axes.figure.dpi_scale_trans + ScaledTranslation(x, y, system)  # type: ignore[arg-type]


def _arms(axes: Axes, centre: Transform, length: float, azimuth: float) -> None:
    """A pair of arrows, which point outwards for extension and inwards for contraction."""
    if abs(length) < 0.01:
        return
    tip = abs(length) * shaping.tilt_matrix([azimuth])[0]
    for end in tuple(tip), tuple(-tip):
        ends, colour = (((0, 0), end), _EXTENSION) if length > 0 else ((end, (0, 0)), _CONTRACTION)
        head = min(9, 70 * abs(length))
        arm = FancyArrowPatch(*ends, arrowstyle="-|>", mutation_scale=head, shrinkA=0, shrinkB=0, transform=centre)
        arm.set(color=colour, linewidth=1.1, clip_on=False, in_layout=False, zorder=3)
        axes.add_artist(arm)
