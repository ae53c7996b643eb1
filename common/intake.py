"""Takes entries from an acquirer's buffer. The cursor commits with the data, so each is taken exactly once."""

import logging
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

from sqlalchemy import Connection, delete, insert, select

from common.errors import ApeError
from common.store import damage, registry, tables
from common.store.checksums import DamagedRow
from common.store.database import Database
from common.store.entry_writer import BufferReader, EntryWriter
from common.times import DAY, MINUTE, watermark
from common.wire import frames
from common.wire.client import Client
from common.wire.entries import skippable
from common.wire.frames import Body
from common.wire.media import Entry

_log = logging.getLogger(__name__)


_LATENESS = 10 * MINUTE  # for which the data's time waits for an acquirer that lags
_BYTES = 2 * 2**20  # of entries at a time, for a thousand channels: about a day of their minutes

Progress = Callable[[float], None]


@dataclass(frozen=True)
class Cursor:
    sequence: int = 0
    clock: int | None = None
    constants: int | None = None


def cursors(connection: Connection) -> dict[str, Cursor]:
    return {log: Cursor(*place) for log, *place in connection.execute(select(tables.cursors))}


def positions(database: Database) -> dict[str, int]:
    """The last sequence number that this node has taken of each log, which it sends with each request."""
    with database.reading() as connection:
        return {log: cursor.sequence for log, cursor in cursors(connection).items()}


def move_cursor(connection: Connection, log: str, cursor: Cursor) -> None:
    connection.execute(delete(tables.cursors).where(tables.cursors.c.log == log))
    connection.execute(insert(tables.cursors), {"log": log, **vars(cursor)})


def clock(connection: Connection) -> int | None:
    """The data's time that this node has reached in all the buffers, those that are far behind aside."""
    clocks = [cursor.clock for cursor in cursors(connection).values() if cursor.clock is not None]
    if not clocks:
        return None
    return watermark([time for time in clocks if time > max(clocks) - DAY], _LATENESS)


def status(connection: Connection) -> Body:
    return {
        "constants": registry.constants_version(connection),
        "clock": clock(connection),
        "taken": {log: cursor.sequence for log, cursor in cursors(connection).items()},
        "losses": [row._asdict() for row in connection.execute(select(tables.losses))],
        "damage": damage.reports(connection),
    }


def channel_thousands(database: Database) -> int:
    """The number of channels in thousands, rounded up. A large network is written less often."""
    with database.reading() as connection:
        return len(registry.network(connection).channels) // 1000 + 1


def pull_all(
    database: Database,
    acquirers: Sequence[Client],
    reader: BufferReader,
    name: str,
    progress: Progress = lambda _: None,
) -> tuple[int, list[str]]:
    """From each acquirer, in the order of priority. Returns the number of entries, and why any of them failed."""
    taken, errors = 0, []
    for rank, acquirer in enumerate(acquirers):
        try:
            taken += pull(database, acquirer, replace(reader, rank=rank), name, progress)
        except DamagedRow:  # which is this node's fault
            raise
        except ApeError as error:
            errors.append(str(error))
    return taken, errors


def pull(
    database: Database, acquirer: Client, reader: BufferReader, name: str, progress: Progress = lambda _: None
) -> int:
    """Takes all that the buffer holds now, and returns the number of entries. `name` is among its `readers`."""
    taken, goal = 0, None
    while True:
        reply = acquirer.ask("read", reader=name, after=positions(database), bytes=_BYTES * channel_thousands(database))
        goal = reply["head"] if goal is None else goal
        if not reply["entries"]:
            return taken
        with database.writing() as connection:
            taken += take(connection, reply["log"], reply["entries"], reader)
        reached = reply["entries"][-1][0]
        progress(taken / max(taken + goal - reached, taken, 1))
        if reached >= goal:
            acquirer.ask("read", reader=name, after=positions(database), limit=0)  # lets the buffer forget them
            return taken


def take(connection: Connection, buffer: str, entries: Sequence[Entry], reader: BufferReader) -> int:
    cursor = cursors(connection).get(buffer, Cursor())
    entries = [entry for entry in entries if entry[0] > cursor.sequence]  # another process may have been quicker
    if not entries:
        return 0
    if (missed := entries[0][0] - cursor.sequence - 1) and not follows_restore(entries):
        loss = {"buffer": buffer, "entries": missed, "since": cursor.clock, "until": entries[0][1]}
        connection.execute(insert(tables.losses), loss)
        _log.warning("%d entries left the buffer before they were read. `ape status` gives the span.", missed)
    bodies = [_unpacked(entry) for _, _, entry in entries]
    coming = [body["version"] - 1 for body in bodies if body["kind"] == "constants"]
    writer = EntryWriter(connection, buffer, reader, min(filter(None, [cursor.constants, *coming]), default=None))
    for body in bodies:
        writer.take(body)
    writer.write()
    move_cursor(connection, buffer, Cursor(*entries[-1][:2], writer.version))
    return len(entries)


def preview(connection: Connection, buffer: str, entries: Sequence[Entry], reader: BufferReader) -> None:
    """Stores the minute counts of entries that came out of order. Taking them again in order does no harm."""
    writer = EntryWriter(connection, buffer, reader)
    for _, _, entry in entries:
        if (body := _unpacked(entry))["kind"] == "minutes":
            writer.take(body)
    writer.write()


def follows_restore(entries: Sequence[Entry]) -> bool:
    """Whether the entries begin with a restore, at which a buffer's numbers jump without any loss."""
    return _unpacked(entries[0][2])["kind"] == "restored"


def _unpacked(packed: bytes) -> Body:
    """An acquirer of the first release passes its damaged entries on."""
    try:
        entry = frames.unpack(packed)
    except frames.Refused:
        entry = {}
    return entry if "kind" in entry else skippable("damaged", span=None)
