"""Brings the tables that the monitor and the analyst share from version 1 to version 2."""

from collections.abc import Iterable
from typing import Any

import sqlalchemy as sa

from common.store import edits_and_fits, registry, tables
from common.store.channel_names import ChannelNames, with_amounts
from common.store.checksums import sealed

_CHECKED = "constants", "minutes", "hours", "edited_hours", "replaced", "applied", "fits", "record_parts"
_ROWS_AT_ONCE = 500


def upgrade(op: Any) -> dict[str, str]:
    """`op` has Alembic's operations. Returns the present name for each former one, which alarms may still bear."""
    connection = op.get_bind()
    for name in _CHECKED:
        op.add_column(name, sa.Column("checksum", sa.BigInteger))
    op.add_column("cursors", sa.Column("constants", sa.Integer))
    op.add_column("channels", sa.Column("identity", sa.Text))
    op.add_column("imports", sa.Column("watched", sa.Boolean))
    op.add_column("imports", sa.Column("rank", sa.Integer))
    op.create_index("imports_by_number", "imports", ["buffer", "number"])
    op.create_table(
        "damage",
        sa.Column("key", sa.Text, primary_key=True),
        sa.Column("found", sa.BigInteger, nullable=False),
        sa.Column("place", sa.Text, nullable=False),
        sa.Column("channel", sa.Integer),
        sa.Column("start", sa.BigInteger),
        sa.Column("end", sa.BigInteger),
        sa.Column("summary", sa.Text, nullable=False),
        sa.Column("state", sa.Text, nullable=False),
        sa.Column("row", sa.LargeBinary, nullable=False),
    )
    seal(connection, (tables.metadata.tables[name] for name in _CHECKED))
    buffers = sa.update(tables.cursors).where(tables.cursors.c.log.startswith("buffer"))
    connection.execute(buffers.values(constants=registry.constants_version(connection)))
    former = {name for each in registry.all_constants(connection) for name in each.network.channels}
    moves = ChannelNames(connection).present(former - registry.network(connection).channels.keys(), {})
    edits_and_fits.rename_references(connection, moves := with_amounts(moves))
    return moves


def seal(connection: sa.Connection, checked: Iterable[sa.Table]) -> None:
    """Gives every row its checksum."""
    for table in checked:
        keys = list(table.primary_key)
        change = sa.update(table).where(*(key == sa.bindparam(f"old_{key.name}") for key in keys))
        query = first = sa.select(table).order_by(*keys).limit(_ROWS_AT_ONCE)
        while rows := connection.execute(query).mappings().all():
            places = [{f"old_{key.name}": row[key.name] for key in keys} for row in rows]
            sums = [{"checksum": sealed(table, row)["checksum"]} for row in rows]
            connection.execute(change, [place | each for place, each in zip(places, sums, strict=True)])
            query = first.where(sa.tuple_(*keys) > tuple(places[-1].values()))
