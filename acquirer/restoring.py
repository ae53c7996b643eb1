"""Checks the acquirer's store, and makes a restored one fit to be read again."""

import sqlite3
import time
from collections.abc import Iterator
from contextlib import closing

from acquirer.buffer import Buffer
from acquirer.state import State
from common import packing
from common.home import Home
from common.wire import frames


def renew(home: Home) -> None:
    """Readers may hold numbers that the lost acquirer gave out after the backup. The new ones begin far beyond."""
    with closing(State(home.folder("acquirer") / "acquirer.db")) as state, state.transaction():
        beyond = int(time.time()) * 1000  # no acquirer makes a thousand entries a second
        for table in "buffer", "imports", "records":
            state.run("DELETE FROM sqlite_sequence WHERE name = ? AND seq < ?", table, beyond)
            if state.value("SELECT count(*) FROM sqlite_sequence WHERE name = ?", table) == 0:
                state.run("INSERT INTO sqlite_sequence VALUES (?, ?)", table, beyond)
        Buffer(state, home.settings.acquirer).append({"kind": "restored"})


def problems(home: Home) -> Iterator[str]:
    """It only reads, so the acquirer may run meanwhile."""
    try:
        with closing(sqlite3.connect(home.path / "acquirer/acquirer.db", isolation_level=None)) as connection:
            connection.execute("BEGIN")
            found = [line for (line,) in connection.execute("PRAGMA integrity_check(5)")]
            if found != ["ok"]:
                yield f"the file is damaged: {'; '.join(found)}"
                return
            for table in "blocks", "inbox":
                for id, data in connection.execute(f"SELECT id, data FROM {table}"):
                    yield from _damage(f"block {id} of samples", {"data": data})
            for sequence, entry in connection.execute("SELECT sequence, entry FROM buffer"):
                yield from _damage(f"entry {sequence} of the buffer", entry)
    except sqlite3.DatabaseError as error:
        yield f"the file is damaged: {error}"


def _damage(what: str, stored: bytes | dict[str, bytes]) -> Iterator[str]:
    try:
        body = stored if isinstance(stored, dict) else frames.unpack(stored)
        if "data" in body:
            packing.unpack(body["data"])
    except Exception:  # damage can take any form
        yield f"{what} is damaged"
