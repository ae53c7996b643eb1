"""What a built-in detector is given, and what it reports. Plug-ins get the simpler `monitor.Watch`."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

from common.network.network import Network
from common.series.products import Products
from common.times import Span

Feature = dict[str, Any]
"""A GeoJSON feature (RFC 7946)."""


@dataclass(frozen=True)
class View:
    products: Products
    clock: int  # the data's time
    looked: Mapping[str, int]  # for each subject, the time before which this detector has looked already
    excluded: Mapping[str, Sequence[Span]] = field(default_factory=dict)  # for maintenance, by channel
    memory: dict[str, Any] = field(default_factory=dict)  # plain values, which commit together with the alarms
    cache: dict[Any, Any] = field(
        default_factory=dict
    )  # lasts between polls, but no change of constants, edits or fits


@dataclass(frozen=True)
class Finding:
    """An unbroken stretch at one level."""

    start: int
    last: int
    level: int
    size: float  # in multiples of level 1
    details: dict[str, Any]  # the alarm keeps those of its largest; has `channels` and a `summary` for people
    features: Sequence[Feature] = ()  # what a map shows during the stretch


@dataclass(frozen=True)
class Look:
    """What a detector found about one subject, such as a channel, since its last look; in the order of time."""

    subject: str
    until: int
    quiet: int  # the seconds without a finding that end an alarm
    findings: list[Finding]


Detector = Callable[[View], Iterable[Look]]


def station_feature(network: Network, station: str, **properties: Any) -> Feature:
    place = network.file.stations.get(station)
    known = place is not None and place.latitude is not None and place.longitude is not None
    point = {"type": "Point", "coordinates": [place.longitude, place.latitude]} if place and known else None
    return {"type": "Feature", "geometry": point, "properties": {"station": station, **properties}}
