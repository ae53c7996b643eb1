"""The acquirer's imports: files that were handed to it, and what a watched folder brought in a day."""

import time

from acquirer.store.buffer import Buffer
from acquirer.store.database import AcquirerDatabase
from common.wire.entries import LIVE
from common.wire.frames import Body


def begin(database: AcquirerDatabase, buffer: Buffer, key: str, files: str, *, watched: bool = False) -> int:
    """The same key gives the same number, until that import is withdrawn."""
    if (number := database.value("SELECT number FROM imports WHERE key = ?", key)) is None:
        number = database.run("INSERT INTO imports (key, watched) VALUES (?, ?)", key, watched).lastrowid
        buffer.append({"kind": "import", **fields(database, number or 0), "files": files, "made": int(time.time())})
    return number or 0


def fields(database: AcquirerDatabase, number: int) -> Body:
    """Of an entry that belongs to the import."""
    return {"import": number} | ({"watched": True} if is_watched(database, number) else {})


def is_watched(database: AcquirerDatabase, number: int) -> bool:
    return number != LIVE and bool(database.value("SELECT watched FROM imports WHERE number = ?", number))


def is_by_hand(database: AcquirerDatabase, number: int) -> bool:
    """Its sender says how far it has come. Other samples come as they will, and move the clock as live ones do."""
    return number != LIVE and not is_watched(database, number)


def note_lost_samples(database: AcquirerDatabase) -> None:
    """Through damage or a restore. The readers may still have minutes of them, laid over any import so far."""
    database.set_fact("lost after import", database.value("SELECT max(number) FROM imports") or LIVE)


def has_all_above(database: AcquirerDatabase, number: int) -> bool:
    """Whether the store has all that was laid over the import's samples. A folder's goes on after later ones."""
    return number > database.fact("lost after import", LIVE) and not is_watched(database, number)


def is_open(database: AcquirerDatabase, number: int) -> bool:
    return bool(database.value("SELECT key FROM imports WHERE number = ?", min(number, 2**62)))


def close(database: AcquirerDatabase, number: int) -> None:
    database.run("UPDATE imports SET key = NULL WHERE number = ?", number)


def withdrawn(database: AcquirerDatabase) -> list[int]:
    return [number for (number,) in database.run("SELECT number FROM imports WHERE key IS NULL")]
