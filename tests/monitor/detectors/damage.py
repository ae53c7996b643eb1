"""Damages what a bench's monitor has stored."""

from contextlib import contextmanager

from sqlalchemy import select, update

from common import packing
from common.store import registry
from common.store.chunks import chunk_row


@contextmanager
def damaged(site, name, table):
    """Gives the channel's first chunk nonsense under a right checksum, as a bug might, and mends it afterwards."""
    with site.monitor._database.writing() as connection:
        id = registry.stored_channels(connection)[name].id
        chunk = connection.execute(select(table).filter_by(channel=id).order_by(table.c.first)).first()
        change = update(table).filter_by(channel=id, first=chunk.first)
        connection.execute(change.values(chunk_row(table, id, packing.unpack(chunk.data, 1))))
    yield
    with site.monitor._database.writing() as connection:
        connection.execute(change.values(data=chunk.data, checksum=chunk.checksum))
