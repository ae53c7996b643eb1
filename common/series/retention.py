"""Forgets what is older than a node keeps. Values go by whole chunks, so a little more than that stays."""

from sqlalchemy import Connection, delete, select

from common.series import tables


def forget_before(connection: Connection, minutes: int, hours: int) -> None:
    """Minute values, records and faults from before one time, and hourly values from before another."""
    for table, horizon in (tables.minutes, minutes), (tables.hours, hours), (tables.edited_hours, hours):
        old = table.c.channel.in_(select(tables.channels.c.id)) & (table.c.last < horizon)
        connection.execute(delete(table).where(old))
    connection.execute(delete(tables.replaced).where(tables.replaced.c.last < minutes))
    connection.execute(delete(tables.faults).where(tables.faults.c.time < minutes))
    ended = select(tables.records.c.id).where(tables.records.c.start < minutes, tables.records.c.end < minutes)
    for table in tables.record_parts, tables.record_channels:
        connection.execute(delete(table).where(table.c.record.in_(ended)))
    connection.execute(delete(tables.records).where(tables.records.c.id.in_(ended)))
