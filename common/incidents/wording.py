"""An incident in the words that a message and `ape incidents show` share, and the channels that its picture shows."""

from common.constants.channel import Channel
from common.constants.network import Network, Readable
from common.incidents.causes import listing
from common.incidents.incident import Incident, describe
from common.methods import geodesy
from common.times import DAY, HOUR, Span, local

_CAUSES = {
    "instrument": "probably the instrument",
    "reference": "probably a false correction",
    "rain": "probably rain",
    "earthquake": "probably an earthquake",
    "slip": "probably slow slip",
    "unknown": "cause unknown",
}
_OF_THE_SYSTEM = {
    "silence": "no data are coming in",
    "disk": "a disk is full",
    "damage": "stored data are damaged",
    "detector": "a detector fails",
}
_PANELS = 4  # of the incident's own channels
_SHORTEST, _FEWEST_SAMPLES = 3 * DAY, 60  # of a picture


def headline(incident: Incident) -> str:
    largest = incident.alarms[0]
    if largest.detector in _OF_THE_SYSTEM:
        return _OF_THE_SYSTEM[largest.detector]
    if largest.detector == "reference":
        return f"false values from {listing(largest.channels)}"
    if largest.detector == "health":
        return f"a fault at {listing(incident.stations)}: {largest.details.summary}"
    what = "moved" if largest.detector in ("difference", "joint", "stack") else f"has a `{largest.detector}` alarm"
    return f"{listing(incident.stations) or 'the network'} {what}, {_CAUSES[incident.cause]}"


def account(incident: Incident) -> list[str]:
    """What was seen, why, and when."""
    largest, network = incident.alarms[0], incident.alarms[0].network
    lines = [f"{describe(largest)}."]
    if (evidence := incident.evidence) not in largest.details.summary:
        lines.append(f"{evidence[0].upper()}{evidence[1:]}.")
    began = f"It began {'suddenly ' * largest.is_sudden}at {when(incident.start, network)}"
    return [
        *lines,
        f"{began}." if incident.end is None else f"{began}, and its alarms ended at {when(incident.end, network)}.",
    ]


def when(time: int, network: Network) -> str:
    return local(time, network.zone).isoformat(" ", "minutes")


def by_distance(network: Network, station: str) -> list[tuple[str, float]]:
    """The station itself, then those whose distance from it is known, with it in km."""
    places = {code: place for code in network.stations if (place := network.position(code))}
    here = places.pop(station, None)
    others = [(code, float(geodesy.distance(*here, *there))) for code, there in places.items()] if here else []
    return [(station, 0), *sorted(others, key=lambda each: each[1])]


def nearest(network: Network, station: str, item: str) -> Channel | None:
    around = (channel for code, _ in by_distance(network, station) for channel in network.stations[code])
    return next((channel for channel in around if channel.item_name == item), None)


def measured(incident: Incident) -> list[Channel]:
    """Its channels that the constants still have, the largest alarm's first."""
    network = incident.alarms[0].network
    names = (
        name for a in incident.alarms for name in (*filter(a.measured.__contains__, a.channels), *sorted(a.measured))
    )
    return [network.channels[name] for name in dict.fromkeys(names)]


def pictured(incident: Incident) -> tuple[list[Readable], Span]:
    """Its own channels, the closure of the first, the nearest barometer and rain gauge; and the time around it."""
    network, own = incident.alarms[0].network, [c for c in measured(incident) if c.item.kind in ("slow", "total")]
    if not own:
        return [], Span(0, 0)
    closures = filter(None, [network.closures.get(own[0].name)])
    weather = filter(None, (nearest(network, own[0].station, item) for item in ("pressure", "rain")))
    shown: list[Readable] = [*own[:_PANELS], *closures, *weather]
    interval = own[0].at(incident.last).sampling.interval
    before = max(_SHORTEST, _FEWEST_SAMPLES * interval, incident.last - incident.start)
    return list({c.name: c for c in shown}.values()), Span(incident.start - before, incident.last + max(interval, HOUR))


def pictured_with_aftermath(incident: Incident) -> tuple[list[str], Span]:
    """For the archive, which has later values: by name, with rain as amounts, and half as much time after as before."""
    (channels, span), derived = pictured(incident), incident.alarms[0].network.derived
    names = [f"{c.name}_DIFF" if f"{c.name}_DIFF" in derived else c.name for c in channels]
    return names, Span(span.start, span.end + (incident.start - span.start) // 2)
