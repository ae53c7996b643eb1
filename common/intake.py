"""Takes entries from an acquirer's buffer. The cursor commits with the data, so each is taken exactly once."""

import logging
from collections import Counter
from collections.abc import Callable, Collection, Iterable, Sequence
from dataclasses import dataclass, replace

from sqlalchemy import Connection, delete, insert, select, update

from common.constants.network import Network
from common.constants.version import Constants
from common.errors import ApeError
from common.home.settings import Node
from common.store import counts, records, registry, tables
from common.store.database import Database, storable
from common.store.tables import commands, faults
from common.times import DAY, MINUTE, Span, watermark
from common.wire import frames
from common.wire.client import Client
from common.wire.entries import LIVE, MinuteCounts
from common.wire.frames import Body
from common.wire.media import Entry

_log = logging.getLogger(__name__)


_LATENESS = 10 * MINUTE  # for which the data's time waits for an acquirer that lags
_BYTES = 2 * 2**20  # of entries at a time, for a thousand channels: about a day of their minutes

Progress = Callable[[float], None]
ImportListener = Callable[[Connection, Collection[str], Span], None]
"""Is told, in the same transaction, of the channels and the span that an import or its withdrawal has changed."""


@dataclass(frozen=True)
class BufferReader:
    node: Node
    rank: int = 0  # of the acquirer that it reads; the lowest wins a tie
    imported: ImportListener | None = None


@dataclass(frozen=True)
class Cursor:
    sequence: int = 0
    clock: int | None = None


def cursors(connection: Connection) -> dict[str, Cursor]:
    return {log: Cursor(sequence, clock) for log, sequence, clock in connection.execute(select(tables.cursors))}


def positions(database: Database) -> dict[str, int]:
    """The last sequence number that this node has taken of each log, which it sends with each request."""
    with database.reading() as connection:
        return {log: cursor.sequence for log, cursor in cursors(connection).items()}


def move_cursor(connection: Connection, log: str, cursor: Cursor) -> None:
    connection.execute(delete(tables.cursors).where(tables.cursors.c.log == log))
    connection.execute(insert(tables.cursors), {"log": log, "sequence": cursor.sequence, "clock": cursor.clock})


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
    batch = _EntryWriter(connection, buffer, reader)
    for _, _, entry in entries:
        body = frames.unpack(entry)
        if body["kind"] != "constants" or reader.node != "analyst":  # which is where they came from
            batch.take(body)
    batch.write()
    move_cursor(connection, buffer, Cursor(*entries[-1][:2]))
    return len(entries)


def preview(connection: Connection, buffer: str, entries: Sequence[Entry], reader: BufferReader) -> None:
    """Stores the minute counts of entries that came out of order. Taking them again in order does no harm."""
    batch = _EntryWriter(connection, buffer, reader)
    for _, _, entry in entries:
        if (body := frames.unpack(entry))["kind"] == "minutes":
            batch.take(body)
    batch.write()


def follows_restore(entries: Sequence[Entry]) -> bool:
    """Whether the entries begin with a restore, at which a buffer's numbers jump without any loss."""
    return frames.unpack(entries[0][2])["kind"] == "restored"


class _EntryWriter:
    """Gathers minute counts, so that each chunk is rewritten once."""

    def __init__(self, connection: Connection, buffer: str, reader: BufferReader) -> None:
        self._connection, self._buffer, self._reader = connection, buffer, reader
        self._arrivals: list[tuple[MinuteCounts, int]] = []

    @property
    def _network(self) -> Network:
        """Read anew each time, since an entry may bring new constants."""
        return registry.network(self._connection)

    def take(self, entry: Body) -> None:
        if entry["kind"] == "minutes":
            self._arrivals.append((MinuteCounts.unpacked(entry), self._import_id(entry["import"])))
            return
        if entry["kind"] in ("constants", "withdrawal", "remade"):
            self.write()
        match entry["kind"]:
            case "record":
                records.take(self._connection, self._network, self._buffer, entry, self._reader.node)
            case "faults":
                _add_faults(self._connection, self._network, entry["counts"])
            case "command":
                _log_command(self._connection, entry)
            case "constants":
                registry.adopt_constants(self._connection, Constants.unpacked(entry))
            case "import":
                self._update(self._import_id(entry["import"]), files=storable(entry["files"]), made=entry["made"])
            case "withdrawal":
                import_id = self._import_id(entry["import"])
                self._update(import_id, withdrawn=True)
                if span := self._span(import_id):
                    self._notify_listener(counts.withdraw(self._connection, import_id, span), span)
            case "remade":
                minutes, import_id = MinuteCounts.unpacked(entry), self._import_id(entry["import"])
                counts.replace_remade(self._connection, self._network, minutes, import_id, entry["held_since"])
            case "clock" | "restored":
                pass
            case kind:  # it stays in the buffer
                raise ApeError(f'a later release has written an entry of the kind "{kind}". Upgrade APE here.')

    def write(self) -> None:
        if not self._arrivals:
            return
        counts.add(self._connection, self._network, self._arrivals)
        for import_id in {import_id for _, import_id in self._arrivals if import_id > LIVE}:
            own = [minutes for minutes, other in self._arrivals if other == import_id]
            times = [int(minutes.times[end]) for minutes in own for end in (0, -1)]
            held = (m.channels[row] for m in own for row, samples in enumerate(m.samples) if samples.any())
            self._notify_listener(held, Span(min(times), max(times) + 1))
            times += [span.start, span.end - 1] if (span := self._span(import_id)) else []
            self._update(import_id, first=min(times), last=max(times))
        self._arrivals.clear()

    def _notify_listener(self, channels: Iterable[str], span: Span) -> None:
        if self._reader.imported:
            names = set(map(self._network.current_name, channels))
            self._reader.imported(self._connection, names, span)

    def _import_id(self, number: int) -> int:
        """This database's id for the buffer's import. Live data have minus their acquirer's rank instead."""
        if number == LIVE:
            return -self._reader.rank
        key = tables.imports.c
        found = self._connection.scalar(select(key.id).where(key.buffer == self._buffer, key.number == number))
        new = insert(tables.imports).values(buffer=self._buffer, number=number, files="", withdrawn=False)
        return found or self._connection.execute(new.returning(key.id)).scalar_one()

    def _span(self, import_id: int) -> Span | None:
        key = tables.imports.c
        first, last = self._connection.execute(select(key.first, key.last).where(key.id == import_id)).one()
        return None if first is None else Span(first, last + 1)

    def _update(self, import_id: int, **values: object) -> None:
        self._connection.execute(update(tables.imports).where(tables.imports.c.id == import_id).values(values))


def _add_faults(connection: Connection, network: Network, counts: Sequence[tuple[str, str, int, int]]) -> None:
    records = registry.register(connection, (network.current_name(name) for name, *_ in counts))
    total: Counter[tuple[int, int, str]] = Counter()
    for name, kind, time, count in counts:
        total[records[network.current_name(name)].id, time, kind] += count
    during = faults.c.time.between(min(key[1] for key in total), max(key[1] for key in total))
    for channel, time, kind, count in connection.execute(select(faults).where(during)).all():
        total[channel, time, kind] += count
    connection.execute(delete(faults).where(during))
    connection.execute(insert(faults), [dict(zip(faults.c.keys(), (*key, n), strict=True)) for key, n in total.items()])


def _log_command(connection: Connection, entry: Body) -> None:
    """Each entry gives a command's latest state."""
    row = {c.name: entry["made"] if c.name == "made" else storable(entry[c.name]) for c in commands.c}
    connection.execute(delete(commands).where(commands.c.key == row["key"]))
    connection.execute(insert(commands), row)
