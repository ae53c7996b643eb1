"""Damages what a bench's monitor has stored."""

from contextlib import contextmanager

from sqlalchemy import select, update

from common.store import registry


@contextmanager
def damaged(site, name, table):
    """Cuts the channel's first chunk in the table short, and mends it afterwards."""
    with site.monitor._database.writing() as connection:
        id = registry.stored_channels(connection)[name].id
        chunk = connection.execute(select(table).filter_by(channel=id).order_by(table.c.first)).first()
        change = update(table).filter_by(channel=id, first=chunk.first)
        connection.execute(change.values(data=chunk.data[:-9]))
    yield
    with site.monitor._database.writing() as connection:
        connection.execute(change.values(data=chunk.data))
