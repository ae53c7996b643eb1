"""Each row that holds values, edits, fits or constants has a checksum of its columns, tested whenever it is read."""

from collections.abc import Iterator, Mapping
from functools import cache
from typing import Any

from sqlalchemy import Connection, Executable, RowMapping, Table, select

from common import packing
from common.errors import ApeError
from common.store import tables

WORDING = {
    "minutes": "minute values",
    "hours": "hourly values",
    "edited_hours": "edited hourly values",
    "replaced": "minute values that an import had overwritten",
    "record_parts": "recorded samples",
    "applied": "edits",
    "fits": "fits",
    "constants": "constants",
    "decisions": "decisions",
}


class DamagedRow(ApeError):
    """A service sets the row aside and carries on. Others only stop."""

    def __init__(self, message: str, table: str = "", channel: int | None = None) -> None:
        super().__init__(message)
        self.table, self.channel = table, channel


def sealed(table: Table, row: Mapping[Any, Any]) -> dict[str, Any]:
    return {**row, "checksum": packing.checksum(*(row[name] for name in _covered(table)))}


def is_sound(table: Table, row: Mapping[Any, Any]) -> bool:
    """A row has no checksum only if an earlier release, still running, wrote it after the upgrade."""
    return row["checksum"] in (None, sealed(table, row)["checksum"])


def checked(
    connection: Connection, table: Table, query: Executable, parameters: Mapping[str, Any] | None = None
) -> Iterator[RowMapping]:
    """The rows of a query for all the table's columns."""
    with connection.execute(query, parameters) as rows:
        for row in rows.mappings():
            if not is_sound(table, row):
                raise damaged_row(connection, table, row.get("channel"))
            yield row


def damaged_row(connection: Connection, table: Table, channel: int | None) -> DamagedRow:
    whose = f" of {name}" if (name := channel_name(connection, channel)) else ""
    message = f"some stored {WORDING[table.name]}{whose} are damaged. Run `ape verify --repair`."
    return DamagedRow(message, table.name, channel)


def channel_name(connection: Connection, channel: int | None) -> str | None:
    return connection.scalar(select(tables.channels.c.name).filter_by(id=channel))


@cache
def _covered(table: Table) -> list[str]:
    """All but a number that the database itself gives."""
    return [each.name for each in table.c if each.name != "checksum" and each is not table.autoincrement_column]
