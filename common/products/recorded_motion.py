"""Seismograms from a node's triggered records."""

from collections.abc import Collection, Iterator

from common.constants.channel import Channel
from common.methods.quakes.assembly import Component, assemble, direction
from common.methods.quakes.data_classes import Seismogram
from common.products.reader import Products
from common.store import records
from common.times import MINUTE, Span

NOISE, CODA = MINUTE, 5 * MINUTE  # of waveform that measuring needs before an earthquake, and after it


def seismograms(products: Products, span: Span, stations: Collection[str]) -> list[Seismogram]:
    """The stations' ground motion in physical units, from all the records that have samples in the span."""
    found = []
    for station, channels in products.network.stations.items():
        if station in stations:
            found += assemble([each for channel in channels for each in _components(products, channel, span)])
    return found


def _components(products: Products, channel: Channel, span: Span) -> Iterator[Component]:
    if channel.item.kind != "seismic" or channel.name not in products.stored_channels:
        return
    for trace in records.traces(products.connection, products.stored_channels[channel.name].id, span):
        seconds = trace.ticks // trace.per_second
        settings = channel.at(seconds[-1]).settings
        vertical, azimuth = direction(channel.name, settings.component, settings.azimuth)
        values = trace.counts * channel.each(seconds, lambda epoch: epoch.settings.a)
        rate = trace.per_second / trace.interval
        yield Component(channel.station, channel.name, rate, trace.nanoseconds, values, channel.unit, vertical, azimuth)
