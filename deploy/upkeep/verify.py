"""`ape verify`, for whichever nodes keep their state in this home. It only reads."""

from collections.abc import Iterator
from contextlib import closing

from sqlalchemy import Connection, select

from acquirer.store import restoring
from analyst.store import edit_log
from common.errors import ApeError
from common.home.folder import Home, Node
from common.products import verification
from common.products.verification import StoreProblem
from common.runtime import terminal
from common.store import tables
from deploy.upkeep.backup import open_database, present


def verify(home: Home) -> list[dict[str, str]]:
    """One row a problem, or one that says a node is sound."""
    if not (nodes := present(home)):
        raise ApeError(f"{home.path} holds no node's state to verify. Name a home with `ape -C HOME`.")
    rows = []
    for node in reversed(nodes):
        found = (
            [("damaged", text) for text in restoring.problems(home)] if node == "acquirer" else _database(home, node)
        )
        rows += [{"node": node, "state": state, "detail": text} for state, text in found or [("sound", "")]]
    return rows


def _database(home: Home, node: Node) -> list[tuple[str, str]]:
    try:
        with (
            closing(open_database(home, node)) as database,
            database.reading() as connection,
            terminal.progress(f"Verifying the {node}") as report,
        ):
            found = [*verification.problems(connection, report), *(_log(connection) if node == "analyst" else ())]
    except ApeError as error:
        return [("damaged", str(error))]
    return [("outdated" if problem.mendable else "damaged", problem.text) for problem in found]


def _log(connection: Connection) -> Iterator[StoreProblem]:
    logged = {entry.edit.id for entry in edit_log.entries(connection) if entry.state == "applied"}
    for id in sorted(logged.symmetric_difference(connection.scalars(select(tables.applied.c.id)))):
        yield StoreProblem(f"edit {id}: the log and the edits in force disagree")
