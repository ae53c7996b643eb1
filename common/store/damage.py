"""Finds damaged rows, sets them aside, and keeps the list of what is missing because of them."""

import logging
import time
from collections.abc import Iterable, Mapping
from contextlib import suppress
from typing import Any
from zoneinfo import ZoneInfo

import msgpack
from sqlalchemy import ColumnElement, Connection, RowMapping, Table, delete, insert, select, update

from common import packing
from common.errors import ApeError
from common.store import registry, tables
from common.store.checksums import WORDING, channel_name, is_sound
from common.store.chunks import reaching_into
from common.store.tables import damage
from common.times import EARLIEST, LATEST, Span, iso
from common.wire.damage_report import MOST_REPORTED, REPORTED_FOR, DamageReport, State, new_key

_log = logging.getLogger(__name__)

CHECKED = [table for table in tables.metadata.sorted_tables if "checksum" in table.c]
DECIDED = [table.name for table in CHECKED if "body" in table.c]
"""The tables that the analyst's decisions can give again."""
BUFFER = "buffer"
"""The place of an entry that the acquirer had to set aside before this node had read it."""


def damaged_rows(
    connection: Connection, table: Table, channel: int | None = None, span: Span | None = None, *, quick: bool = False
) -> list[RowMapping]:
    """A `quick` look tests only the checksums, and unpacks nothing."""
    query = select(table) if channel is None else select(table).filter_by(channel=channel)
    if span and "data" in table.c:
        query = query.where(reaching_into(table, span), _by_index(table, span))
    rows = connection.execute(query.execution_options(yield_per=200)).mappings()
    return [row for row in rows if not is_sound(table, row) or not (quick or _is_readable(row))]


def _by_index(table: Table, span: Span) -> ColumnElement[bool]:
    """A condition that spares the database a pass over all its years."""
    if table is tables.record_parts:
        return table.c.record.in_(select(tables.records.c.id).where(tables.records.c.end >= span.start))
    return table.c.channel.in_(select(tables.channels.c.id))


def remove(connection: Connection, table: Table, row: RowMapping) -> bool:
    """Whether it was still there as it was found."""
    same = [each == row[each.name] for each in table.c if each.primary_key or each.name == "checksum"]
    return bool(connection.execute(delete(table).where(*same)).rowcount)


def set_aside(connection: Connection, table: Table, row: RowMapping) -> None:
    if not remove(connection, table, row):
        return
    kept = _refiled(connection, table, row) or dict(row)
    span, summary = span_of(kept), describe(connection, table, kept)
    place = {"place": table.name, "channel": kept.get("channel"), **(span._asdict() if span else {})}
    _add(connection, place | {"key": new_key(), "summary": summary, "row": msgpack.packb(kept)})


def _add(connection: Connection, row: dict[str, Any]) -> None:
    connection.execute(insert(damage), row | {"found": int(time.time()), "state": "missing"})
    _log.error("%s, and are set aside", row["summary"])


def _refiled(connection: Connection, table: Table, row: RowMapping) -> dict[str, Any] | None:
    """A chunk as it should be, if only its channel or its times are wrong."""
    if "first" not in row or not _is_readable(row) or not len(times := packing.unpack(row["data"], 1)[0].ravel()):
        return None
    ids = connection.scalars(select(tables.channels.c.id)).all()
    candidates = ({**row, "channel": id, "first": int(times[0]), "last": int(times[-1])} for id in ids)
    return next((each for each in candidates if is_sound(table, each)), None)


def _is_readable(row: RowMapping) -> bool:
    with suppress(packing.Unreadable):
        return "data" not in row or bool(packing.unpack(row["data"]))
    return False


def span_of(row: Mapping[Any, Any]) -> Span | None:
    """None if it has none, or if damage has made nonsense of it."""
    start, end = (row["first"], row["last"]) if "first" in row else (row.get("start"), row.get("end"))
    if not isinstance(start, int) or not isinstance(end, int):
        return None
    return Span(start, end + ("first" in row)).within(Span())


def describe(connection: Connection, table: Table, row: Mapping[Any, Any]) -> str:
    name, span = channel_name(connection, row.get("channel")), span_of(row)
    whose = f"{name}: its" if name else "some"
    return f"{whose} {WORDING[table.name]}{_during(connection, span) if span else ''} are damaged"


def _during(connection: Connection, span: Span) -> str:
    try:
        zone = registry.network(connection).zone
    except ApeError:
        zone = ZoneInfo("UTC")
    first, last = (iso(min(max(time, EARLIEST), LATEST), zone) for time in (span.start, span.end - 1))
    return f" from {first} to {last}"


def note_lost_entry(connection: Connection, span: Span | None) -> None:
    summary = f"some values{_during(connection, span) if span else ''} from the acquirer's buffer are damaged"
    place = {"place": BUFFER, **(span._asdict() if span else {})}
    _add(connection, place | {"key": new_key(), "summary": summary, "row": b""})


def missing(connection: Connection) -> list[RowMapping]:
    return list(connection.execute(select(damage).filter_by(state="missing").order_by(damage.c.found)).mappings())


def close(connection: Connection, key: str, state: State) -> None:
    connection.execute(update(damage).filter_by(key=key).values(state=state))


def note_refilled(connection: Connection, places: Iterable[str]) -> None:
    connection.execute(
        update(damage).filter_by(state="missing").where(damage.c.place.in_(places)).values(state="refilled")
    )


def reports(connection: Connection) -> list[DamageReport]:
    key = damage.c
    query = select(key.key, key.found, key.summary, key.state, tables.channels.c.name)
    query = query.outerjoin(tables.channels, tables.channels.c.id == key.channel)
    query = query.where((key.state == "missing") | (key.found > time.time() - REPORTED_FOR))
    return [
        DamageReport(key=key, found=found, summary=summary, channels=[name] if name else [], state=state)
        for key, found, summary, state, name in connection.execute(
            query.order_by(key.found.desc()).limit(MOST_REPORTED)
        )
    ]
