"""A message from which someone woken at night can judge an alarm."""

import io
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from math import cos, hypot, inf, radians

from common.network.channel import Channel
from common.network.network import Network, inputs
from common.series.products import Products
from common.series.series import Flag
from common.times import DAY, HOUR, Span, local
from monitor.alarms import Alarm

_NEIGHBOURS = 4
_KM = 111.2  # in a degree


@dataclass(frozen=True)
class Message:
    title: str
    body: str
    level: int = 1
    plot: bytes | None = None  # PNG


def compose(products: Products, alarm: Alarm, others: Sequence[Alarm]) -> Message:
    """`others` are the alarms that last now."""
    network = products.network
    names = [network.current_name(name) for name in alarm.details["channels"]]
    channels = [
        c for name in names if name in network.channels or name in network.derived for c in inputs(network.find(name))
    ]
    about = f": {', '.join(names[:3])}{f' and {len(names) - 3} more' if len(names) > 3 else ''}" if names else ""
    state = "since" if alarm.end is None else f"until {_when(alarm.end, network)}, from"
    lines = [alarm.details["summary"], f"Level {alarm.level}, {state} {_when(alarm.start, network)}."]
    if alarm.detector in ("difference", "joint", "stack"):
        lines.append(f"At its largest it is {min(alarm.size, 1e6):.1f} times the threshold of level 1.")
    plot = None
    if channels:
        day = Span(min(alarm.start, alarm.last - DAY), alarm.last + 1).within(Span(alarm.last - 7 * DAY))
        nearby = _by_distance(network, channels[0].station)
        rain = _nearest(network, nearby, "rain")
        lines += [_rain(products, rain, alarm.last), _valve(products, channels, day)]
        lines += _neighbours(network, nearby[1 : _NEIGHBOURS + 1], [other for other in others if other.id != alarm.id])
        plot = _plot(products, [*channels[:3], *filter(None, [_nearest(network, nearby, "pressure")])], rain, alarm)
    return Message(f"APE level {alarm.level}, {alarm.detector}{about}", "\n".join(lines), alarm.level, plot)


def _when(time: int, network: Network) -> str:
    return local(time, network.zone).isoformat(" ", "minutes")


def _by_distance(network: Network, station: str) -> list[tuple[str, float]]:
    """The station itself, then those whose distance from it is known, with it in km."""

    def distance(other: str) -> float:
        here, there = network.file.stations.get(station), network.file.stations.get(other)
        if not here or not there or here.latitude is None or there.latitude is None:
            return inf
        east = ((there.longitude or 0) - (here.longitude or 0) + 180) % 360 - 180
        return _KM * hypot(there.latitude - here.latitude, east * cos(radians(here.latitude)))

    others = ((other, distance(other)) for other in network.stations if other != station)
    return [(station, 0), *sorted((each for each in others if each[1] < inf), key=lambda each: each[1])]


def _nearest(network: Network, nearby: list[tuple[str, float]], item: str) -> Channel | None:
    return next((c for station, _ in nearby for c in network.stations[station] if c.item_name == item), None)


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
    stations = products.network.stations
    known = any(other.item.kind == "status" for channel in channels for other in stations[channel.station])
    return "Valve: closed throughout." if known else "Valve: the station reports no status."


def _neighbours(network: Network, nearby: list[tuple[str, float]], others: Sequence[Alarm]) -> Iterator[str]:
    for station, distance in nearby:
        own = [a for a in others if any(name.rpartition(".")[0] == station for name in a.details["channels"])]
        worst = max(own, key=lambda alarm: (alarm.detector != "health", alarm.level), default=None)
        state = f"level {worst.level}, {worst.detector}: {worst.details['summary']}" if worst else "no alarm"
        yield f"Neighbour {station}, {distance:.0f} km: {state}."


def _plot(products: Products, channels: Sequence[Channel], rain: Channel | None, alarm: Alarm) -> bytes:
    from matplotlib import dates
    from matplotlib.figure import Figure

    from common.series import rules

    zone, channels = products.network.zone, [c for c in (*channels, rain) if c and c.item.kind in ("slow", "total")]
    length = max(3 * DAY, 60 * max((channel.at(alarm.last).sampling.interval for channel in channels), default=0))
    span = Span(alarm.last - length, alarm.last + HOUR)
    figure = Figure((7, 0.8 + 1.3 * max(len(channels), 1)), layout="constrained")
    panels = figure.subplots(max(len(channels), 1), sharex=True, squeeze=False)[:, 0]
    for panel, channel in zip(panels, channels, strict=False):
        values = products.read(channel, "minute", span, "corrected")
        shown = rules.read_at(span.grid(60 * (length // (3 * DAY))), values, channel.intervals(values.times), 60)
        panel.plot(shown.times / DAY, shown.values, color="#1b3a5c", linewidth=0.9)
        panel.axvspan(max(alarm.start, span.start) / DAY, span.end / DAY, color="#c8321e", alpha=0.12, linewidth=0)
        panel.set_title(f"{channel.name} ({channel.unit})", loc="left", fontsize=9, parse_math=False)
        panel.ticklabel_format(axis="y", useOffset=False)
        panel.tick_params(labelsize=8)
    locator = dates.AutoDateLocator(tz=zone, maxticks=8)
    panels[-1].set_xlim(span.start / DAY, span.end / DAY)
    panels[-1].xaxis.set(major_locator=locator, major_formatter=dates.ConciseDateFormatter(locator, tz=zone))
    picture = io.BytesIO()
    figure.savefig(picture, format="png", dpi=100)
    return picture.getvalue()
