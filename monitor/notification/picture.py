"""The small plot in a message. It is the monitor's own, since messages must go out while the analyst is down."""

import io
from collections.abc import Sequence

from common.constants.channel import Channel
from common.methods.hourly_daily import filters
from common.products.reader import Products
from common.times import DAY, HOUR, MINUTE, Span
from monitor.alarms.manager import Alarm

_SHORTEST, _FEWEST_SAMPLES = 3 * DAY, 60


def png(products: Products, channels: Sequence[Channel], alarm: Alarm) -> bytes:
    """Corrected values, with the alarm's span shaded."""
    from matplotlib import dates
    from matplotlib.figure import Figure

    zone = products.network.zone
    length = max(_SHORTEST, *(_FEWEST_SAMPLES * channel.at(alarm.last).sampling.interval for channel in channels))
    span = Span(alarm.last - length, alarm.last + HOUR)
    figure = Figure((7, 0.8 + 1.3 * len(channels)), layout="constrained")
    panels = figure.subplots(len(channels), sharex=True, squeeze=False)[:, 0]
    for panel, channel in zip(panels, channels, strict=True):
        values, times = products.read(channel, "minute", span, "corrected"), span.grid(length // _SHORTEST * MINUTE)
        shown = filters.read_at(times, values, channel.intervals(values.times), MINUTE)
        panel.plot(shown.times / DAY, shown.values, color="#1b3a5c", linewidth=0.9)
        panel.axvspan(max(alarm.start, span.start) / DAY, span.end / DAY, color="#c8321e", alpha=0.12, linewidth=0)
        panel.set_title(f"{channel.name} ({channel.unit})", loc="left", fontsize=9, parse_math=False)
        panel.ticklabel_format(axis="y", useOffset=False)
        panel.tick_params(labelsize=8)
    locator = dates.AutoDateLocator(tz=zone, maxticks=8)
    panels[-1].set_xlim(span.start / DAY, span.end / DAY)
    panels[-1].xaxis.set(major_locator=locator, major_formatter=dates.ConciseDateFormatter(locator, tz=zone))
    panels[-1].set_xlabel(zone.key, fontsize=8)
    figure.savefig(picture := io.BytesIO(), format="png", dpi=100)
    return picture.getvalue()
