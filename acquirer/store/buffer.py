"""The durable, numbered log that the monitor and the analyst read."""

import logging

from acquirer.store.constants import StoredConstants
from acquirer.store.database import AcquirerDatabase
from common.home.settings import AcquirerSettings
from common.times import Span
from common.wire import frames
from common.wire.frames import Body
from common.wire.media import Entry

_log = logging.getLogger(__name__)
REPLY_BYTES, _MOST_BYTES = 2 * 2**20, 24 * 2**20
_REPLY_ENTRIES = 2000


class Buffer:
    """All its changes belong to the caller's transaction."""

    def __init__(self, database: AcquirerDatabase, settings: AcquirerSettings, constants: StoredConstants) -> None:
        self._database, self._settings, self._constants = database, settings, constants
        self._capacity = settings.buffer_megabytes * 2**20
        self._has_warned = False  # since the slowest reader last moved

    @property
    def head(self) -> int:
        return self._database.value("SELECT seq FROM sqlite_sequence WHERE name = 'buffer'") or 0

    @property
    def clock(self) -> int | None:
        """The data's time up to which the buffer has all the minute counts that have arrived."""
        return self._database.fact("clock")

    @property
    def size(self) -> int:
        return self._database.fact("buffer_bytes", 0)

    @property
    def taken(self) -> dict[str, int]:
        """How far each of the known readers has read."""
        taken = self._database.fact("taken", {})
        return {reader: taken.get(reader, 0) for reader in self._settings.readers}

    @property
    def is_full(self) -> bool:
        return self.size > self._capacity

    def append(self, entry: Body, span: Span | None = None, *, push: bool = False, **origin: int) -> None:
        """Live data may `push` unread entries out of a full buffer: as many bytes as they add, and no more.

        The `span` of its values, and the `block` or `record` that they came from, serve to make up for damage.
        """
        packed, before = self.packed(entry), self.size
        if push:
            self._forget_taken(self._capacity - len(packed))
            if self._forget_until(max(self._capacity, before) - len(packed), self.head) and not self._has_warned:
                _log.warning("the buffer is full, and live data are pushing unread ones out. Run `ape transfer`.")
                self._has_warned = True
        self._database.put("buffer", self.clock, packed, **(span._asdict() if span else {}), **origin)
        self._database.set_fact("buffer_bytes", self.size + len(packed))

    def packed(self, entry: Body) -> bytes:
        """With what a reader needs to know its channels after any renames."""
        names = entry.get("channels") or [name for name, *_ in entry.get("counts", ())]
        return frames.pack(entry | self._constants.in_force.naming(names) if names else entry)

    def measure(self) -> None:
        self._database.set_fact("buffer_bytes", self._database.value("SELECT sum(length(entry)) FROM buffer") or 0)

    def advance(self, clock: int) -> None:
        if self.clock is None or clock > self.clock:
            self._database.set_fact("clock", clock)
            self.append({"kind": "clock"})

    def read(self, after: int, limit: int | None, room: int = REPLY_BYTES) -> list[Entry]:
        limit = _REPLY_ENTRIES if limit is None else min(max(limit, 0), _REPLY_ENTRIES)
        return self._entries("WHERE sequence > ? ORDER BY sequence LIMIT ?", (after, limit), min(room, _MOST_BYTES))

    def reread(self, after: int, span: Span) -> tuple[list[Entry], int]:
        """The next entries with values in the span, and the number up to which it has looked."""
        until = self._database.value("SELECT min(sequence) FROM buffer WHERE sequence > ?", after) or self.head
        until = min(until + _REPLY_ENTRIES, self.head)
        where = "WHERE sequence > ? AND sequence <= ? AND (checksum IS NULL OR end > ? AND start < ?) ORDER BY sequence"
        entries = self._entries(where, (after, until, *span), REPLY_BYTES)
        return entries, entries[-1][0] if sum(len(entry[2]) for entry in entries) > REPLY_BYTES else until

    def _entries(self, where: str, values: tuple[int, ...], room: int) -> list[Entry]:
        entries, size = list[Entry](), 0
        for sequence, clock, packed in self._database.rows("buffer", where, *values):
            entries.append((sequence, clock, packed))
            if (size := size + len(packed)) > room:
                break
        return entries

    def note_taken(self, reader: str, sequence: int) -> None:
        if self.taken.get(reader, sequence) != sequence:
            self._has_warned &= self.taken[reader] > min(self.taken.values())
            self._database.set_fact("taken", self.taken | {reader: sequence})
            self.trim()

    def trim(self) -> None:
        """Forgets what every known reader has taken, once it is past the retention time or takes needed room."""
        if self.clock is not None:
            cutoff = self.clock - self._settings.retention
            old = self._database.value("SELECT max(sequence) FROM buffer WHERE clock < ?", cutoff) or 0
            self._forget_until(0, min(old, *self.taken.values(), self.head))
        self._forget_taken(self._capacity)

    def _forget_taken(self, size: float) -> None:
        self._forget_until(size, min(self.taken.values(), default=self.head))

    def _forget_until(self, goal: float, newest: int) -> int:
        """Drops the oldest entries, up to `newest` at most, until the size is `goal`. Returns their number."""
        size, last = self.size, None
        rows = self._database.run("SELECT sequence, length(entry) FROM buffer WHERE sequence <= ? ORDER BY 1", newest)
        while size > goal and (row := rows.fetchone()):
            size, last = size - row[1], row[0]
        rows.close()
        if last is None:
            return 0
        self._database.set_fact("buffer_bytes", size)
        return self._database.run("DELETE FROM buffer WHERE sequence <= ?", last).rowcount
