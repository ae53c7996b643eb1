"""Takes entries from an acquirer's buffer. The cursor commits with the data, so each is taken exactly once."""

import logging
from collections.abc import Callable
from dataclasses import dataclass

from sqlalchemy import Connection, delete, insert, select, update

from common import records
from common.home import Node
from common.network.constants import Constants
from common.series import catalogue, counts, notes, tables
from common.series.database import Database
from common.series.entries import LIVE, Minutes
from common.times import Span
from common.wire import frames
from common.wire.client import Client
from common.wire.frames import Body

_log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Cursor:
    sequence: int = 0
    clock: int | None = None


def cursors(connection: Connection) -> dict[str, Cursor]:
    return {log: Cursor(sequence, clock) for log, sequence, clock in connection.execute(select(tables.cursors))}


def positions(database: Database) -> dict[str, int]:
    """What a reader tells a log's owner: the last sequence number that it has taken of each log that it knows."""
    with database.reading() as connection:
        return {log: cursor.sequence for log, cursor in cursors(connection).items()}


def move_cursor(connection: Connection, log: str, cursor: Cursor) -> None:
    connection.execute(delete(tables.cursors).where(tables.cursors.c.log == log))
    connection.execute(insert(tables.cursors), {"log": log, "sequence": cursor.sequence, "clock": cursor.clock})


def clock(connection: Connection) -> int | None:
    """The data's time that this node has reached."""
    return max((cursor.clock for cursor in cursors(connection).values() if cursor.clock is not None), default=None)


def status(connection: Connection) -> Body:
    return {
        "constants": catalogue.constants_version(connection),
        "clock": clock(connection),
        "taken": {log: cursor.sequence for log, cursor in cursors(connection).items()},
        "losses": [row._asdict() for row in connection.execute(select(tables.losses))],
    }


def pull(database: Database, acquirer: Client, reader: Node, progress: Callable[[float], None] = lambda _: None) -> int:
    """Takes all that the buffer holds now, and returns the number of entries."""
    taken, goal = 0, None
    while True:
        reply = acquirer.ask("read", reader=reader, after=positions(database))
        goal = reply["head"] if goal is None else goal
        if not reply["entries"]:
            return taken
        with database.writing() as connection:
            taken += _take(connection, reply["log"], reply["entries"], reader)
        reached = reply["entries"][-1][0]
        progress(taken / max(taken + goal - reached, taken, 1))
        if reached >= goal:
            acquirer.ask("read", reader=reader, after=positions(database), limit=0)  # lets the buffer forget them
            return taken


def _take(connection: Connection, buffer: str, entries: list[tuple[int, int | None, bytes]], reader: Node) -> int:
    cursor = cursors(connection).get(buffer, Cursor())
    entries = [entry for entry in entries if entry[0] > cursor.sequence]  # another process may have been quicker
    if not entries:
        return 0
    if missed := entries[0][0] - cursor.sequence - 1:
        loss = {"buffer": buffer, "entries": missed, "since": cursor.clock, "until": entries[0][1]}
        connection.execute(insert(tables.losses), loss)
        _log.warning(
            "%d entries left the acquirer's buffer before they were read. `ape status` gives the span.", missed
        )
    batch = _Batch(connection, buffer, reader)
    for _, _, entry in entries:
        body = frames.unpack(entry)
        if body["kind"] != "constants" or reader != "analyst":  # which is where they came from
            batch.take(body)
    batch.write()
    move_cursor(connection, buffer, Cursor(*entries[-1][:2]))
    return len(entries)


class _Batch:
    """Gathers minute counts, so that each chunk is rewritten once."""

    def __init__(self, connection: Connection, buffer: str, reader: Node) -> None:
        self._connection, self._buffer, self._reader = connection, buffer, reader
        self._arrivals: list[tuple[Minutes, int]] = []

    def take(self, entry: Body) -> None:
        if entry["kind"] == "minutes":
            self._arrivals.append((Minutes.unpacked(entry), self._origin(entry["import"])))
            return
        if entry["kind"] in ("constants", "withdrawal", "remade"):
            self.write()
        match entry["kind"]:
            case "record":
                records.take(self._connection, self._constants().network, self._buffer, entry, self._reader)
            case "faults":
                notes.add_faults(self._connection, self._constants().network, entry["counts"])
            case "command":
                notes.log_command(self._connection, entry)
            case "constants":
                catalogue.adopt(self._connection, Constants.unpacked(entry))
            case "import":
                self._update(self._origin(entry["import"]), files=entry["files"], made=entry["made"])
            case "withdrawal":
                origin = self._origin(entry["import"])
                self._update(origin, withdrawn=True)
                if span := self._span(origin):
                    counts.withdraw(self._connection, origin, span)
            case "remade":
                minutes, origin = Minutes.unpacked(entry), self._origin(entry["import"])
                counts.overrule(self._connection, self._constants().network, minutes, origin, entry["held_since"])

    def write(self) -> None:
        if not self._arrivals:
            return
        counts.add(self._connection, self._constants().network, self._arrivals)
        for origin in {origin for _, origin in self._arrivals} - {LIVE}:
            times = [int(m.times[end]) for m, other in self._arrivals if other == origin for end in (0, -1)]
            times += [span.start, span.end - 1] if (span := self._span(origin)) else []
            self._update(origin, first=min(times), last=max(times))
        self._arrivals.clear()

    def _constants(self) -> Constants:
        return catalogue.constants(self._connection) or Constants()

    def _origin(self, number: int) -> int:
        """This database's id for the buffer's import."""
        if number == LIVE:
            return LIVE
        key = tables.imports.c
        found = self._connection.scalar(select(key.id).where(key.buffer == self._buffer, key.number == number))
        new = insert(tables.imports).values(buffer=self._buffer, number=number, files="", withdrawn=False)
        return found or self._connection.execute(new.returning(key.id)).scalar_one()

    def _span(self, origin: int) -> Span | None:
        key = tables.imports.c
        first, last = self._connection.execute(select(key.first, key.last).where(key.id == origin)).one()
        return None if first is None else Span(first, last + 1)

    def _update(self, origin: int, **values: object) -> None:
        self._connection.execute(update(tables.imports).where(tables.imports.c.id == origin).values(values))
