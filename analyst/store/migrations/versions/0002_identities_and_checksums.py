"""Channels get identities, and rows get checksums."""

from dataclasses import replace

import sqlalchemy as sa
from alembic import op

from analyst.store import identifying, tables
from common.constants.identities import KnownChannels, identify
from common.store import registry, upgrade_2
from common.store import tables as series_tables
from common.wire import frames

revision = "0002"
down_revision = "0001"


def upgrade() -> None:
    connection = op.get_bind()
    op.add_column("decisions", sa.Column("checksum", sa.BigInteger))
    identifying.rename(connection, upgrade_2.upgrade(op))
    _identify_channels(connection)
    upgrade_2.seal(connection, [tables.decisions])


def _identify_channels(connection: sa.Connection) -> None:
    """Through every version, so that a backup from before any rename gives the same identities."""
    known: KnownChannels = {}
    for constants in (versions := registry.all_constants(connection)):
        constants = replace(
            constants, identities=identify(constants.network, known, identifying.archive_id(connection))
        )
        continued = set(constants.known_channels.values())
        known = {name: each for name, each in known.items() if each not in continued} | constants.known_channels
    if not versions:
        return
    connection.execute(sa.delete(series_tables.constants).filter_by(version=constants.version))
    registry.store_constants(connection, constants)
    key = tables.decisions.c
    latest = connection.scalar(sa.select(sa.func.max(key.sequence)).where(key.kind == "constants"))
    body = frames.pack({"kind": "constants"} | constants.packed())
    connection.execute(sa.update(tables.decisions).where(key.sequence == latest).values(body=body))
    for name in registry.stored_channels(connection):
        connection.execute(sa.update(series_tables.channels).filter_by(name=name).values(identity=known.get(name)))
