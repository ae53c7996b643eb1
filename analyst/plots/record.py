"""A triggered record's traces, one below another, each scaled to its own peak amplitude."""

from pathlib import Path

import numpy as np
from matplotlib import dates
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from analyst.plots.series.panel import DATES
from analyst.plots.style import FAINT, INK, RAIN, check_suffix, style, write
from analyst.store.waveforms import RecordSamples, Waveform
from common.errors import ApeError
from common.methods.thinning import outline
from common.times import DAY, local

_MOST_TRACES = 96


def save(samples: RecordSamples, path: Path, *, counts: bool) -> None:
    check_suffix(path)
    if len(samples.waveforms) > _MOST_TRACES:
        remedy = "Name some, by station or by a pattern such as '*.U'"
        raise ApeError(f"a plot shows up to {_MOST_TRACES} traces, not {len(samples.waveforms)}. {remedy}.")
    with style([samples.record.trigger, *(each.channel.name + each.channel.unit for each in samples.waveforms)]):
        figure = _draw(samples, counts=counts)
    write(figure, path)


def _draw(samples: RecordSamples, *, counts: bool) -> Figure:
    record, size = samples.record, len(samples.waveforms)
    figure = Figure((10, 1.1 + max(min(1.0 * size, 7), 0.3 * size, 2)), layout="constrained")
    panel, stations = figure.subplots(), list(dict.fromkeys(each.channel.station for each in samples.waveforms))
    scales = []
    for row, waveform in enumerate(samples.waveforms):
        colour = (INK, RAIN)[stations.index(waveform.channel.station) % 2]
        amplitude = _trace(panel, waveform, row, colour, counts=counts)
        scales.append(f"±{amplitude:.0f} count" if counts else f"±{amplitude:.3g} {waveform.channel.unit}")
    panel.set_yticks(range(0, -size, -1), [each.channel.name for each in samples.waveforms])
    panel.set_ylim(0.4 - size, 0.6)
    right = panel.secondary_yaxis("right")
    right.set_yticks(range(0, -size, -1), scales, color=FAINT)
    for axes in panel, right:
        axes.tick_params(axis="y", length=0)
    right.spines["right"].set_visible(False)
    panel.grid(False, axis="y")
    panel.margins(x=0)
    locator = dates.AutoDateLocator(tz=samples.zone)
    panel.xaxis.set_major_locator(locator)
    seconds = "%H:%M:%S" if np.ptp(panel.get_xlim()) * DAY > 5 else "%S.%f"
    formats = {key: [*texts[:5], seconds] for key, texts in DATES.items()}
    panel.xaxis.set_major_formatter(dates.ConciseDateFormatter(locator, samples.zone, show_offset=False, **formats))
    panel.set_title(f"Event {record.id}, {record.trigger}{' (still recording)' if record.open else ''}", loc="left")
    panel.set_xlabel(f"{local(round(panel.get_xlim()[0] * DAY), samples.zone).date()}, {samples.zone}", labelpad=6)
    return figure


def _trace(panel: Axes, waveform: Waveform, row: int, colour: str, *, counts: bool) -> float:
    """Draws one channel, and returns its peak amplitude about the median. No line crosses a gap."""
    values = [waveform.values(trace, counts=counts) for trace in waveform.traces]
    middle = np.median(np.concatenate(values))
    amplitude = max(float(np.abs(own - middle).max()) for own in values)
    for trace, own in zip(waveform.traces, values, strict=True):
        days, heights = trace.ticks / trace.per_second / DAY, (own - middle) / (2 * amplitude or 1) - row
        breaks = [run.start for run in trace.runs()][1:]
        x, y = np.insert(days, breaks, np.nan), np.insert(heights, breaks, np.nan)
        kept, form = outline(y), "." if len(breaks) + 1 == len(days) else "-"
        panel.plot(x[kept], y[kept], form, color=colour, linewidth=0.5, markersize=3)
    return amplitude
