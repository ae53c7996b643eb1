"""The general plot: a panel a channel, on one axis of time."""

from collections.abc import Sequence
from contextlib import AbstractContextManager
from dataclasses import dataclass
from pathlib import Path

import matplotlib
import numpy as np
from matplotlib import dates
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from analyst.plots.titles import CAPTIONS, NO_VALUES, Language, describe
from analyst.table import ONLY_IN_RECORDS, STEPS, Column, Resolution, Table, extent, read_table
from common.arrays import Array, Floats, Mask
from common.errors import ApeError
from common.network.network import Amount, inputs
from common.series.products import Products
from common.series.series import Flag, Series, Stage
from common.times import DAY, HOUR, Span, iso, local, spelled

MOST_CHANNELS = 10
SUFFIXES = (".png", ".svg", ".pdf")
INK, RAIN, MARK, GAP, FAINT = "#1b3a5c", "#3f8fc5", "#c8321e", "#f3e9d8", "#5b6673"

_STYLE = {
    "font.size": 9,
    "axes.titlesize": 10,
    "axes.titleweight": "bold",
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.grid": True,
    "axes.axisbelow": True,
    "axes.formatter.useoffset": False,
    "grid.color": "#e4e7eb",
    "text.parse_math": False,  # names and units are text
}
# For ticks a year, month, day, hour, minute or second apart. Numbers read the same in both languages.
DATES = {
    "formats": ["%Y", "%Y-%m", "%m-%d", "%H:%M", "%H:%M", "%H:%M:%S"],
    "zero_formats": ["%Y", "%Y-%m", "%m-%d", "%m-%d", "%H:%M", "%H:%M"],
}
_FEW = 60  # values, up to which each gets a dot


@dataclass(frozen=True)
class TitledTable(Table):
    descriptions: list[str]  # one a column
    language: Language


def plot_table(
    products: Products,
    names: Sequence[str],
    every: Resolution | None,
    span: Span,
    stage: Stage,
    language: Language = "en",
) -> TitledTable:
    """The values to draw. Without `every`, at the resolution that suits the span and the channels."""
    if len(names) > MOST_CHANNELS:
        raise ApeError(f"a plot shows up to {MOST_CHANNELS} channels, not {len(names)}. Make several.")
    channels = [products.find(name) for name in names]
    held = extent(products, channels).within(span)
    if every is None:
        finest = min(inputs(channel)[0].at(held.end).sampling.interval for channel in channels)
        days = (held.end - held.start) / DAY
        every = "day" if days > 400 or finest >= DAY else "hour" if days > 8 or finest >= HOUR else "minute"
    table = read_table(products, names, every, span, stage)
    if not len(table.times):
        remedy = ONLY_IN_RECORDS if every == "second" else _holdings(products, names)
        raise ApeError(f"there is no {every} value of {', '.join(names)} to plot. {remedy}")
    descriptions = [describe(column.channel, products.network, language) for column in table.columns]
    return TitledTable(**vars(table), descriptions=descriptions, language=language)


def _holdings(products: Products, names: Sequence[str]) -> str:
    held, zone = extent(products, [products.find(name) for name in names]), products.network.zone
    if held.empty:
        return "Bring some in with `ape replay`."
    return f"The data run from {iso(held.start, zone)} to {iso(held.end - 1, zone)}."


def save(table: TitledTable, path: Path, *, dpi: int = 150) -> None:
    check_suffix(path)
    with _style(table):  # ticks are made only now
        draw(table).savefig(path, dpi=dpi)


def check_suffix(path: Path) -> None:
    if path.suffix.lower() not in SUFFIXES:
        raise ApeError(f"{path}: a plot's name should end in {', '.join(SUFFIXES)}.")


def draw(table: TitledTable) -> Figure:
    with _style(table):
        figure = Figure((10, 1.1 + 1.3 * max(len(table.columns), 2)), layout="constrained")
        panels = figure.subplots(len(table.columns), sharex=True, squeeze=False)[:, 0]
        for panel, column, description in zip(panels, table.columns, table.descriptions, strict=True):
            panel.set_title(column.name, loc="left")
            panel.set_title(description, loc="right", fontweight="normal", color=FAINT)
            _fill_panel(panel, column, table)
        _time_axis(panels[-1], table)
        figure.align_ylabels(panels)
    return figure


def _style(table: TitledTable) -> AbstractContextManager[None]:
    words = [*table.descriptions, *(column.name + column.channel.unit for column in table.columns)]
    return style(words, table.language)


def style(words: Sequence[str], language: Language = "en") -> AbstractContextManager[None]:
    """With a font that has these words' letters."""
    settings = dict(_STYLE)
    if language == "ja" or max("".join(words)) >= "\u2e80":
        with matplotlib.rc_context():  # the import would make its font, which has no µ, that of every later plot
            import matplotlib_fontja  # noqa: F401 (registers the font)

        settings |= {"font.family": ["DejaVu Sans", "IPAexGothic"], "axes.titleweight": "normal"}  # it has no bold
    return matplotlib.rc_context(settings)  # type: ignore[arg-type]


def _fill_panel(panel: Axes, column: Column, table: TitledTable) -> None:
    series = column.series[~column.series.has(Flag.UNSAMPLED)]
    unit = "count" if table.stage == "counts" else column.channel.unit
    if not series.valid.any():
        panel.text(0.5, 0.5, NO_VALUES[table.language], transform=panel.transAxes, ha="center", color=FAINT)
        panel.set(yticks=[], facecolor=GAP)
    elif isinstance(column.channel, Amount):
        step = _bar_width(column, table)
        _bars(panel, series, step)
        unit += f" in {spelled(step)}"
    else:
        _trace(panel, series)
        half = STEPS[table.every] // 2
        _shade_gaps(panel, series.valid, series.times - half, series.times + half)
    panel.set_ylabel(unit)


def _trace(panel: Axes, series: Series) -> None:
    """No line crosses a gap. A value with a gap on each side is a dot, and filled values are red."""
    panel.plot(_days(series.times), series.values, color=INK, linewidth=0.8)
    valid = np.pad(series.valid, 1)
    few = series.valid.sum() <= _FEW
    dots = series[series.valid if few else valid[1:-1] & ~valid[:-2] & ~valid[2:]]
    panel.plot(_days(dots.times), dots.values, ".", color=INK, markersize=5 if few else 2, clip_on=not len(dots))
    if len(filled := series[series.has(Flag.FILLED)]):
        panel.plot(_days(filled.times), filled.values, ".", color=MARK, markersize=5 if few else 2)


def _bar_width(column: Column, table: Table) -> int:
    return max(STEPS[table.every], inputs(column.channel)[0].at(int(table.times[-1])).sampling.interval)


def _bars(panel: Axes, series: Series, step: int) -> None:
    """A bar covers the minute or hour that ends at its time, or the day that begins then."""
    times = series.times
    edges = np.append(times, times[-1] + step) if step >= DAY else np.append(times[0] - step, times)
    # The outline keeps a bar visible that is narrower than a pixel.
    panel.stairs(series.values, _days(edges), fill=True, facecolor=RAIN, edgecolor=RAIN, linewidth=0.5)
    _shade_gaps(panel, series.valid, edges[:-1], edges[1:])
    if not np.nanmax(np.abs(series.values)):
        panel.set_ylim(0, 1)


def _shade_gaps(panel: Axes, valid: Mask, starts: Array, ends: Array) -> None:
    """Without this, missing rain would look like dry weather."""
    first, after = np.flatnonzero(np.diff(~valid, prepend=False, append=False)).reshape(-1, 2).T
    spans = list(zip(_days(starts[first]), _days(ends[after - 1] - starts[first]), strict=True))
    if spans:
        shade = panel.broken_barh(spans, (0, 1), transform=panel.get_xaxis_transform(), color=GAP, linewidth=0)
        shade.set_zorder(0)


def _time_axis(panel: Axes, table: TitledTable) -> None:
    """It covers the table's times, and the whole of its first and last bars."""
    first, last = start, end = int(table.times[0]), int(table.times[-1])
    for step in (_bar_width(column, table) for column in table.columns if isinstance(column.channel, Amount)):
        start, end = (start, max(end, last + step)) if step >= DAY else (min(start, first - step), end)
    if first == last:
        start, end = start - 2 * STEPS[table.every], end + 2 * STEPS[table.every]
    panel.set_xlim(start / DAY, end / DAY)
    # Ticks finer than the values would suggest a resolution that they lack.
    locator = dates.AutoDateLocator(tz=table.zone, minticks=min(max((end - start) // STEPS[table.every], 1), 5))
    panel.xaxis.set_major_locator(locator)
    panel.xaxis.set_major_formatter(dates.ConciseDateFormatter(locator, table.zone, show_offset=False, **DATES))
    days = " – ".join(dict.fromkeys(str(local(time, table.zone).date()) for time in (first, last)))
    panel.set_xlabel(f"{CAPTIONS[table.language][table.every]} ({table.stage}), {days}, {table.zone}", labelpad=6)


def _days(times: Array) -> Floats:
    return times / DAY
