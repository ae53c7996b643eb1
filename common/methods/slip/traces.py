"""Which of a network's channels can see slip, and what each reads of the deformation."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from common import units
from common.arrays import Floats
from common.constants.channel import Channel
from common.constants.network import STRAINS, Network, inputs
from common.constants.schema import Strainmeter
from common.methods.slip.faults import QUANTITIES, sensitivity
from common.methods.strain import gauge_matrix
from common.times import EARLIEST, Span

_TENSOR = np.array([sensitivity("strain", component=name) for name in ("areal", "differential", "shear")])


@dataclass(frozen=True, eq=False)
class SlipTrace:
    """A channel for as long as it has one sensor, one direction and one sampling. After a change it starts afresh."""

    name: str
    station: str
    quantity: str
    unit: str
    terms: tuple[tuple[Channel, float], ...]  # it is the sum of these measured channels, each times its weight
    span: Span
    interval: int
    place: tuple[float, float, float]  # latitude, longitude, km below the surface
    sensitivity: Floats  # in its unit


def traces(network: Network) -> tuple[list[SlipTrace], dict[str, str]]:
    """Also why each other channel of strain, tilt or displacement cannot serve."""
    found: list[SlipTrace] = []
    left_out_because: dict[str, str] = {}
    meters = network.file.strainmeters
    gauges = {gauge for meter in meters.values() for gauge in meter.gauges}
    candidates = [each for name, meter in meters.items() for each in _of_strainmeter(network, name, meter)]
    for channel in network.channels.values():
        if channel.name not in gauges and channel.item_name == "gauge":
            left_out_because[channel.name] = "belongs to no strainmeter"
        elif channel.name not in gauges and channel.item_name in QUANTITIES:
            for span in _unchanged_spans([channel]):
                settings = channel.at(span.start).settings
                if settings.azimuth is None and settings.component is None:
                    left_out_because[channel.name] = "has no azimuth or component"
                    continue
                weights = sensitivity(channel.item_name, settings.azimuth, settings.component)
                size = _size(channel.item_name, channel.unit)
                candidates.append((channel.name, channel.item_name, ((channel, 1.0),), span, weights / size))
    for name, quantity, terms, span, weights in candidates:
        first = terms[0][0]
        station = network.file.stations.get(first.station)
        if not station or station.latitude is None or station.longitude is None:
            left_out_because[name] = "has no position"
        elif np.isnan(weights).any():
            left_out_because[name] = f'has the unknown unit "{first.unit}"'
        else:
            interval = max(channel.at(span.start).sampling.interval for channel, _ in terms)
            place = station.latitude, station.longitude, station.depth / 1000
            found.append(SlipTrace(name, first.station, quantity, first.unit, terms, span, interval, place, weights))
    return found, left_out_because


def named(network: Network, all_traces: Sequence[SlipTrace], names: Iterable[str]) -> set[SlipTrace]:
    """The traces of these channels, groups and stations. A derived strain stands for its gauges."""
    chosen: set[SlipTrace] = set()
    for name in network.expanded(names):
        if name in network.stations:
            chosen |= {trace for trace in all_traces if trace.station == name}
            continue
        found = network.find(name)
        measured = {channel.name for channel in inputs(found)}
        own = {trace for trace in all_traces if trace.name == found.name}
        chosen |= own or {trace for trace in all_traces if any(term.name in measured for term, _ in trace.terms)}
    return chosen


_Candidate = tuple[str, str, tuple[tuple[Channel, float], ...], Span, Floats]


def _of_strainmeter(network: Network, name: str, meter: Strainmeter) -> Iterator[_Candidate]:
    """Each gauge through its couplings, so that one can be out; but a matrix says only what the strains are."""
    gauges = [network.channels[gauge] for gauge in meter.gauges]
    tensor = _TENSOR * (meter.area or 1 / _size("strain", gauges[0].unit))
    if meter.matrix:
        for code, row, weights in zip(STRAINS, meter.matrix, tensor, strict=True):
            for span in _unchanged_spans(gauges):
                yield f"{name}.{code}", "strain", tuple(zip(gauges, row, strict=True)), span, weights
        return
    for gauge in gauges:
        for span in _unchanged_spans([gauge]):
            (coupling,) = gauge_matrix([gauge.at(span.start).settings.azimuth or 0], meter.areal, meter.shear)
            yield gauge.name, "strain", ((gauge, 1.0),), span, coupling @ tensor


def _unchanged_spans(channels: Sequence[Channel]) -> list[Span]:
    changes = {
        new.span.start
        for channel in channels
        for old, new in pairwise(channel.epochs)
        if new.new_sensor
        or (old.settings.azimuth, old.settings.component) != (new.settings.azimuth, new.settings.component)
        or max(old.sampling.interval, 3600) != max(new.sampling.interval, 3600)
    }
    end = min(channel.until for channel in channels)
    return [Span(*bounds) for bounds in pairwise([EARLIEST, *sorted(time for time in changes if time < end), end])]


def _size(quantity: str, unit: str) -> float:
    """Of the unit, in strain, radians or metres; NaN if it is unknown."""
    return known.size if (known := units.parse(unit, quantity)) else np.nan
