"""Finds the store's damaged rows, and keeps the list of those that were set aside."""

import logging
import sqlite3
import time
from collections.abc import Callable, Iterator, Sequence
from typing import Any

import msgpack

from acquirer.store.database import CHECKED, AcquirerDatabase
from acquirer.store.samples import unpack_inbox_row
from common import packing
from common.wire import frames
from common.wire.damage_report import MOST_REPORTED, REPORTED_FOR, DamageReport, State, new_key

_log = logging.getLogger(__name__)

WORDING = {
    "facts": "a note of its state",
    "layouts": "a list of channels",
    "blocks": "a block of samples",
    "inbox": "a waiting frame",
    "buffer": "an entry of the buffer",
    "fronts": "a trigger's state",
}


def _unpack_entry(packed: bytes) -> None:
    if "data" in (entry := frames.unpack(packed)):
        packing.unpack(entry["data"])


_READERS: dict[str, Callable[[bytes], object]] = {
    "blocks": packing.unpack,
    "inbox": unpack_inbox_row,
    "buffer": _unpack_entry,
}


def damaged_rows(run: Callable[[str], sqlite3.Cursor], table: str) -> Iterator[dict[str, Any]]:
    """`run` executes a query. A row of format 1, which has no checksum, is damaged if it cannot be unpacked."""
    rows = run(f"SELECT rowid AS place, * FROM {table}")
    names = [column[0] for column in rows.description]
    for row in (dict(zip(names, values, strict=True)) for values in rows):
        if row.get("checksum") is None:
            try:
                _READERS.get(table, bool)(row[CHECKED[table][-1]])
            except Exception:  # damage can take any form
                yield row
        elif row["checksum"] != packing.checksum(*(row[name] for name in CHECKED[table])):
            yield row


def note(database: AcquirerDatabase, row: dict[str, Any], summary: str, channels: Sequence[str], state: State) -> None:
    values = new_key(), int(time.time()), summary, "\n".join(channels), state, msgpack.packb(row)
    database.run("INSERT INTO damage VALUES (?, ?, ?, ?, ?, ?)", *values)
    _log.error("%s, and is set aside", summary)


def accept_losses(database: AcquirerDatabase) -> None:
    database.run("UPDATE damage SET state = 'accepted' WHERE state = 'missing'")


def reports(database: AcquirerDatabase) -> list[DamageReport]:
    query = "SELECT key, found, summary, channels, state FROM damage WHERE state = 'missing' OR found > ?"
    rows = database.run(f"{query} ORDER BY found DESC LIMIT ?", time.time() - REPORTED_FOR, MOST_REPORTED)
    return [
        DamageReport(key=key, found=found, summary=summary, channels=channels.split(), state=state)
        for key, found, summary, channels, state in rows
    ]
