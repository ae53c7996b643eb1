"""One record's samples, at their full rate."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from fnmatch import fnmatchcase
from zoneinfo import ZoneInfo

import numpy as np

from analyst.exports.formats.csv import numbers, stamps
from common.arrays import Floats
from common.constants.channel import Channel
from common.constants.network import Network
from common.errors import ApeError, suggestion
from common.formats.small_tables import guarded
from common.products.reader import Products
from common.store import records
from common.store.records import RecordTrace, TriggeredRecord
from common.times import NANOSECONDS, Span, iso

_CELLS_AT_ONCE = 200_000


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
    held = [name for name in network.channels if name in set(record.channels)]
    chosen = [] if names else held
    for word in map(network.current_name, network.expanded(names)):
        if not (found := [name for name in held if fnmatchcase(name, word) or network.channels[name].station == word]):
            raise ApeError(f'event {id} holds no channel "{word}". {suggestion(word, held)}')
        chosen += found
    samples = waveforms(products, [network.channels[name] for name in dict.fromkeys(chosen)], span, id)
    if not samples:
        start, end = (iso(time, network.zone) for time in record.span)
        raise ApeError(f"event {id} has no such samples. It runs from {start} to {end}.")
    return RecordSamples(record, samples, network)


def waveforms(products: Products, channels: Sequence[Channel], span: Span, record: int | None = None) -> list[Waveform]:
    """Of those channels that have samples in the span: in one record, or in any."""
    return [
        Waveform(channel, traces)
        for channel in channels
        if (held := products.records.get(channel.name))
        and (traces := records.traces(products.connection, held.id, span, record))
    ]


def csv_text(event: RecordSamples, *, counts: bool) -> Iterator[str]:
    """The text in parts: a row for each instant at which any channel has a sample."""
    columns = []
    for waveform in event.waveforms:
        own = np.concatenate([trace.nanoseconds for trace in waveform.traces])
        values = np.concatenate([waveform.values(trace, counts=counts) for trace in waveform.traces])
        order = np.argsort(own, kind="stable")
        columns.append((own[order], values[order]))
    times = columns[0][0]
    for own, _ in columns:
        times = times if np.array_equal(times, own) else np.union1d(times, own)
    digits = next((digits for digits in (0, 3) if not (times % 10 ** (9 - digits)).any()), 6)
    yield ",".join(["time", *(guarded(waveform.channel.name) for waveform in event.waveforms)]) + "\n"
    step = max(_CELLS_AT_ONCE // len(columns), 1)
    for rows in (times[row : row + step] for row in range(0, len(times), step)):
        seconds, rest = np.divmod(rows, NANOSECONDS)
        cells = [stamps(seconds, event.zone)]
        if digits:
            fractions = zip(cells[0], (rest // 10 ** (9 - digits)).tolist(), strict=True)
            cells = [[f"{stamp[:19]}.{fraction:0{digits}}{stamp[19:]}" for stamp, fraction in fractions]]
        for own, values in columns:
            part, column = Span(rows[0], rows[-1] + 1).select(own), np.full(len(rows), np.nan)
            column[rows.searchsorted(own[part])] = values[part]
            cells.append(numbers(column, whole=counts))
        yield "\n".join(map(",".join, zip(*cells, strict=True))) + "\n"
