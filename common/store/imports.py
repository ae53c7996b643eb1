"""A database's own numbers for the imports of each acquirer's buffer."""

from sqlalchemy import Connection, insert, select, update

from common.store.tables import imports
from common.times import Span


def id_of(connection: Connection, buffer: str, number: int, watched: bool, rank: int) -> int:
    found = connection.scalar(select(imports.c.id).filter_by(buffer=buffer, number=number))
    new = insert(imports).values(buffer=buffer, number=number, files="", withdrawn=False, watched=watched, rank=rank)
    return found or connection.execute(new.returning(imports.c.id)).scalar_one()


def watched_ids(connection: Connection, buffer: str) -> list[int]:
    return list(connection.scalars(select(imports.c.id).filter_by(buffer=buffer, watched=True)))


def is_withdrawn(connection: Connection, id: int) -> bool:
    return bool(connection.scalar(select(imports.c.withdrawn).filter_by(id=id)))


def span_of(connection: Connection, id: int) -> Span | None:
    first, last = connection.execute(select(imports.c.first, imports.c.last).filter_by(id=id)).one()
    return None if first is None else Span(first, last + 1)


def extend(connection: Connection, id: int, span: Span) -> None:
    old = span_of(connection, id) or span
    change(connection, id, first=min(old.start, span.start), last=max(old.end, span.end) - 1)


def change(connection: Connection, id: int, **values: object) -> None:
    connection.execute(update(imports).filter_by(id=id).values(values))
