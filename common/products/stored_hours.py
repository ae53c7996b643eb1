"""Stores hourly values, the only products that are kept, in short turns between other writers."""

import time
from collections import deque
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from sqlalchemy import Connection, delete, select

from common.methods.series import Series
from common.products.measured import MeasuredChannel
from common.products.reader import Products, in_force
from common.store import registry, tables
from common.store.chunks import EDITED_HOURS, HOURS, MINUTES, ChunkStore, Columns, joined, taken
from common.store.database import Database
from common.times import DAY, HOUR, LATEST, Span

PIECE = 2**19  # values that are made into hours at a time: a year of minutes
_TURN = 0.3  # seconds after which no further work is begun in a transaction
_COURTESY = 0.01  # seconds after a full turn, since SQLite's lock keeps no queue
_UNMAKEABLE = 4 * DAY  # after forgotten minutes: more than the longest low-pass reaches


@contextmanager
def turn(database: Database) -> Iterator[tuple[Products, Callable[[], bool]]]:
    """A writing transaction, and a function that says whether there is time for more in it."""
    with database.writing() as connection:
        products = in_force(connection)
        deadline = time.monotonic() + _TURN
        yield products, lambda: time.monotonic() < deadline
    if time.monotonic() >= deadline:
        time.sleep(_COURTESY)


def marked(database: Database) -> list[int]:
    """The ids of the channels that have stale hours."""
    with database.reading() as connection:
        return sorted(connection.scalars(select(tables.stale.c.channel).distinct()))


def finder(products: Products) -> Callable[[int], MeasuredChannel | None]:
    """Finds channels by id, since new constants may rename or drop one between two turns."""
    channels = {record.id: products.network.channels.get(name) for name, record in products.records.items()}
    return lambda id: products.of(channel) if (channel := channels[id]) else None


def refresh(database: Database, progress: Callable[[float], None] = lambda _: None) -> None:
    """Stores the hourly values of all that is stale now."""
    waiting = deque(marked(database))
    total = len(waiting)
    while waiting:
        progress(1 - len(waiting) / total)
        with turn(database) as (products, has_time):
            find, left = finder(products), dict[int, list[Span]]()
            while waiting and waiting[0] not in left and (has_time() or not left):
                id = waiting.popleft()
                # A channel that the constants lack is marked again when they name it.
                left[id] = _store_a_piece(products, measured) if (measured := find(id)) else []
                waiting += [id] if left[id] else []
            products.connection.execute(delete(tables.stale).where(tables.stale.c.channel.in_(left)))
            registry.mark_stale(products.connection, ((id, mark) for id, marks in left.items() for mark in marks))


def _store_a_piece(products: Products, measured: MeasuredChannel) -> list[Span]:
    """Of the earliest stale hours. Gives the marks that remain."""
    if not (marks := products.marks(measured.id)):  # another process has been quicker
        return []
    cut = max(marks[0].start, measured.extent.start) + PIECE * measured.spacing
    if cut >= min(marks[-1].end, measured.extent.end):
        cut = 2 * LATEST
    early = [Span(mark.start, min(mark.end, cut)) for mark in marks if mark.start < cut]
    for span in measured.hours_drawing_on(early):
        replace(products.connection, HOURS, measured, span, measured.make_hours(span, "raw"))
        if (edited := near_edits(measured, span)) is not None:
            replace(products.connection, EDITED_HOURS, measured, span, edited)
    return [Span(max(mark.start, cut), mark.end) for mark in marks if mark.end > cut]


def near_edits(measured: MeasuredChannel, span: Span) -> Series | None:
    """The edited hours that are stored; None if no minute edit is near the span."""
    near = [part for zone in measured.near_edits if not (part := zone.within(span)).empty]
    return Series.joined([measured.make_hours(part, "edited") for part in near]) if near else None


def replace(
    connection: Connection, chunk_store: ChunkStore, measured: MeasuredChannel, span: Span, fresh: Series
) -> None:
    def changed(_: int, stored: Columns) -> Columns:
        before, after = stored[0].searchsorted(span)
        return joined([taken(stored, slice(before)), fresh.columns, taken(stored, slice(after, None))])

    chunk_store.change(connection, [measured.id], _with_neighbours(measured, span), changed)


def drop_damaged(connection: Connection, measured: MeasuredChannel, span: Span) -> None:
    """The chunks that `replace` would stumble on. Their hours are marked as stale, so that readers miss none."""
    for chunk_store in HOURS, EDITED_HOURS:
        for chunk in chunk_store.damaged(connection, measured.id, _with_neighbours(measured, span)):
            chunk_store.drop(connection, measured.id, chunk)
            registry.mark_stale(connection, [(measured.id, chunk.within(makeable(connection, measured)))])


def makeable(connection: Connection, measured: MeasuredChannel) -> Span:
    """Where hours can be made again: not beside minutes that `retention` has forgotten, nor before them."""
    held = MINUTES.extent(connection, measured.id) or Span(measured.extent.end)
    return Span(held.start + _UNMAKEABLE) if held.start > measured.extent.start else Span()


def _with_neighbours(measured: MeasuredChannel, span: Span) -> Span:
    """So that new hours join the chunks beside them."""
    return span.widened(2 * measured.channel.longest_interval + 2 * HOUR)
