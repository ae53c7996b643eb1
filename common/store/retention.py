"""Forgets what is older than a node keeps. Values go by whole chunks, so a little more than that stays."""

from sqlalchemy import Connection, delete, select

from common.store import registry, tables


def forget_before(connection: Connection, minutes: int, hours: int) -> None:
    """Minute values, records and faults from before one time, and hourly values from before another.

    A running total keeps all its hours, since it is their sum.
    """
    totals = [name for name, channel in registry.network(connection).channels.items() if channel.item.kind == "total"]
    every = select(tables.channels.c.id)
    connection.execute(
        delete(tables.minutes).where(tables.minutes.c.channel.in_(every), tables.minutes.c.last < minutes)
    )
    for table in tables.hours, tables.edited_hours:
        others = every.where(tables.channels.c.name.not_in(totals))
        connection.execute(delete(table).where(table.c.channel.in_(others), table.c.last < hours))
    connection.execute(delete(tables.replaced).where(tables.replaced.c.last < minutes))
    connection.execute(delete(tables.faults).where(tables.faults.c.time < minutes))
    ended = select(tables.records.c.id).where(tables.records.c.start < minutes, tables.records.c.end < minutes)
    for table in tables.record_parts, tables.record_channels:
        connection.execute(delete(table).where(table.c.record.in_(ended)))
    connection.execute(delete(tables.records).where(tables.records.c.id.in_(ended)))
