"""Channel blocks: one channel's samples of one second. Files and network packets frame the same blocks differently.

`find_blocks` checks a run of blocks against its bounds, and `decode` turns the blocks so found into pieces.

    bytes 0-1   channel number
    bytes 2-3   long-header bit, size code (3 bits), sample count (12 bits; with a long header, 20, into byte 4)
    4 bytes     the first sample
    the rest    differences of half a byte (code 0) or of 1 to 4 bytes (codes 1-4), or whole samples (code 5)
"""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from common.arrays import Array, Integers
from common.formats.data_file import PIECE_SAMPLES, FilePiece
from common.formats.win.names import PREFIX_BYTES, source_of
from common.kernels import BYTES, INDICES, kernel, like

SOUND, BAD_CODE, NO_SAMPLES, OVERRUN = range(4)
_RATE_BITS = 20
_BUCKETS = 8191  # a prime, since ids and rates come in regular steps


@kernel()
def byte(data: Array, at: int) -> int:
    # An unsigned index spares every access the test for a negative one.
    return np.int64(data[np.uint64(at)])  # type: ignore[return-value]


@kernel()
def word(data: Array, at: int) -> int:
    """Four bytes, big-endian and unsigned."""
    return byte(data, at) << 24 | byte(data, at + 1) << 16 | byte(data, at + 2) << 8 | byte(data, at + 3)


@kernel()
def _header(data: Array, at: int) -> tuple[int, int, int]:
    """A block's size code, its sample count, and where its first sample lies."""
    flags = byte(data, at + 2)
    count = (flags & 15) << 8 | byte(data, at + 3)
    if flags & 0x80:
        return flags >> 4 & 7, count << 8 | byte(data, at + 4), at + 5
    return flags >> 4, count, at + 4


@kernel((BYTES, 0, 0, 0, like("i4"), 0))
def find_blocks(data: Array, at: int, end: int, prefix: int, places: Array, found: int) -> tuple[int, int, int]:
    """Adds the blocks of data[at:end] to places[:found], which needs room for one in every 8 bytes.

    Returns the fault (or SOUND), the new number of places, and the byte at which the search ended.
    """
    while at < end:
        if at + prefix + 8 > end:
            return OVERRUN, found, at
        code, count, first = _header(data, at + prefix)
        if code > 5:
            return BAD_CODE, found, at
        after = first + 4
        if count != 1:
            if count == 0:
                return NO_SAMPLES, found, at
            after += count // 2 if code == 0 else min(code, 4) * (count - 1)
        if after > end:
            return OVERRUN, found, at
        places[np.uint64(found)] = at + prefix
        found += 1
        at = after
    return SOUND, found, at


def decode(
    data: Array, kind: str, places: Array, ends: Integers, seconds: Integers, progress: float
) -> Iterator[FilePiece]:
    """The blocks at `places`, as one piece a rate. Those of seconds[i] (UTC) end before places[ends[i]]."""
    done = 0
    while done < len(places):
        keys, slots, column_ends, column_seconds = _arrange(data, PREFIX_BYTES[kind], places, done, ends, PIECE_SAMPLES)
        layout = _layout(kind, keys.tobytes())
        columns = len(column_ends)
        values = np.zeros(layout.width * columns, np.int32)
        _unpack(data, places[done:], slots, column_ends, layout.offsets, values)
        present = None
        if len(slots) < len(keys) * columns:
            present = np.zeros((len(keys), columns), bool)
            present[layout.rows[slots], np.repeat(np.arange(columns), np.diff(column_ends, prepend=0))] = True
        for group in layout.groups:
            grid = values[group.offset * columns :][: len(group.sources) * columns * group.rate]
            group_present = None if present is None else present[group.row :][: len(group.sources)]
            yield _piece(group, seconds[column_seconds], grid, group_present, progress)
        done += len(slots)


@dataclass(frozen=True)
class _RateGroup:
    """The channels of one rate."""

    rate: int
    sources: tuple[str, ...]
    row: int  # how many channels the groups before it have
    offset: int  # and how many samples a second


@dataclass(frozen=True)
class _BlockLayout:
    groups: tuple[_RateGroup, ...]
    rows: Integers  # of each slot, in the order of rate and id
    offsets: Integers  # of each slot: the samples a second of the rows before it
    width: int  # samples a second in all


def _piece(group: _RateGroup, seconds: Integers, values: Array, present: Array | None, progress: float) -> FilePiece:
    rows, rate = len(group.sources), group.rate
    if present is not None:
        used = present.any(axis=0)
        if not used.all():
            seconds, present, values = seconds[used], present[:, used], values.reshape(rows, -1, rate)[:, used]
        present = None if present.all() else np.repeat(present, rate, axis=1)
    times = (seconds[:, None] * 10**9 + np.arange(rate) * 10**9 // rate).ravel()
    return FilePiece(group.sources, times, values.reshape(rows, -1), present, float(rate), progress=progress)


@lru_cache(maxsize=16)
def _layout(kind: str, slot_keys: bytes) -> _BlockLayout:
    """Cached, because file after file has the same channels: none of them then costs any work in Python."""
    keys = np.frombuffer(slot_keys, np.int64)
    ids, rates = keys >> _RATE_BITS, keys & (1 << _RATE_BITS) - 1
    order = np.lexsort((ids, rates))
    ids, rates = ids[order], rates[order]
    offsets = np.cumsum(rates) - rates
    groups = tuple(
        _RateGroup(int(rate), _sources(kind, ids[row : row + count].tobytes()), int(row), int(offsets[row]))
        for rate, row, count in zip(*np.unique(rates, return_index=True, return_counts=True), strict=True)
    )
    rows = np.argsort(order)
    return _BlockLayout(groups, rows, offsets[rows], int(rates.sum()))


@lru_cache(maxsize=32)
def _sources(kind: str, ids: bytes) -> tuple[str, ...]:
    return tuple(source_of(kind, channel_id) for channel_id in np.frombuffer(ids, np.int64).tolist())


@kernel((BYTES, 0, like("i4"), 0, INDICES, 0), nogil=True)
def _arrange(
    data: Array, prefix: int, places: Array, first: int, ends: Integers, budget: int
) -> tuple[Integers, Array, Integers, Integers]:
    """Gives the blocks from `first` on a slot (channel and rate) and a column, while the grid fits in `budget` values.

    A column is a second; a channel that comes twice in one opens another, so that neither block is lost.
    Returns each slot's key, each block's slot, and each column's end (in blocks) and second.
    """
    room = len(places) - first
    keys, column_ends, column_seconds = np.empty(room, np.int64), np.empty(room, np.int64), np.empty(room, np.int64)
    slots, last_column, chain = np.empty(room, np.int32), np.empty(room, np.int32), np.empty(room, np.int32)
    buckets = np.empty(_BUCKETS, np.int32)
    for bucket in range(_BUCKETS):
        buckets[bucket] = -1
    known = columns = width = taken = second = end = slot = 0
    while taken < room:
        at = places[np.uint64(first + taken)]
        channel_id = word(data, at - 2) if prefix else word(data, at) >> 16
        rate = _header(data, at)[1]
        key = channel_id << _RATE_BITS | rate
        slot += 1  # channels nearly always come in the order of the second before
        if slot >= known or keys[np.uint64(slot)] != key:
            slot = buckets[key % _BUCKETS]
            while slot >= 0 and keys[slot] != key:
                slot = chain[slot]
        if slot < 0 or first + taken >= end or last_column[np.uint64(slot)] == columns:
            opens = first + taken >= end or slot >= 0
            if taken and (width + rate * (slot < 0)) * (columns + opens) > budget:
                break
            if opens:
                while ends[second] <= first + taken:
                    second += 1
                end = ends[second]
                column_seconds[columns] = second
                columns += 1
            if slot < 0:
                slot = known
                keys[slot], chain[slot] = key, buckets[key % _BUCKETS]
                buckets[key % _BUCKETS] = slot
                known += 1
                width += rate
        last_column[np.uint64(slot)] = columns
        slots[np.uint64(taken)] = slot
        taken += 1
        column_ends[np.uint64(columns - 1)] = taken
    return keys[:known], slots[:taken], column_ends[:columns], column_seconds[:columns]


@kernel((BYTES, like("i4"), like("i4"), INDICES, INDICES, like("i4")), nogil=True)
def _unpack(data: Array, places: Array, slots: Array, column_ends: Integers, offsets: Integers, values: Array) -> None:
    """Sums run in 64 bits and are stored in 32, which wraps them as the WIN system's do."""
    columns = len(column_ends)
    block = 0
    for column in range(columns):
        end = column_ends[column]
        while block < end:
            code, count, at = _header(data, places[np.uint64(block)])
            cell = offsets[np.uint64(slots[np.uint64(block)])] * columns + column * count
            value = word(data, at)
            values[np.uint64(cell)] = value
            at += 4
            for step in range(count - 1):
                if code == 0:
                    pair = byte(data, at + (step >> 1))
                    value += ((pair & 15 if step & 1 else pair >> 4) ^ 8) - 8
                elif code == 5:
                    value = word(data, at + 4 * step)
                else:
                    # The four bytes that end with the difference; the shifts drop the others and extend its sign.
                    spare = 64 - 8 * code
                    value += word(data, at + code * (step + 1) - 4) << spare >> spare
                values[np.uint64(cell + step + 1)] = value
            block += 1
