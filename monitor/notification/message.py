"""A message from which someone woken at night can judge an alarm.

Its plot is the monitor's own, since messages must go out while the analyst is down.
"""

import io
import logging
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from zoneinfo import ZoneInfo

import numpy as np

from common.constants.channel import Channel
from common.constants.network import Network, inputs
from common.methods import geodesy
from common.methods.hourly_daily import filters
from common.methods.series import Flag, Series
from common.products.reader import Products
from common.times import DAY, HOUR, MINUTE, Span, local
from monitor.alarms.damage import DAMAGE
from monitor.methods.findings import Alarm

_log = logging.getLogger(__name__)
_NEIGHBOURS = 4
_PANELS = 3  # of the alarm's own channels; a barometer and a rain gauge may follow

_SHORTEST, _FEWEST_SAMPLES = 3 * DAY, 60


@dataclass(frozen=True)
class Message:
    title: str
    body: str
    level: int = 1
    plot: bytes | None = None  # PNG


def compose(products: Products, alarm: Alarm, others: Sequence[Alarm]) -> Message:
    """`others` are the alarms that last now."""
    network = products.network
    names = [network.current_name(name) for name in alarm.details.channels]
    channels = [
        c for name in names if name in network.channels or name in network.derived for c in inputs(network.find(name))
    ]
    about = f": {', '.join(names[:3])}{f' and {len(names) - 3} more' if len(names) > 3 else ''}" if names else ""
    state = "since" if alarm.end is None else f"until {_when(alarm.end, network)}, from"
    lines = [alarm.details.summary, f"Level {alarm.level}, {state} {_when(alarm.start, network)}."]
    if alarm.detector in ("difference", "joint", "stack"):
        lines.append(f"At its largest it is {min(alarm.size, 1e6):.1f} times the threshold of level 1.")
    plot = None
    if channels and alarm.detector != DAMAGE:  # which is about old values, and not about today's weather
        day = Span(min(alarm.start, alarm.last - DAY), alarm.last + 1).within(Span(alarm.last - 7 * DAY))
        around = _by_distance(network, channels[0].station)
        rain = _nearest(network, around, "rain")
        lines += filter(None, [_rain(products, rain, alarm.last), _valve(products, channels, day)])
        lines += _neighbours(around[1 : _NEIGHBOURS + 1], [other for other in others if other.id != alarm.id])
        shown = *channels[:_PANELS], _nearest(network, around, "pressure"), rain
        drawn = list({c.name: c for c in shown if c and c.item.kind in ("slow", "total")}.values())
        plot = _plot(products, drawn, alarm) if drawn else None
    return Message(f"APE level {alarm.level}, {alarm.detector}{about}", "\n".join(lines), alarm.level, plot)


def trial(level: int, now: int) -> Message:
    """As long as an alarm's message, with a plot as large, so that a route which would refuse those refuses this."""
    lines = [f"This is a test, and no alarm. Alarms of level {level} and above will come this way."]
    lines += ["An alarm's message says here what was seen, since when, and how large it is against the threshold."]
    lines += ["Rain: the amounts at the nearest gauge in the last 3, 24 and 72 hours."]
    lines += ["Valve: whether it was open at the station, and when."]
    lines += [
        f"Neighbour {n + 1}: its distance, and the level and summary of any alarm there." for n in range(_NEIGHBOURS)
    ]
    span, rng = Span(now - _SHORTEST, now), np.random.default_rng(0)
    empty = Series.gaps(span.grid(MINUTE))
    curves = {
        f"Test {n + 1} (random numbers)": empty.with_values(rng.normal(size=len(empty))) for n in range(_PANELS + 2)
    }
    return Message("APE: a test", "\n".join(lines), plot=_png(curves, span, now - HOUR, ZoneInfo("UTC")))


def _when(time: int, network: Network) -> str:
    return local(time, network.zone).isoformat(" ", "minutes")


def _by_distance(network: Network, station: str) -> list[tuple[str, float]]:
    """The station itself, then those whose distance from it is known, with it in km."""
    places = {
        code: (place.latitude, place.longitude)
        for code, place in network.file.stations.items()
        if code in network.stations and place.latitude is not None and place.longitude is not None
    }
    here = places.pop(station, None)
    others = [(code, float(geodesy.distance(*here, *there))) for code, there in places.items()] if here else []
    return [(station, 0), *sorted(others, key=lambda each: each[1])]


def _nearest(network: Network, around: list[tuple[str, float]], item: str) -> Channel | None:
    return next((c for station, _ in around for c in network.stations[station] if c.item_name == item), None)


def _rain(products: Products, gauge: Channel | None, now: int) -> str:
    if gauge is None:
        return "Rain: there is no gauge nearby."
    amounts = products.read(
        products.network.find(f"{gauge.name}_DIFF"), "minute", Span(now - 3 * DAY, now + 1), "edited"
    )
    if not len(amounts):
        return f"Rain: {gauge.name} has no data."
    sums = (f"{amounts.during(Span(now - hours * HOUR + 1)).values.sum():g} in {hours} h" for hours in (3, 24, 72))
    return f"Rain at {gauge.name}, {gauge.unit}: {', '.join(sums)}."


def _valve(products: Products, channels: Sequence[Channel], span: Span) -> str:
    for channel in channels:
        values = products.read(channel, "minute", span, "raw")
        if len(opened := values[values.has(Flag.VALVE)].times):
            return f"Valve: OPEN at {channel.station}, last at {_when(opened[-1], products.network)}."
    if all(channel.item_name not in ("gauge", "strain") for channel in channels):
        return ""
    stations = products.network.stations
    known = any(other.item.kind == "status" for channel in channels for other in stations[channel.station])
    return "Valve: closed throughout." if known else "Valve: the station reports no status."


def _neighbours(around: list[tuple[str, float]], others: Sequence[Alarm]) -> Iterator[str]:
    for station, distance in around:
        own = [a for a in others if any(name.rpartition(".")[0] == station for name in a.details.channels)]
        worst = max(own, key=lambda alarm: (alarm.detector != "health", alarm.level), default=None)
        state = f"level {worst.level}, {worst.detector}: {worst.details.summary}" if worst else "no alarm"
        yield f"Neighbour {station}, {distance:.0f} km: {state}."


def _plot(products: Products, channels: Sequence[Channel], alarm: Alarm) -> bytes | None:
    """Corrected values. If they cannot be drawn, the text goes alone."""
    try:
        length = max(_SHORTEST, *(_FEWEST_SAMPLES * channel.at(alarm.last).sampling.interval for channel in channels))
        span, curves = Span(alarm.last - length, alarm.last + HOUR), {}
        for channel in channels:
            values, times = products.read(channel, "minute", span, "corrected"), span.grid(length // _SHORTEST * MINUTE)
            shown = filters.read_at(times, values, channel.intervals(values.times), MINUTE)
            curves[f"{channel.name} ({channel.unit})"] = shown
        return _png(curves, span, alarm.start, products.network.zone)
    except Exception:
        _log.exception("the plot of an alarm could not be drawn")
        return None


def _png(curves: dict[str, Series], span: Span, start: int, zone: ZoneInfo) -> bytes:
    """A panel for each titled curve, shaded from the alarm's start."""
    from matplotlib import dates
    from matplotlib.figure import Figure

    figure = Figure((7, 0.8 + 1.3 * len(curves)), layout="constrained")
    panels = figure.subplots(len(curves), sharex=True, squeeze=False)[:, 0]
    for panel, (title, curve) in zip(panels, curves.items(), strict=True):
        panel.plot(curve.times / DAY, curve.values, color="#1b3a5c", linewidth=0.9)
        panel.axvspan(max(start, span.start) / DAY, span.end / DAY, color="#c8321e", alpha=0.12, linewidth=0)
        panel.set_title(title, loc="left", fontsize=9, parse_math=False)
        panel.ticklabel_format(axis="y", useOffset=False)
        panel.tick_params(labelsize=8)
    locator = dates.AutoDateLocator(tz=zone, maxticks=8)
    panels[-1].set_xlim(span.start / DAY, span.end / DAY)
    panels[-1].xaxis.set(major_locator=locator, major_formatter=dates.ConciseDateFormatter(locator, tz=zone))
    panels[-1].set_xlabel(zone.key, fontsize=8)
    figure.savefig(picture := io.BytesIO(), format="png", dpi=100)
    return picture.getvalue()
