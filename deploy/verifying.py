"""`ape verify`, for whichever nodes keep their state in this home."""

from collections.abc import Iterator
from contextlib import closing

from sqlalchemy import Connection, delete, select

from acquirer import restoring
from analyst.editing import log
from common import terminal
from common.errors import ApeError
from common.home import Home, Node
from common.series import catalogue, tables, verification
from common.series.products import refresh
from common.times import Span
from deploy.safekeeping import open_database, present


def verify(home: Home, *, repair: bool) -> list[dict[str, str]]:
    """One row a problem, or one that says a node is sound."""
    if not (nodes := present(home)):
        raise ApeError(f"{home.path} holds no node's state to verify. Name a home with `ape -C HOME`.")
    rows = []
    for node in reversed(nodes):
        found = (
            [("damaged", text) for text in restoring.problems(home)]
            if node == "acquirer"
            else _database(home, node, repair)
        )
        rows += [{"node": node, "state": state, "detail": text} for state, text in found or [("sound", "")]]
    return rows


def _database(home: Home, node: Node, repair: bool) -> list[tuple[str, str]]:
    try:
        with closing(open_database(home, node)) as database:
            with database.reading() as connection, terminal.progress(f"Verifying the {node}") as report:
                found = [*verification.problems(connection, report), *(_log(connection) if node == "analyst" else ())]
            if repair and (ids := {id for _, id in found if id is not None}):
                with database.writing() as connection:
                    for table in tables.hours, tables.edited_hours:
                        connection.execute(delete(table).where(table.c.channel.in_(ids)))
                    catalogue.mark_stale(connection, ((id, Span()) for id in ids))
                refresh(database)
    except ApeError as error:
        return [("damaged", str(error))]
    return [("damaged" if id is None else "repaired" if repair else "outdated", text) for text, id in found]


def _log(connection: Connection) -> Iterator[tuple[str, None]]:
    logged = {entry.edit.id for entry in log.entries(connection) if entry.state == "applied"}
    for id in sorted(logged.symmetric_difference(connection.scalars(select(tables.applied.c.id)))):
        yield f"edit {id}: the log and the edits in force disagree", None
