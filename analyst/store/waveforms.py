"""One record's samples, at their full rate."""

from collections.abc import Sequence
from dataclasses import dataclass
from fnmatch import fnmatchcase
from zoneinfo import ZoneInfo

from common.arrays import Floats
from common.constants.channel import Channel
from common.constants.network import Network
from common.errors import ApeError, suggestion
from common.products.reader import Products
from common.store import records
from common.store.records import RecordTrace, TriggeredRecord
from common.times import Span, iso


@dataclass(frozen=True)
class Waveform:
    channel: Channel
    traces: list[RecordTrace]  # one, unless its rate changed during the record

    def values(self, trace: RecordTrace, *, counts: bool) -> Floats:
        seconds = trace.ticks // trace.per_second
        return trace.counts.astype(float) if counts else self.channel.physical(seconds, trace.counts)


@dataclass(frozen=True)
class RecordSamples:
    record: TriggeredRecord
    waveforms: list[Waveform]
    network: Network

    @property
    def zone(self) -> ZoneInfo:
        return self.network.zone


def read_record(products: Products, id: int, names: Sequence[str], span: Span) -> RecordSamples:
    """Channels are named as such, by group, by station, or by a pattern such as "*.U". Without names, all."""
    record, network = records.find(products.connection, id), products.network
    recorded = [name for name in network.channels if name in set(record.channels)]
    chosen = [] if names else recorded
    for word in map(network.current_name, network.expanded(names)):
        found = [name for name in recorded if fnmatchcase(name, word) or network.channels[name].station == word]
        if not found:
            raise ApeError(f'event {id} holds no channel "{word}". {suggestion(word, recorded)}')
        chosen += found
    samples = waveforms(products, [network.channels[name] for name in dict.fromkeys(chosen)], span, id)
    if not samples:
        start, end = (iso(time, network.zone) for time in record.span)
        raise ApeError(f"event {id} has no such samples. It runs from {start} to {end}.")
    return RecordSamples(record, samples, network)


def waveforms(products: Products, channels: Sequence[Channel], span: Span, record: int | None = None) -> list[Waveform]:
    """The waveforms of those channels that have samples in the span: in one record, or in any."""
    return [
        Waveform(channel, traces)
        for channel in channels
        if (stored := products.stored_channels.get(channel.name))
        and (traces := records.traces(products.connection, stored.id, span, record))
    ]
