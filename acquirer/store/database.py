"""The acquirer's one SQLite file, so that samples, minute counts and the buffer commit together."""

import shutil
import sqlite3
import uuid
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import msgpack

from common.errors import ApeError
from common.wire.frames import Refused

FORMAT = 1
_PAGE = 16384
_PRAGMAS = f"page_size = {_PAGE}", "journal_mode = WAL", "synchronous = FULL", "journal_size_limit = 67108864"
_DISK_FULL_CODES = sqlite3.SQLITE_FULL, sqlite3.SQLITE_IOERR_WRITE, sqlite3.SQLITE_IOERR_SHMSIZE
DISK_FULL = "the acquirer's disk is full, so it refuses new data. Free some space, and it will go on by itself."

_SCHEMA = f"""
CREATE TABLE facts (name TEXT PRIMARY KEY, value BLOB NOT NULL);
CREATE TABLE layouts (id INTEGER PRIMARY KEY AUTOINCREMENT, channels TEXT NOT NULL UNIQUE);
CREATE TABLE blocks (
    id INTEGER PRIMARY KEY AUTOINCREMENT, import INTEGER NOT NULL, layout INTEGER NOT NULL, sampling TEXT NOT NULL,
    start INTEGER NOT NULL, end INTEGER NOT NULL, received INTEGER NOT NULL, data BLOB NOT NULL
);
CREATE INDEX blocks_by_time ON blocks (sampling, end, start);
CREATE INDEX blocks_by_age ON blocks (received);
CREATE INDEX blocks_by_layout ON blocks (layout);
CREATE TABLE runs (
    import INTEGER NOT NULL, layout INTEGER NOT NULL, sampling TEXT NOT NULL,
    start INTEGER NOT NULL, end INTEGER NOT NULL
);
CREATE INDEX runs_by_import ON runs (import, layout, end);
CREATE TABLE inbox (id INTEGER PRIMARY KEY, import INTEGER NOT NULL, clock INTEGER NOT NULL, data BLOB NOT NULL);
CREATE TABLE pending (block INTEGER PRIMARY KEY);
CREATE TABLE buffer (sequence INTEGER PRIMARY KEY AUTOINCREMENT, clock INTEGER, entry BLOB NOT NULL);
CREATE INDEX buffer_by_clock ON buffer (clock);
CREATE TABLE imports (number INTEGER PRIMARY KEY AUTOINCREMENT, key TEXT UNIQUE);
CREATE TABLE faults (
    channel TEXT NOT NULL, kind TEXT NOT NULL, count INTEGER NOT NULL, message TEXT NOT NULL,
    PRIMARY KEY (channel, kind)
);
CREATE TABLE health (
    channel TEXT NOT NULL, kind TEXT NOT NULL, slot INTEGER NOT NULL, count INTEGER NOT NULL,
    UNIQUE (channel, kind, slot)
);
CREATE TABLE spans (
    kind TEXT NOT NULL, trigger TEXT NOT NULL, import INTEGER NOT NULL, start INTEGER NOT NULL, end INTEGER NOT NULL
);
CREATE INDEX spans_by_time ON spans (kind, trigger, end);
CREATE TABLE fronts (
    trigger TEXT NOT NULL, position INTEGER NOT NULL, import INTEGER NOT NULL,
    start INTEGER NOT NULL, end INTEGER NOT NULL, body BLOB NOT NULL, UNIQUE (trigger, position)
);
CREATE TABLE records (
    number INTEGER PRIMARY KEY AUTOINCREMENT, trigger TEXT NOT NULL, onset INTEGER NOT NULL, open INTEGER NOT NULL,
    start INTEGER, end INTEGER, sequence INTEGER, channels TEXT NOT NULL
);
CREATE TABLE claims (
    record INTEGER NOT NULL, place INTEGER NOT NULL, start INTEGER NOT NULL, end INTEGER NOT NULL,
    channels TEXT NOT NULL, UNIQUE (record, place)
);
CREATE INDEX claims_by_time ON claims (end);
PRAGMA user_version = {FORMAT};
"""


class AcquirerDatabase:
    """The caller holds a lock, since the service's threads share it."""

    def __init__(self, path: Path) -> None:
        self._path, self._in_transaction = path, False
        with self._translating_errors():
            self._connection = sqlite3.connect(path, isolation_level=None, check_same_thread=False)
            for pragma in _PRAGMAS:
                self.run(f"PRAGMA {pragma}").close()
            version = self.value("PRAGMA user_version")
            if not version:
                self._connection.executescript(f"BEGIN; {_SCHEMA} COMMIT;")
            elif version > FORMAT:
                raise ApeError(f"{path} is in format {version}, from a later release. Upgrade APE.")
        if not self.fact("id"):  # otherwise it starts without writing, as it must on a full disk
            with self.transaction():
                self.set_fact("id", f"buffer-{uuid.uuid4().hex}")
        self.id: str = self.fact("id")

    def run(self, statement: str, *values: Any) -> sqlite3.Cursor:
        return self._connection.execute(statement, values)

    def value(self, query: str, *values: Any) -> Any:
        rows = self.run(query, *values).fetchall()
        return rows[0][0] if rows else None

    def fact(self, name: str, default: Any = None) -> Any:
        packed = self.value("SELECT value FROM facts WHERE name = ?", name)
        return default if packed is None else msgpack.unpackb(packed)

    def set_fact(self, name: str, value: Any) -> None:
        self.run("REPLACE INTO facts VALUES (?, ?)", name, msgpack.packb(value))

    @contextmanager
    def transaction(self) -> Iterator[None]:
        """A nested transaction commits with the outer one, but can fail on its own."""
        with self._translating_errors(), self._inner() if self._in_transaction else self._outer():
            yield

    def free_bytes(self) -> tuple[int, int]:
        """The bytes that are free on the disk, and inside the file."""
        return shutil.disk_usage(self._path.parent).free, self.value("PRAGMA freelist_count") * _PAGE

    def close(self) -> None:
        self._connection.close()

    @contextmanager
    def _outer(self) -> Iterator[None]:
        self.run("BEGIN IMMEDIATE")
        self._in_transaction = True
        try:
            yield
            self._check_not_rolled_back()
            self.run("COMMIT")
        finally:
            self._in_transaction = False
            self._connection.rollback()

    @contextmanager
    def _inner(self) -> Iterator[None]:
        self._check_not_rolled_back()
        self.run("SAVEPOINT part")
        try:
            yield
        except BaseException:
            self._roll_back_savepoint()
            raise
        self._check_not_rolled_back()
        self.run("RELEASE part")

    def _roll_back_savepoint(self) -> None:
        """If that fails, all is rolled back: half a change, such as deleted inbox rows, must not commit."""
        try:
            self.run("ROLLBACK TO part")
            self.run("RELEASE part")
        except sqlite3.Error:
            self._connection.rollback()

    def _check_not_rolled_back(self) -> None:
        """SQLite may answer a full disk by rolling back the whole transaction, and not just the statement."""
        if not self._connection.in_transaction:
            raise Refused("busy", DISK_FULL)

    @contextmanager
    def _translating_errors(self) -> Iterator[None]:
        try:
            yield
        except sqlite3.DatabaseError as error:
            if type(error) not in (sqlite3.OperationalError, sqlite3.DatabaseError):
                raise
            if error.sqlite_errorcode in _DISK_FULL_CODES:
                raise Refused("busy", DISK_FULL) from None
            raise ApeError(f"the acquirer cannot use {self._path}: {error}.") from None
