"""Writes minute counts.

Of two for one minute the one from more samples wins, then the prior acquirer's, then the later.
"""

from collections import defaultdict
from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np
from sqlalchemy import Connection, insert, select

from common import packing
from common.constants.network import Network
from common.store import registry, tables
from common.store.chunks import MINUTES, Columns, concatenated, selected
from common.store.registry import StoredChannel
from common.times import DAY, MINUTE, Span, merged
from common.wire.entries import LIVE, MinuteCounts

_TIME, _COUNT, _FLAGS, _SAMPLES, _IMPORT = range(5)
_NEIGHBOURHOOD = 30  # intervals: chunks this near to new values are joined with them
_SPAN_AT_ONCE = 30 * DAY


def add(connection: Connection, network: Network, arrivals: Sequence[tuple[MinuteCounts, int]]) -> None:
    """Stores entries, each with the id of its import, in the order of their arrival."""
    runs: dict[tuple[str, ...], list[tuple[MinuteCounts, int]]] = defaultdict(list)
    seen: set[str] = set()
    for entry, import_id in arrivals:
        minutes = replace(entry, channels=tuple(map(network.current_name, entry.channels)))
        if minutes.channels not in runs and not seen.isdisjoint(minutes.channels):
            _add_runs(connection, network, runs)  # else two sets that share a channel would lose their order
            runs.clear()
            seen.clear()
        runs[minutes.channels].append((minutes, import_id))
        seen.update(minutes.channels)
    _add_runs(connection, network, runs)


def _add_runs(
    connection: Connection, network: Network, runs: dict[tuple[str, ...], list[tuple[MinuteCounts, int]]]
) -> None:
    records = registry.register(connection, (name for names in runs for name in names))
    for names, run in runs.items():
        channel = network.channels.get(names[0])
        reach = _NEIGHBOURHOOD * (channel.longest_interval if channel else MINUTE)
        times = np.concatenate([minutes.times for minutes, _ in run])
        import_ids = np.concatenate([np.full(len(minutes.times), import_id, np.int32) for minutes, import_id in run])
        counts, flags, samples = (
            np.hstack([getattr(m, key) for m, _ in run]) for key in ("counts", "flags", "samples")
        )
        arrived = {}
        for row, name in enumerate(names):
            new = [times, counts[row].astype(float), flags[row], samples[row], import_ids]
            if samples[row].any():
                arrived[records[name]] = new if samples[row].all() else selected(new, samples[row] > 0)
        spans = merged([Span(int(minutes.times[0]), int(minutes.times[-1]) + 1) for minutes, _ in run], 2 * reach)
        for span in spans:
            _write(connection, arrived, span, reach, whole=len(spans) == 1)
        _extend_extents(connection, arrived)


def _write(
    connection: Connection, arrived: dict[StoredChannel, Columns], span: Span, reach: int, *, whole: bool
) -> None:
    by_id = {record.id: new for record, new in arrived.items()}
    overwritten = []

    def changed(channel: int, stored: Columns) -> Columns:
        new = by_id[channel]
        new = new if whole else selected(new, (new[_TIME] >= span.start) & (new[_TIME] < span.end))
        winners, losers = _best_of_each_minute(concatenated([stored, new]))
        if losers:
            first, last = int(losers[_TIME][0]), int(losers[_TIME][-1])
            overwritten.append({"channel": channel, "first": first, "last": last, "data": packing.pack(losers)})
        return winners

    MINUTES.change(connection, list(by_id), span.widened(reach), changed)
    registry.mark_stale(connection, ((channel, span) for channel in by_id))
    if overwritten:
        connection.execute(insert(tables.replaced), overwritten)


def _best_of_each_minute(columns: Columns) -> tuple[Columns, Columns | None]:
    """One value a minute, and the replaced ones that would have to return if an import were withdrawn."""
    times = columns[_TIME]
    if (times[1:] > times[:-1]).all():
        return columns, None
    # Usually only the last few minutes come twice.
    unique = int(np.argmax(times[1:] <= times[:-1])) + 1
    unique = int(times[:unique].searchsorted(times[unique:].min()))
    if unique:
        winners, losers = _best_of_each_minute(selected(columns, slice(unique, None)))
        return concatenated([selected(columns, slice(unique)), winners]), losers
    order = np.lexsort([np.minimum(columns[_IMPORT], LIVE), columns[_SAMPLES], times])
    times, import_ids = times[order], columns[_IMPORT][order]
    beaten = np.append(times[1:] == times[:-1], False)
    kept = beaten & np.append((import_ids[1:] != import_ids[:-1]) & (import_ids[1:] > LIVE), False)
    return selected(columns, order[~beaten]), selected(columns, order[kept]) if kept.any() else None


def _extend_extents(connection: Connection, arrived: dict[StoredChannel, Columns]) -> None:
    extents: dict[int, Span | None] = {}
    marks = []
    for record, new in arrived.items():
        span = Span(int(new[_TIME].min()), int(new[_TIME].max()) + 1)
        old = record.extent or span
        extents[record.id] = Span(min(span.start, old.start), max(span.end, old.end))
        # What was an end of the record, and held by the low-pass filter, may now be the edge of a gap.
        marks += [(record.id, Span(old.end - 1, old.end))] if span.start > old.end + MINUTE else []
        marks += [(record.id, Span(old.start, old.start + 1))] if span.end < old.start - MINUTE else []
    registry.set_extents(connection, extents)
    registry.mark_stale(connection, marks)


def withdraw(connection: Connection, import_id: int, span: Span) -> list[str]:
    """Removes an import's minute values, and brings back those that it had replaced. Returns their channels."""
    gone = connection.scalars(select(tables.imports.c.id).where(tables.imports.c.withdrawn)).all()
    key = tables.replaced.c

    def changed(channel: int, stored: Columns) -> Columns:
        mine = stored[_IMPORT] == import_id
        if not mine.any():
            return stored
        times = stored[_TIME][mine]
        query = select(key.data).where(key.channel == channel, key.last >= int(times[0]), key.first <= int(times[-1]))
        earlier = [packing.unpack(blob) for blob in connection.scalars(query.order_by(key.id))]
        back = [selected(old, np.isin(old[_TIME], times) & ~np.isin(old[_IMPORT], gone)) for old in earlier]
        return _best_of_each_minute(concatenated([selected(stored, ~mine), *back]))[0]

    names = {record.id: name for name, record in registry.stored_channels(connection).items()}
    return [names[id] for id in _rewrite(connection, list(names), span, changed)]


def replace_remade(
    connection: Connection, network: Network, minutes: MinuteCounts, withdrawn: int, held_since: int
) -> None:
    """Takes the minute values that the acquirer has made anew without a withdrawn import, even from fewer samples.

    Before `held_since` the acquirer may no longer have all the seconds. There, only what came after the withdrawn
    import can have been mixed with it, and the rest stands.
    """
    records = registry.register(connection, map(network.current_name, minutes.channels))
    rows = {records[network.current_name(name)].id: row for row, name in enumerate(minutes.channels)}

    def changed(channel: int, stored: Columns) -> Columns:
        row, stored = rows[channel], [column.copy() for column in stored]
        _, old, new = np.intersect1d(stored[_TIME], minutes.times, assume_unique=True, return_indices=True)
        doubtful = (stored[_TIME][old] >= held_since) | (stored[_IMPORT][old] > withdrawn)
        for index, column in (_COUNT, minutes.counts), (_FLAGS, minutes.flags), (_SAMPLES, minutes.samples):
            stored[index][old[doubtful]] = column[row, new[doubtful]]
        return selected(stored, stored[_SAMPLES] > 0)

    _rewrite(connection, list(rows), Span(int(minutes.times[0]), int(minutes.times[-1]) + 1), changed)


def _rewrite(
    connection: Connection, ids: list[int], span: Span, changed: Callable[[int, Columns], Columns]
) -> list[int]:
    """Applies a change that may remove values, and so shorten a record. Returns the channels that were changed."""
    touched = set()

    def noted(channel: int, stored: Columns) -> Columns:
        if (new := changed(channel, stored)) is not stored:
            touched.add(channel)
        return new

    for start in range(span.start, span.end, _SPAN_AT_ONCE):
        MINUTES.change(connection, ids, Span(start, min(start + _SPAN_AT_ONCE, span.end)), noted)
    ids = sorted(touched)
    extents = {id: MINUTES.extent(connection, id) for id in ids}
    registry.set_extents(connection, extents)
    ends = [(id, Span(end, end + 1)) for id, extent in extents.items() for end in extent or ()]
    registry.mark_stale(connection, [*((id, span) for id in ids), *ends])
    return ids
