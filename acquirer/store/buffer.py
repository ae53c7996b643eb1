"""The durable, numbered log that the monitor and the analyst read."""

import logging

from acquirer.store.database import AcquirerDatabase
from common.home.settings import AcquirerSettings
from common.wire import frames
from common.wire.frames import Body

_log = logging.getLogger(__name__)
REPLY_BYTES, _MOST_BYTES = 2 * 2**20, 24 * 2**20
_REPLY_ENTRIES = 2000


class Buffer:
    """All its changes belong to the caller's transaction."""

    def __init__(self, database: AcquirerDatabase, settings: AcquirerSettings) -> None:
        self._database, self._settings = database, settings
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

    def append(self, entry: Body, *, push: bool = False) -> None:
        """Live data may `push` unread entries out of a full buffer: as many bytes as they add, and no more."""
        packed, before = frames.pack(entry), self.size
        if push:
            self._forget_taken(self._capacity - len(packed))
            if self._forget_until(max(self._capacity, before) - len(packed), self.head) and not self._has_warned:
                _log.warning("the buffer is full, and live data are pushing unread ones out. Run `ape transfer`.")
                self._has_warned = True
        self._database.run("INSERT INTO buffer (clock, entry) VALUES (?, ?)", self.clock, packed)
        self._database.set_fact("buffer_bytes", self.size + len(packed))

    def advance(self, clock: int) -> None:
        if self.clock is None or clock > self.clock:
            self._database.set_fact("clock", clock)
            self.append({"kind": "clock"})

    def read(self, after: int, limit: int | None, room: int = REPLY_BYTES) -> list[tuple[int, int | None, bytes]]:
        entries, size = [], 0
        query = "SELECT sequence, clock, entry FROM buffer WHERE sequence > ? ORDER BY sequence LIMIT ?"
        rows = self._database.run(query, after, _REPLY_ENTRIES if limit is None else min(max(limit, 0), _REPLY_ENTRIES))
        for entry in rows:
            entries.append(entry)
            if (size := size + len(entry[2])) > min(room, _MOST_BYTES):
                break
        rows.close()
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
