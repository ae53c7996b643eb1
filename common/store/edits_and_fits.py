"""The edits and fits in force in a database, and the decisions that change them."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cache
from typing import Any

import msgpack
from sqlalchemy import Connection, Table, delete, insert, select

from common.constants.version import Constants
from common.errors import ApeError
from common.methods.corrections.fit import Fit
from common.methods.edits import Edit
from common.store import registry, tables
from common.times import Span


@dataclass(frozen=True)
class SensorFit:
    time: int  # it holds for the sensor that was in place then
    a: float  # the channel's A then, so that it can follow a correction of A
    constants: Fit

    @classmethod
    def unpacked(cls, body: dict[str, Any]) -> "SensorFit":
        return cls(body["time"], body["a"], Fit.unpacked(body["constants"]))


@dataclass(frozen=True)
class AppliedEdits:
    """Gives a channel's edits and fits by its id. Other ones show the data as they were, or would be."""

    edits: Callable[[int], Sequence[Edit]]
    fits: Callable[[int], Sequence[SensorFit]]


def in_force(connection: Connection) -> AppliedEdits:
    @cache
    def having(table: Table) -> set[int]:
        return set(connection.scalars(select(table.c.channel).distinct()))

    def bodies(table: Table, channel: int) -> list[dict[str, Any]]:
        if channel not in having(table):
            return []
        query = select(table.c.body).where(table.c.channel == channel).order_by(*table.primary_key)
        return [msgpack.unpackb(body) for body in connection.scalars(query)]

    return AppliedEdits(
        cache(lambda channel: [Edit.unpacked(body) for body in bodies(tables.applied, channel)]),
        cache(lambda channel: [SensorFit.unpacked(body) for body in bodies(tables.fits, channel)]),
    )


def exclusions(connection: Connection) -> dict[str, list[Span]]:
    """By channel, the spans that detectors leave out."""
    found: dict[str, list[Span]] = {}
    key = tables.exclusions.c
    for name, start, end in connection.execute(
        select(tables.channels.c.name, key.start, key.end).join(tables.exclusions)
    ):
        found[name] = found.get(name, []) + [Span(start, end)] * (start < end)
    return found


def apply_decision(connection: Connection, decision: dict[str, Any]) -> None:
    """Carries out one of the analyst's decisions. An edit commits together with its stale mark."""
    if decision["kind"] == "constants":
        registry.adopt_constants(connection, Constants.unpacked(decision))
    elif decision["kind"] in ("edit", "undo"):
        channel, edit = _channel(connection, decision), Edit.unpacked(decision["edit"])
        connection.execute(delete(tables.applied).where(tables.applied.c.id == edit.id))
        if decision["kind"] == "edit":
            row = {"id": edit.id, "channel": channel, "body": msgpack.packb(decision["edit"])}
            connection.execute(insert(tables.applied), row)
        _mark(connection, channel, edit)
    elif decision["kind"] == "exclusion":
        connection.execute(delete(tables.exclusions).filter_by(id=decision["exclusion"]["id"]))
        row = decision["exclusion"] | {"channel": _channel(connection, decision)}
        connection.execute(insert(tables.exclusions), {each.name: row[each.name] for each in tables.exclusions.c})
    elif decision["kind"] == "fit":
        key = {"channel": _channel(connection, decision), "since": decision["since"]}
        connection.execute(delete(tables.fits).filter_by(**key))
        connection.execute(insert(tables.fits), key | {"body": msgpack.packb(decision["fit"])})
    elif decision["kind"] != "withdrawal":  # which comes back through the acquirer's buffer
        raise ApeError(f'a later release has made a decision of the kind "{decision["kind"]}". Upgrade APE here.')


def clear(connection: Connection) -> None:
    for channel, body in connection.execute(select(tables.applied.c.channel, tables.applied.c.body)).all():
        _mark(connection, channel, Edit.unpacked(msgpack.unpackb(body)))
    for table in tables.applied, tables.fits, tables.exclusions:
        connection.execute(delete(table))


def _mark(connection: Connection, channel: int, edit: Edit) -> None:
    if edit.every == "minute":  # the others are applied to stored hours as they are read
        registry.mark_stale(connection, [(channel, Span(edit.start, edit.end + 1))])


def _channel(connection: Connection, decision: dict[str, Any]) -> int:
    name = registry.current_names(connection, [decision["channel"]], decision["constants"])[decision["channel"]]
    known = connection.scalar(select(tables.channels.c.id).where(tables.channels.c.name == name))
    return known or registry.register(connection, [name])[name].id
