"""Sets damaged rows aside, has them refilled, and lets the work that met them go on."""

import threading
import time
from collections.abc import Callable, Sequence
from contextlib import ExitStack, closing
from functools import partial
from math import inf
from typing import TypeVar

from sqlalchemy import Connection, RowMapping, Table

from common import intake
from common.home.settings import Node
from common.products import stored_hours
from common.products.reader import in_force
from common.repair.refill import CopySource, Refill
from common.runtime.service import ServiceContext
from common.store import copies, counts, damage, registry, tables
from common.store.checksums import DamagedRow
from common.store.database import Database
from common.store.entry_writer import BufferReader
from common.times import DAY, HOUR, Span
from common.wire.client import Client
from common.wire.frames import Body

REPAIR_PERIOD = 6 * HOUR  # between a running node's own looks for damage
_RECENT = 70 * DAY  # of the data, at which it looks then: a little more than the other nodes keep
_PATIENCE = 5  # seconds for another node's answer
_Result = TypeVar("_Result")


class Repairer:
    """`restate` is called when constants, edits, fits or decisions have been set aside. Any thread may use it."""

    def __init__(
        self,
        context: ServiceContext,
        database: Database,
        reader: BufferReader,
        restate: Callable[[Connection], None],
        own_tables: Sequence[Table] = (),
    ) -> None:
        self._context, self._database, self._reader, self._restate = context, database, reader, restate
        self._tables, self._refilling = [*own_tables, *damage.CHECKED], threading.Lock()
        self._tried, self._pause = -inf, 0.0  # by the monotonic clock, and in seconds

    def surviving(self, work: Callable[[], _Result]) -> _Result:
        """Runs the work, and again each time that damage has stopped it. So it must be harmless to repeat."""
        was_found = True
        while True:
            try:
                return work()
            except DamagedRow as error:
                self._context.check()
                is_found = self._set_aside(error.channel, error.table) or self._set_aside(None, error.table)
                if not is_found and not was_found:  # once, another thread may have been quicker
                    raise
                was_found, self._pause = is_found, 0
                self.refill()

    def retry(self) -> None:
        """For a node that has just taken new entries. The pauses grow, unless a node did not answer."""
        if time.monotonic() >= self._tried + self._pause:
            self.refill()

    def guarded(self, work: Callable[[], object]) -> Callable[[], object]:
        return partial(self.surviving, work)

    def answer(self, request: Body) -> Body:
        """To another node that is refilling its own rows."""
        with self._database.reading() as connection:
            return copies.answer(connection, request)

    def look_at_recent(self) -> None:
        """Finds damage while another node can still refill it."""
        with self._database.reading() as connection:
            recent = Span((intake.clock(connection) or 0) - _RECENT)
        self._set_aside(span=recent)
        self.refill()

    def look_at_all(self, backups: Sequence[CopySource] = ()) -> None:
        self._set_aside()
        self.refill(backups)
        with self._database.writing() as connection:
            holed = {row["channel"] for row in damage.missing(connection)}
            for stored in registry.stored_channels(connection).values():
                extent = stored_hours.mended_extent(connection, stored)
                if stored.id not in holed and extent != stored.extent:
                    registry.set_extents(connection, {stored.id: extent})
                    _mark_stale(connection, stored.id, Span())

    def refill(self, backups: Sequence[CopySource] = ()) -> None:
        home = self._context.home
        with self._refilling, ExitStack() as stack:
            with self._database.reading() as connection:
                if not (missing := damage.missing(connection)):
                    return

            def clients(node: Node) -> list[Client]:
                peers = (self._context.peer(name, _PATIENCE if home.address(name) else 0) for name in home.peers(node))
                return [stack.enter_context(closing(peer)) for peer in peers]

            other: Node = "monitor" if self._reader.node == "analyst" else "analyst"
            refill = Refill(self._database, self._reader, clients("acquirer"), [*clients(other), *backups])
            for row in missing:
                self._context.check()
                try:
                    refill.run(row)
                except DamagedRow as error:  # a neighbour, which is refilled the next time
                    self._set_aside(error.channel, error.table)
            self._tried = time.monotonic()
            self._pause = min(2 * self._pause + 1, _PATIENCE if refill.silent else REPAIR_PERIOD)

    def accept_losses(self) -> None:
        """Gives up on what is missing. Until then the hourly values that were made from it stay."""
        with self._database.writing() as connection:
            channels = {each.id: each for each in registry.stored_channels(connection).values()}
            for row in damage.missing(connection):
                damage.close(connection, row["key"], "accepted")
                if row["place"] == tables.minutes.name and (stored := channels.get(row["channel"])):
                    counts.note_removal(connection, [stored.id], damage.span_of(row) or Span(0, 0))

    def _set_aside(self, channel: int | None = None, met_in: str = "", span: Span | None = None) -> bool:
        """Whether it found any. With `met_in`, it looks at the channel's rows there, and at the small tables."""
        found: list[tuple[Table, RowMapping]] = []
        with self._database.reading() as connection:
            for table in self._tables:
                if not met_in or table.name == met_in or "body" in table.c:
                    own = channel if "data" in table.c else None
                    found += [
                        (table, row) for row in damage.damaged_rows(connection, table, own, span, quick=bool(span))
                    ]
        if not found:
            return False
        with self._database.writing() as connection:
            for table, row in found:
                damage.set_aside(connection, table, row)
            if any("body" in table.c for table, _ in found):
                self._restate(connection)
            for row in damage.missing(connection):
                if row["place"] in (tables.hours.name, tables.edited_hours.name):
                    _mark_stale(connection, row["channel"], damage.span_of(row) or Span())
                    damage.close(connection, row["key"], "refilled")
        return True


def _mark_stale(connection: Connection, channel: int, span: Span) -> None:
    """Where its hours can be made again."""
    products = in_force(connection)
    if measured := stored_hours.channel_finder(products)(channel):
        registry.mark_stale(connection, [(channel, span.within(stored_hours.remakeable_span(connection, measured)))])
