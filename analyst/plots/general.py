"""The general plot: a panel a channel, on one axis of time."""

from collections.abc import Sequence
from pathlib import Path

import matplotlib
import numpy as np
from matplotlib import dates
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from analyst.table import Column, Table, extent, read_table
from common.arrays import Array, Floats
from common.errors import ApeError
from common.network.network import Amount, inputs
from common.series.products import Products
from common.series.series import STEPS, Every, Flag, Stage
from common.times import DAY, HOUR, Span, iso

MOST_CHANNELS = 10
SUFFIXES = (".png", ".svg", ".pdf")
INK, RAIN, MARK = "#1b3a5c", "#3f8fc5", "#c8321e"

_STYLE = {
    "font.size": 9,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.grid": True,
    "axes.axisbelow": True,
    "axes.formatter.useoffset": False,
    "grid.color": "#e4e7eb",
    "text.parse_math": False,  # names and units are text
}
_ADJECTIVES = {"minute": "Minute", "hour": "Hourly", "day": "Daily"}


def plot_table(products: Products, names: Sequence[str], every: Every | None, span: Span, stage: Stage) -> Table:
    """The values to draw. Without `every`, at the resolution that suits the span and the channels."""
    if len(names) > MOST_CHANNELS:
        raise ApeError(f"a plot shows up to {MOST_CHANNELS} channels, not {len(names)}. Make several.")
    channels = [products.network.find(name) for name in names]
    held = extent(products, channels).within(span)
    if every is None:
        finest = min(inputs(channel)[0].at(held.end).sampling.interval for channel in channels)
        days = (held.end - held.start) / DAY
        every = "day" if days > 400 or finest >= DAY else "hour" if days > 8 or finest >= HOUR else "minute"
    table = read_table(products, names, every, span, stage)
    if not len(table.times):
        raise ApeError(f"there is no {every} value of {', '.join(names)} to plot. {_holdings(products, names)}")
    return table


def _holdings(products: Products, names: Sequence[str]) -> str:
    held, zone = extent(products, [products.network.find(name) for name in names]), products.network.zone
    if held.empty:
        return "Bring some in with `ape replay`."
    return f"The data run from {iso(held.start, zone)} to {iso(held.end - 1, zone)}."


def save(table: Table, path: Path) -> None:
    if path.suffix.lower() not in SUFFIXES:
        raise ApeError(f"{path}: a plot's name should end in {', '.join(SUFFIXES)}.")
    with matplotlib.rc_context(_style(table)):  # type: ignore[arg-type]
        draw(table).savefig(path, dpi=150)


def draw(table: Table) -> Figure:
    figure = Figure((10, 1.1 + 1.5 * max(len(table.columns), 2)), layout="constrained")
    panels = figure.subplots(len(table.columns), sharex=True, squeeze=False)[:, 0]
    for panel, column in zip(panels, table.columns, strict=True):
        if isinstance(column.channel, Amount):
            _bars(panel, column, table.every)
        else:
            _trace(panel, column)
        panel.set_title(_title(column), loc="left", fontsize=10, fontweight="bold")
        panel.set_ylabel("count" if table.stage == "counts" else column.channel.unit)
        panel.margins(x=0)
    locator = dates.AutoDateLocator(tz=table.zone)
    panels[-1].xaxis.set_major_locator(locator)
    panels[-1].xaxis.set_major_formatter(dates.ConciseDateFormatter(locator, tz=table.zone))
    panels[-1].set_xlabel(f"{_ADJECTIVES[table.every]} values, {table.stage}. Time zone: {table.zone}")
    if len(table.times) == 1:
        panels[-1].set_xlim(*_days(table.times[0] + np.array([-1, 1]) * STEPS[table.every]))
    figure.align_ylabels(panels)
    return figure


def _title(column: Column) -> str:
    title = inputs(column.channel)[0].latest.title if len(inputs(column.channel)) == 1 else ""
    return f"{column.name}  {title}"


def _style(table: Table) -> dict[str, object]:
    text = "".join(_title(column) + column.channel.unit for column in table.columns)
    if max(text) < "\u2e80":
        return dict(_STYLE)
    import matplotlib_fontja  # noqa: F401 (registers the font)

    return _STYLE | {"font.family": ["DejaVu Sans", "IPAexGothic"]}


def _trace(panel: Axes, column: Column) -> None:
    """No line crosses a gap. A value with a gap on each side is a dot."""
    series = column.series[~column.series.has(Flag.UNSAMPLED)]
    panel.plot(_days(series.times), series.values, color=INK, linewidth=0.8)
    valid = np.pad(series.valid, 1)
    lone = series[valid[1:-1] & ~valid[:-2] & ~valid[2:]]
    panel.plot(_days(lone.times), lone.values, ".", color=INK, markersize=2)


def _bars(panel: Axes, column: Column, every: Every) -> None:
    """A bar covers the minute or hour that ends at its time, or the day that begins then."""
    series = column.series[~column.series.has(Flag.UNSAMPLED)]
    step = max(STEPS[every], inputs(column.channel)[0].at(int(column.series.times[0])).sampling.interval)
    edges = (
        np.append(series.times, series.times[-1:] + step)
        if step >= DAY
        else np.append(series.times[:1] - step, series.times)
    )
    if len(series):
        panel.stairs(series.values, _days(edges), fill=True, facecolor=RAIN, edgecolor=RAIN, linewidth=0.5)


def _days(times: Array) -> Floats:
    return times / DAY
