"""Stores the buffer's entries of the kind "record". docs/wire.md gives their format."""

from collections.abc import Iterator

from sqlalchemy import Connection, delete, func, insert, select, update

from common import packing
from common.constants.network import Network
from common.constants.sections.triggers import EARTHQUAKE, LONG_PERIOD
from common.store import registry
from common.store.tables import record_channels, record_parts, records
from common.wire.frames import Body


def take(connection: Connection, network: Network, buffer: str, entry: Body, reader: str) -> None:
    """The monitor keeps only the records of earthquakes."""
    if "withdrawn" in entry:
        _withdraw(connection, buffer, entry["import"], entry["withdrawn"])
        return
    if reader == "monitor" and entry["trigger"] != EARTHQUAKE:
        return
    key = {"buffer": buffer, "number": entry["number"]}
    known = connection.execute(select(records).filter_by(**key)).one_or_none()
    parts = list(_parts(connection, network, entry)) if "data" in entry else []
    times = [part[end] for part in parts for end in ("start", "end")] + ([known.start, known.end] if known else [])
    if not times:
        return
    values = {"start": min(times), "end": max(times), "open": entry["open"]}
    values["changes"] = (known.changes if known else 0) + bool(parts)
    if known:
        id = known.id
        connection.execute(update(records).filter_by(id=id).values(values))
    else:
        twin = _twin(connection, buffer, entry["trigger"], values, {part["channel"] for part in parts})
        new = insert(records).values(key | values | {"trigger": entry["trigger"], "twin": twin})
        id = connection.execute(new.returning(records.c.id)).scalar_one()
    if parts:
        connection.execute(insert(record_parts), [part | {"record": id} for part in parts])
        held = connection.scalars(select(record_channels.c.channel).filter_by(record=id))
        if added := {part["channel"] for part in parts}.difference(held):
            connection.execute(insert(record_channels), [{"record": id, "channel": channel} for channel in added])


def _twin(connection: Connection, buffer: str, trigger: str, span: Body, channels: set[int]) -> int | None:
    """Another acquirer's record of the same trigger that overlaps this one: the nearest with a channel in common."""
    key = records.c
    paired = select(key.twin).where(key.buffer == buffer, key.twin.is_not(None), key.end > span["start"])
    others = select(key.id).where(
        key.buffer != buffer, key.trigger == trigger, key.twin.is_(None), key.id.not_in(paired)
    )
    others = others.where(key.start < span["end"], key.end > span["start"]).order_by(
        func.abs(key.start - span["start"])
    )
    for id in connection.scalars(others).all():
        held = connection.scalars(select(record_channels.c.channel).filter_by(record=id))
        if trigger == LONG_PERIOD or channels.intersection(held):  # that one spans the shares of a network
            return id
    return None


def _parts(connection: Connection, network: Network, entry: Body) -> Iterator[Body]:
    names, rate = [network.current_name(name) for name in entry["channels"]], entry["per_second"]
    channels = registry.register(connection, names)
    ticks, values, present = packing.unpack_samples(entry["data"])
    shared = {"origin": entry["import"], "per_second": rate, "interval": entry["interval"]}
    for row, name in enumerate(names):
        given = slice(None) if present is None else present[row]
        if len(own := ticks[given]):
            span = {"start": int(own[0]) // rate, "end": int(own[-1]) // rate + 1}
            yield shared | span | {"channel": channels[name].id, "data": packing.pack([own, values[row, given]])}


def _withdraw(connection: Connection, buffer: str, origin: int, numbers: list[int]) -> None:
    """The records of these numbers go altogether; the others lose the import's samples."""
    part, gone = record_parts.c, set(numbers)
    touched = set(connection.scalars(select(part.record).filter_by(origin=origin).distinct()))
    for id, number in connection.execute(select(records.c.id, records.c.number).filter_by(buffer=buffer)).all():
        if number not in gone and id not in touched:
            continue
        parts = delete(record_parts).filter_by(record=id)
        connection.execute(parts if number in gone else parts.filter_by(origin=origin))
        left = select(part.channel).filter_by(record=id)
        connection.execute(delete(record_channels).filter_by(record=id).where(record_channels.c.channel.not_in(left)))
        start, end = connection.execute(select(func.min(part.start), func.max(part.end)).where(part.record == id)).one()
        shortened = update(records).values(start=start, end=end, changes=records.c.changes + 1)
        connection.execute((delete(records) if start is None else shortened).where(records.c.id == id))
