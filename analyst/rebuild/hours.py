"""Makes the stored hourly values anew. They stay in place until their successors are written, so reads stay fast."""

from collections import deque
from collections.abc import Callable, Iterator, Sequence
from itertools import pairwise
from typing import NamedTuple

from sqlalchemy import delete

from analyst.editing import actions
from analyst.rebuild.journal import Journal, RebuildOutcome, digest, fingerprint
from analyst.rebuild.workers import Workers, batches
from common.errors import ApeError
from common.methods.hourly_daily import resolutions, totals
from common.methods.series import NOTHING, Series
from common.products import stored_hours
from common.products.measured import MeasuredChannel
from common.products.reader import Products, in_force
from common.products.stored_hours import PIECE, channel_finder, short_transaction
from common.store import registry, tables
from common.store.chunks import EDITED_HOURS, HOURS, MINUTES
from common.store.database import Database
from common.times import Span

KINDS = "slow", "total", "status"  # of item that have hourly values
_TASK = 4 * PIECE  # values that outweigh the cost of a task and its transaction
_OVERHEAD = 20_000  # values that take as long as a piece with none
_ROUNDS = 3  # a piece whose data change under the workers this often is made by the command, while writers wait


class HoursTask(NamedTuple):
    channel: int
    span: Span
    load: float  # as a share of a task

    @property
    def key(self) -> str:
        return digest(self.channel, self.span)


class RebuiltHours(NamedTuple):
    span: Span
    raw: Series
    edited: Series
    read: Span  # the minutes that they follow from
    fingerprint: str


def rebuild(
    database: Database, workers: Workers, names: Sequence[str], span: Span, progress: Callable[[float], None]
) -> RebuildOutcome:
    journal = Journal(database, "hours", sorted(set(names)), span)
    with database.reading() as connection:
        products = in_force(connection)
        channels = actions.chosen(products, names, KINDS)
        pieces = [piece for channel in channels for piece in _pieces(products.of(channel), span)]
    for rounds_left in reversed(range(_ROUNDS)):
        left = [piece for piece in pieces if piece.key not in journal.notes]
        for task, results in workers.map(_make_all, batches(left, lambda piece: piece.load)):
            _write(journal, deque(zip(task, results, strict=True)), insist=not rounds_left)
            progress(min(len(journal.notes) / len(pieces), 1))
    ids = {piece.channel for piece in pieces}
    _close_seams(database, ids, span)
    journal.discard()
    return RebuildOutcome(len(ids), journal.resumed)


def _pieces(measured: MeasuredChannel, span: Span) -> Iterator[HoursTask]:
    """Cut at fixed times, so that they stay the same as the record grows. The outer ones reach to the span's ends."""
    if measured.id and not span.empty:
        held, interval = span.within(measured.extent), measured.spacing
        cuts = Span(held.start + 1, held.end).grid(PIECE * interval).tolist()
        for start, end in pairwise([span.start, *cuts, span.end]):
            own = Span(start, end).within(held)
            yield HoursTask(measured.id, Span(start, end), (max(own.end - own.start, 0) / interval + _OVERHEAD) / _TASK)


def _make_all(products: Products, pieces: Sequence[HoursTask]) -> list[RebuiltHours | None]:
    find = channel_finder(products)
    return [_make(products, measured, piece.span) if (measured := find(piece.channel)) else None for piece in pieces]


def _make(products: Products, measured: MeasuredChannel, span: Span) -> RebuiltHours:
    span = span.within(stored_hours.remakeable_span(products.connection, measured))
    try:
        raw, edited = measured.make_hours(span, "raw"), stored_hours.edited_hours(measured, span) or NOTHING
        read = _needed(products, measured, span)
    except Exception:  # damage can take any form
        if MINUTES.damaged(products.connection, measured.id, Span()):
            raise ApeError(f"some counts of {measured.channel.name} are damaged. See `ape verify`.") from None
        raise
    return RebuiltHours(span, raw, edited, read, fingerprint(products, measured, read))


def _needed(products: Products, measured: MeasuredChannel, span: Span) -> Span:
    def with_neighbours(span: Span) -> Span:
        if measured.channel.item.kind != "total":
            return span
        return MINUTES.neighbours(products.connection, measured.id, span, totals.NEIGHBOURS)

    reach = resolutions.hourly_reach(measured.channel, products.network)
    return with_neighbours(measured.editor.needed("minute", with_neighbours(span.widened(reach))))


def _write(journal: Journal, results: deque[tuple[HoursTask, RebuiltHours | None]], *, insist: bool) -> None:
    while results:
        with short_transaction(journal.database) as (products, has_time):
            find = channel_finder(products)
            while results and has_time():
                piece, made = results.popleft()
                if measured := find(piece.channel):
                    if not made or made.fingerprint != fingerprint(products, measured, made.read):
                        if not insist:
                            continue
                        made = _make(products, measured, piece.span)
                    _store(products, measured, [made], made.span)
                journal.note(products.connection, piece.key)


def _store(products: Products, measured: MeasuredChannel, parts: Sequence[RebuiltHours], right: Span) -> None:
    """With these parts, all the hours in the span `right` are up to date."""
    connection = products.connection
    for made in parts:
        if not made.span.empty:
            stored_hours.drop_damaged(connection, measured, made.span)
            stored_hours.replace(connection, HOURS, measured, made.span, made.raw)
            stored_hours.replace(connection, EDITED_HOURS, measured, made.span, made.edited)
    stale = products.of(measured.channel).stale
    if any(not span.within(right).empty for span in stale):
        rest = [span.within(side) for span in stale for side in (Span(end=right.start), Span(right.end))]
        connection.execute(delete(tables.stale).filter_by(channel=measured.id))
        registry.mark_stale(connection, [(measured.id, span) for span in rest])


def _close_seams(database: Database, ids: set[int], span: Span) -> None:
    """A stale mark reaches some hours beyond itself, so one that was cut at the pieces' ends leaves slivers there."""
    marked = [id for id in stored_hours.stale_channels(database) if id in ids]
    while marked:
        with short_transaction(database) as (products, has_time):
            find = channel_finder(products)
            while marked and has_time():
                if measured := find(marked.pop()):
                    seams = [seam for stale in measured.stale if not (seam := stale.within(span)).empty]
                    load = sum(piece.load for seam in seams for piece in _pieces(measured, seam))
                    if load <= 1:  # more is the work of new data or constants, and falls to the service
                        _store(products, measured, [_make(products, measured, seam) for seam in seams], span)
