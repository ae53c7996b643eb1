"""Keeps each channel's columns of arrays, the first of them times, as compressed chunks in a table.

A chunk holds a couple of thousand values, however far apart they are. A channel's chunks never overlap.
"""

from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Sequence
from itertools import pairwise

import numpy as np
from numpy.typing import DTypeLike
from sqlalchemy import ColumnElement, Connection, Executable, RowMapping, Table, bindparam, delete, func, insert, select

from common import packing
from common.arrays import Array
from common.store import tables
from common.store.checksums import checked, damaged_row, sealed
from common.times import Span

Columns = list[Array]

_CHUNK = 2880
_CHANNELS_AT_ONCE = 256


def concatenated(parts: Sequence[Columns]) -> Columns:
    return parts[0] if len(parts) == 1 else [np.concatenate(column) for column in zip(*parts, strict=True)]


def selected(columns: Columns, part: slice | Array) -> Columns:
    return [column[part] for column in columns]


class ChunkStore:
    def __init__(self, table: Table, *types: DTypeLike) -> None:
        self._table = table
        self._empty = [np.empty(0, kind) for kind in (np.int64, *types)]
        key = table.c
        overlaps = (key.last >= bindparam("start")) & (key.first < bindparam("end"))
        mine = key.channel == bindparam("id")
        self._of_one = select(table).where(mine, overlaps).order_by(key.last)
        several = key.channel.in_(bindparam("ids", expanding=True))
        self._of_several = select(table).where(several, overlaps).order_by(key.channel, key.last)
        self._delete = delete(table).where(mine, overlaps)

    def read(self, connection: Connection, channel: int, span: Span, width: int | None = None) -> Columns:
        """The span's values, in all the columns or the first `width`."""
        rows = checked(connection, self._table, self._of_one, {"id": channel, "start": span.start, "end": span.end})
        columns = self._unpacked(connection, rows, width)
        return selected(columns, span.select(columns[0]))

    def read_many(self, connection: Connection, channels: Sequence[int], span: Span, width: int) -> dict[int, Columns]:
        found: dict[int, Columns] = {}
        for ids, rows in self._rows(connection, channels, span):
            columns = {id: self._unpacked(connection, rows.get(id, []), width) for id in ids}
            found |= {id: [each.copy() for each in selected(own, span.select(own[0]))] for id, own in columns.items()}
        return found

    def neighbours(self, connection: Connection, channel: int, span: Span, count: int) -> Span:
        """The span, widened to hold `count` more values on each side if the channel has them."""
        key = self._table.c
        query = select(self._table).where(key.channel == channel).limit(count)
        earlier = query.where(key.first < span.start).order_by(key.last.desc())
        later = query.where(key.last >= span.end).order_by(key.last)
        before = self._nearest(connection, earlier, lambda times: times[times < span.start][::-1], count)
        after = self._nearest(connection, later, lambda times: times[times >= span.end], count)
        return Span(min(before, default=span.start), max(after, default=span.end - 1) + 1)

    def extent(self, connection: Connection, channel: int) -> Span | None:
        key = self._table.c
        query = select(func.min(key.first), func.max(key.last)).where(key.channel == channel)
        first, last = connection.execute(query).one()
        return None if first is None else Span(first, last + 1)

    def change(
        self, connection: Connection, channels: Sequence[int], span: Span, changed: Callable[[int, Columns], Columns]
    ) -> None:
        """Rewrites the chunks that touch the span. `changed` gets a channel's, joined, and adds only within it."""
        bounds = {"start": span.start, "end": span.end}
        for ids, rows in self._rows(connection, channels, span):
            new = [
                row for id in ids for row in self._chunks(id, changed(id, self._unpacked(connection, rows.get(id, []))))
            ]
            if rows:
                connection.execute(self._delete, [{"id": channel, **bounds} for channel in rows])
            if new:
                connection.execute(insert(self._table), new)

    def _rows(
        self, connection: Connection, channels: Sequence[int], span: Span
    ) -> Iterator[tuple[Sequence[int], dict[int, list[RowMapping]]]]:
        for offset in range(0, len(channels), _CHANNELS_AT_ONCE):
            ids, rows = channels[offset : offset + _CHANNELS_AT_ONCE], defaultdict(list)
            for row in checked(connection, self._table, self._of_several, {"ids": ids, **span._asdict()}):
                rows[row["channel"]].append(row)
            yield ids, rows

    def _unpacked(self, connection: Connection, rows: Iterable[RowMapping], width: int | None = None) -> Columns:
        return concatenated([arrays_of(connection, self._table, row, width) for row in rows] or [self._empty[:width]])

    def _nearest(
        self, connection: Connection, query: Executable, outwards: Callable[[Array], Array], count: int
    ) -> list[int]:
        """The first `count` times that the chunks give. Usually the first chunk has enough."""
        found: list[int] = []
        for row in checked(connection, self._table, query):
            found += outwards(self._unpacked(connection, [row], 1)[0])[: count - len(found)].tolist()
            if len(found) == count:
                break
        return found

    def _chunks(self, channel: int, columns: Columns) -> Iterable[dict[str, object]]:
        length = len(columns[0])
        cuts = [0, *range(_CHUNK, length - _CHUNK // 4, _CHUNK), length]  # a small remainder stays attached
        for first, last in pairwise(cuts if length else []):
            yield chunk_row(self._table, channel, selected(columns, slice(first, last)))


def reaching_into(table: Table, span: Span) -> ColumnElement[bool]:
    """For a table of chunks, or of records' parts."""
    first, last = (table.c.first, table.c.last) if "first" in table.c else (table.c.start, table.c.end)
    return (last >= span.start) & (first < span.end)


def chunk_row(table: Table, channel: int, columns: Columns) -> dict[str, object]:
    first, last = int(columns[0][0]), int(columns[0][-1])
    return sealed(table, {"channel": channel, "first": first, "last": last, "data": packing.pack(columns)})


def arrays_of(connection: Connection, table: Table, row: RowMapping, width: int | None = None) -> Columns:
    """A row that was damaged before it got its checksum shows only here."""
    try:
        return packing.unpack(row["data"], width)
    except packing.Unreadable:
        raise damaged_row(connection, table, row["channel"]) from None


MINUTES = ChunkStore(tables.minutes, np.float64, np.uint16, np.int32, np.int32)
HOURS = ChunkStore(tables.hours, np.float64, np.uint16)
EDITED_HOURS = ChunkStore(tables.edited_hours, np.float64, np.uint16)
