"""The numbered log of decisions, which the other nodes pull: the only thing that flows back from the analyst."""

import getpass
import os
import time

from sqlalchemy import Connection, func, insert, select

from analyst.tables import decisions
from common.wire import frames
from common.wire.frames import Body

_REPLY_BYTES = 8 * 2**20


def operator() -> str:
    """Who is at the keyboard."""
    try:
        return os.environ.get("APE_AUTHOR") or getpass.getuser()
    except (KeyError, OSError):
        return f"user {os.getuid()}"


def head(connection: Connection) -> int:
    return connection.scalar(select(func.max(decisions.c.sequence))) or 0


def record(connection: Connection, kind: str, body: Body, author: str) -> int:
    sequence = head(connection) + 1
    row = {"kind": kind, "author": author, "made": int(time.time()), "body": frames.pack({"kind": kind} | body)}
    connection.execute(insert(decisions), row | {"sequence": sequence})
    return sequence


def after(connection: Connection, sequence: int) -> list[tuple[int, bytes]]:
    query = select(decisions.c.sequence, decisions.c.body).where(decisions.c.sequence > sequence)
    entries: list[tuple[int, bytes]] = []
    size = 0
    for number, body in connection.execute(query.order_by(decisions.c.sequence).limit(5000)):
        if entries and (size := size + len(body)) > _REPLY_BYTES:
            break
        entries.append((number, bytes(body)))
    return entries
