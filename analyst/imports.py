"""Lists imports, and logs the decision to withdraw one."""

from sqlalchemy import Connection, select

from analyst.store import decisions
from common.constants.network import Network
from common.errors import ApeError
from common.store.database import Database
from common.store.tables import LARGEST_ID, imports
from common.times import iso
from common.wire.frames import Body


def listed(connection: Connection, network: Network) -> list[Body]:
    def shown(time: int | None) -> str | None:
        return None if time is None else iso(time, network.zone)

    return [
        {"id": row.id, "made": shown(row.made), "start": shown(row.first), "end": shown(row.last)}
        | {"state": "withdrawn" if row.withdrawn else "kept", "files": row.files}
        for row in connection.execute(select(imports).order_by(imports.c.id))
    ]


def withdraw(database: Database, id: int) -> None:
    """The acquirer carries it out, and the result comes back through the buffer."""
    with database.writing() as connection:
        row = connection.execute(select(imports).where(imports.c.id == min(id, LARGEST_ID))).one_or_none()
        if row is None:
            raise ApeError(f"there is no import {id}. `ape imports` lists them.")
        if row.withdrawn:
            raise ApeError(f"import {id} has been withdrawn already.")
        decisions.record(connection, "withdrawal", {"buffer": row.buffer, "import": row.number}, decisions.operator())
