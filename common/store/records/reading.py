"""Lists records, and reads their samples."""

from collections import defaultdict
from dataclasses import dataclass, replace

import numpy as np
from sqlalchemy import ColumnElement, Connection, func, select

from common import packing
from common.arrays import Array, Integers
from common.errors import ApeError
from common.store.tables import LARGEST_ID, channels, record_channels, record_parts, records
from common.times import NANOSECONDS, Span

_event = func.coalesce(records.c.twin, records.c.id)  # several acquirers' records of one event are read as one


@dataclass(frozen=True)
class TriggeredRecord:
    id: int
    buffer: str
    number: int  # within the buffer
    trigger: str
    span: Span  # from its first sample to just after its last
    open: bool
    channels: list[str]


@dataclass(frozen=True)
class RecordTrace:
    """A channel's counts at one rate, with the gaps left out."""

    per_second: int
    interval: int
    ticks: Integers  # rising; times in units of 1 / `per_second` seconds
    counts: Array

    @property
    def nanoseconds(self) -> Integers:
        seconds, rest = np.divmod(self.ticks, self.per_second)
        return seconds * NANOSECONDS + rest * NANOSECONDS // self.per_second

    def runs(self) -> list[slice]:
        """Its stretches of evenly spaced samples."""
        cuts = (np.flatnonzero(np.diff(self.ticks) != self.interval) + 1).tolist()
        return list(map(slice, [0, *cuts], [*cuts, len(self.ticks)]))


def listed(connection: Connection, span: Span) -> list[TriggeredRecord]:
    """Those that reach into the span, in the order of time."""
    return _records(
        connection, _event.in_(select(_event).where(records.c.end > span.start, records.c.start < span.end))
    )


def find(connection: Connection, id: int) -> TriggeredRecord:
    for record in _records(connection, _event == min(id, LARGEST_ID)):
        return record
    raise ApeError(f"there is no event {id}. `ape events` lists them, and `ape transfer` takes new ones.")


def traces(connection: Connection, channel: int, span: Span, record: int | None = None) -> list[RecordTrace]:
    """The samples of the channel with this id in one record, or in all: one trace for each rate that it has had."""
    part = record_parts.c
    holders = select(records.c.id).where(records.c.end > span.start, records.c.start < span.end)
    query = select(part.per_second, part.interval, part.data).order_by(part.id)
    query = query.where(part.record.in_(holders if record is None else holders.where(_event == record)))
    alike = defaultdict(list)
    for rate, interval, data in connection.execute(
        query.where(part.channel == channel, part.end > span.start, part.start < span.end)
    ):
        alike[rate, interval].append(packing.unpack(data))
    result = []
    for (rate, interval), parts in alike.items():
        ticks, counts = (np.concatenate(column) for column in zip(*parts, strict=True))
        order = np.argsort(ticks, kind="stable")
        latest = order[np.append(np.diff(ticks[order]) > 0, True)]
        kept = latest[Span(span.start * rate, span.end * rate).select(ticks[latest])]
        result += [RecordTrace(rate, interval, ticks[kept], counts[kept])] if len(kept) else []
    return sorted(result, key=lambda trace: trace.ticks[0] // trace.per_second)


def _records(connection: Connection, condition: ColumnElement[bool]) -> list[TriggeredRecord]:
    names = defaultdict(list)
    members = select(_event, channels.c.name).select_from(records.join(record_channels).join(channels))
    for id, name in connection.execute(members.where(condition)):
        names[id].append(name)
    found: dict[int, TriggeredRecord] = {}
    for row in connection.execute(select(records).where(condition).order_by(records.c.start, records.c.id)):
        id, span = row.twin or row.id, Span(row.start, row.end)
        first = found.setdefault(
            id, TriggeredRecord(id, row.buffer, row.number, row.trigger, span, row.open, sorted(set(names[id])))
        )
        if (span.end, not row.open) > (first.span.end, not first.open):  # the other acquirer may have died midway
            found[id] = replace(first, span=Span(first.span.start, span.end), open=row.open)
    return list(found.values())
