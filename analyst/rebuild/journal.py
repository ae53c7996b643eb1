"""Notes the finished pieces of a rebuild in the archive, so that the same command can go on after a kill."""

from hashlib import sha256
from typing import Any, NamedTuple

import msgpack
from sqlalchemy import Connection, delete, insert, select

from analyst.rebuild.workers import release
from analyst.store.tables import rebuilt
from common.store.database import Database


class RebuildOutcome(NamedTuple):
    made: int  # channels, or proposals
    resumed: bool


def digest(*things: object) -> str:
    return sha256(repr(things).encode()).hexdigest()[:32]


class Journal:
    """The release is part of a job's name, so that none reads another's notes."""

    def __init__(self, database: Database, *job: object) -> None:
        self.database, self._job = database, digest(release(), *job)
        with database.reading() as connection:
            rows = connection.execute(select(rebuilt.c.piece, rebuilt.c.result).filter_by(job=self._job))
            self.notes: dict[str, Any] = {piece: msgpack.unpackb(result, use_list=False) for piece, result in rows}
        self.resumed = bool(self.notes)

    def note(self, connection: Connection, piece: str, result: Any = None) -> None:
        key, packed = {"job": self._job, "piece": piece}, msgpack.packb(result)
        connection.execute(delete(rebuilt).filter_by(**key))  # the same command may be running twice
        connection.execute(insert(rebuilt), key | {"result": packed})
        self.notes[piece] = msgpack.unpackb(packed, use_list=False)

    def discard(self) -> None:
        with self.database.writing() as connection:
            connection.execute(delete(rebuilt).filter_by(job=self._job))
