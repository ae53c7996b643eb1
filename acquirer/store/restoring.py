"""Checks the acquirer's store, and makes a restored one fit to be read again."""

import sqlite3
import time
from collections.abc import Iterator
from contextlib import closing

from acquirer.store import samples
from acquirer.store.buffer import Buffer
from acquirer.store.database import AcquirerDatabase
from common import packing
from common.home.folder import Home
from common.wire import frames


def renew_log(home: Home) -> None:
    """Readers may hold numbers that the lost acquirer issued after the backup, so new numbers begin far beyond."""
    with closing(AcquirerDatabase(home.folder("acquirer") / "acquirer.db")) as database, database.transaction():
        beyond = int(time.time()) * 1000  # no acquirer makes a thousand entries a second
        for table in "buffer", "imports", "records":
            database.run("DELETE FROM sqlite_sequence WHERE name = ? AND seq < ?", table, beyond)
            if database.value("SELECT count(*) FROM sqlite_sequence WHERE name = ?", table) == 0:
                database.run("INSERT INTO sqlite_sequence VALUES (?, ?)", table, beyond)
        Buffer(database, home.settings.acquirer).append({"kind": "restored"})


def problems(home: Home) -> Iterator[str]:
    """It only reads, so the acquirer may run meanwhile."""
    try:
        with closing(sqlite3.connect(home.path / "acquirer/acquirer.db", isolation_level=None)) as connection:
            connection.execute("BEGIN")
            found = [line for (line,) in connection.execute("PRAGMA integrity_check(5)")]
            if found != ["ok"]:
                yield f"the file is damaged: {'; '.join(found)}"
                return
            for what, query, read in (
                ("the block of samples", "SELECT id, data FROM blocks", packing.unpack),
                ("the waiting frame", "SELECT id, data FROM inbox", samples.unpack_inbox_row),
                ("the buffer's entry", "SELECT sequence, entry FROM buffer", _unpack_entry),
            ):
                for number, data in connection.execute(query):
                    try:
                        read(data)
                    except Exception:  # damage can take any form
                        yield f"{what} {number} is damaged"
    except sqlite3.DatabaseError as error:
        yield f"the file is damaged: {error}"


def _unpack_entry(packed: bytes) -> None:
    if "data" in (entry := frames.unpack(packed)):
        packing.unpack(entry["data"])
