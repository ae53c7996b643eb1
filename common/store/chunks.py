"""Keeps each channel's columns of arrays, the first of them times, as compressed chunks in a table.

A chunk holds a couple of thousand values, however far apart they are. A channel's chunks never overlap.
"""

from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import closing
from itertools import pairwise

import numpy as np
from numpy.typing import DTypeLike
from sqlalchemy import Connection, ScalarResult, Table, bindparam, delete, func, insert, select

from common import packing
from common.arrays import Array
from common.store import tables
from common.times import EARLIEST, Span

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
        self._of_one = select(key.data).where(mine, overlaps).order_by(key.last)
        several = key.channel.in_(bindparam("ids", expanding=True))
        self._of_several = select(key.channel, key.data).where(several, overlaps).order_by(key.channel, key.last)
        self._delete = delete(table).where(mine, overlaps)

    def read(self, connection: Connection, channel: int, span: Span, width: int | None = None) -> Columns:
        """The span's values, in all the columns or the first `width`."""
        blobs = connection.scalars(self._of_one, {"id": channel, "start": span.start, "end": span.end})
        columns = self._unpacked(blobs, width)
        return selected(columns, span.select(columns[0]))

    def read_many(self, connection: Connection, channels: Sequence[int], span: Span, width: int) -> dict[int, Columns]:
        found: dict[int, Columns] = {}
        for ids, blobs in self._blobs(connection, channels, span):
            columns = {id: self._unpacked(blobs.get(id, []), width) for id in ids}
            found |= {id: [each.copy() for each in selected(own, span.select(own[0]))] for id, own in columns.items()}
        return found

    def neighbours(self, connection: Connection, channel: int, span: Span, count: int) -> Span:
        """The span, widened to hold `count` more values on each side if the channel has them."""
        key = self._table.c
        query = select(key.data).where(key.channel == channel).limit(count)
        earlier = query.where(key.first < span.start).order_by(key.last.desc())
        later = query.where(key.last >= span.end).order_by(key.last)
        before = _nearest(connection.scalars(earlier), lambda times: times[times < span.start][::-1], count)
        after = _nearest(connection.scalars(later), lambda times: times[times >= span.end], count)
        return Span(min(before, default=span.start), max(after, default=span.end - 1) + 1)

    def extent(self, connection: Connection, channel: int) -> Span | None:
        key = self._table.c
        query = select(func.min(key.first), func.max(key.last)).where(key.channel == channel)
        first, last = connection.execute(query).one()
        return None if first is None else Span(first, last + 1)

    def damaged(self, connection: Connection, channel: int, span: Span) -> list[Span]:
        """The chunks that cannot be read, do not hold the times that they are filed under, or overlap."""
        key, found, reached = self._table.c, [], EARLIEST
        query = self._of_one.with_only_columns(key.first, key.last, key.data)
        for first, last, data in connection.execute(query, {"id": channel, "start": span.start, "end": span.end}):
            if first < reached or not _is_sound(data, first, last):
                found.append(Span(first, last + 1))
            reached = last + 1
        return found

    def drop(self, connection: Connection, channel: int, chunk: Span) -> None:
        connection.execute(delete(self._table).filter_by(channel=channel, first=chunk.start, last=chunk.end - 1))

    def change(
        self, connection: Connection, channels: Sequence[int], span: Span, changed: Callable[[int, Columns], Columns]
    ) -> None:
        """Rewrites the chunks that touch the span. `changed` gets a channel's, joined, and adds only within it."""
        bounds = {"start": span.start, "end": span.end}
        for ids, blobs in self._blobs(connection, channels, span):
            rows = [row for id in ids for row in _chunks(id, changed(id, self._unpacked(blobs.get(id, []))))]
            if blobs:
                connection.execute(self._delete, [{"id": channel, **bounds} for channel in blobs])
            if rows:
                connection.execute(insert(self._table), rows)

    def _blobs(
        self, connection: Connection, channels: Sequence[int], span: Span
    ) -> Iterator[tuple[Sequence[int], dict[int, list[bytes]]]]:
        for offset in range(0, len(channels), _CHANNELS_AT_ONCE):
            ids, blobs = channels[offset : offset + _CHANNELS_AT_ONCE], defaultdict(list)
            for channel, blob in connection.execute(
                self._of_several, {"ids": ids, "start": span.start, "end": span.end}
            ):
                blobs[channel].append(blob)
            yield ids, blobs

    def _unpacked(self, blobs: Iterable[bytes], width: int | None = None) -> Columns:
        return concatenated([packing.unpack(blob, width) for blob in blobs] or [self._empty[:width]])


def _is_sound(data: bytes, first: int, last: int) -> bool:
    try:
        times, *others = packing.unpack(data)
        in_order = (times[0], times[-1]) == (first, last) and (np.diff(times) > 0).all()
    except Exception:  # damage can take any form
        return False
    return bool(in_order) and all(len(other) == len(times) for other in others)


def _nearest(blobs: ScalarResult[bytes], outwards: Callable[[Array], Array], count: int) -> list[int]:
    """The first `count` times that the chunks give. Usually the first chunk has enough."""
    found: list[int] = []
    with closing(blobs):
        for blob in blobs:
            found += outwards(packing.unpack(blob, 1)[0])[: count - len(found)].tolist()
            if len(found) == count:
                break
    return found


def _chunks(channel: int, columns: Columns) -> Iterable[dict[str, object]]:
    times = columns[0]
    cuts = [0, *range(_CHUNK, len(times) - _CHUNK // 4, _CHUNK), len(times)]  # a small remainder stays attached
    for first, last in pairwise(cuts if len(times) else []):
        data = packing.pack(selected(columns, slice(first, last)))
        yield {"channel": channel, "first": int(times[first]), "last": int(times[last - 1]), "data": data}


MINUTES = ChunkStore(tables.minutes, np.float64, np.uint16, np.int32, np.int32)
HOURS = ChunkStore(tables.hours, np.float64, np.uint16)
EDITED_HOURS = ChunkStore(tables.edited_hours, np.float64, np.uint16)
