"""What a database has on record: its channels, its versions of the constants, and the spans whose hours are stale."""

from collections.abc import Iterable
from dataclasses import dataclass
from functools import lru_cache
from itertools import product

import msgpack
from sqlalchemy import Connection, bindparam, func, insert, select, update

from common.constants.channel import Channel, Epoch
from common.constants.network import Network
from common.constants.version import Constants
from common.store import tables
from common.times import DAY, Span, merged


@dataclass(frozen=True)
class StoredChannel:
    """A channel as stored. Its id outlives a change of name."""

    id: int
    extent: Span | None  # from its first minute value to just after its last


def stored_channels(connection: Connection) -> dict[str, StoredChannel]:
    return {
        name: StoredChannel(id, None if first is None else Span(first, last + 1))
        for id, name, first, last in connection.execute(select(tables.channels))
    }


def register(connection: Connection, names: Iterable[str]) -> dict[str, StoredChannel]:
    """All the stored channels, after adding those of these names that are new."""
    known = stored_channels(connection)
    if new := [{"name": name} for name in dict.fromkeys(names) if name not in known]:
        connection.execute(insert(tables.channels), new)
        return stored_channels(connection)
    return known


def set_extents(connection: Connection, extents: dict[int, Span | None]) -> None:
    rows = [
        {"channel": id, "first": span and span.start, "last": span and span.end - 1} for id, span in extents.items()
    ]
    if rows:
        connection.execute(update(tables.channels).where(tables.channels.c.id == bindparam("channel")), rows)


def mark_stale(connection: Connection, marks: Iterable[tuple[int, Span]]) -> None:
    if rows := [
        {"channel": id, "start": int(span.start), "end": int(span.end)} for id, span in marks if not span.empty
    ]:
        connection.execute(insert(tables.stale), rows)


def constants_version(connection: Connection) -> int:
    return connection.scalar(select(func.max(tables.constants.c.version))) or 0


def constants(connection: Connection, version: int | None = None) -> Constants | None:
    """The version in force, or an earlier one; None if there is none."""
    version = constants_version(connection) if version is None else version
    body = connection.scalar(select(tables.constants.c.body).where(tables.constants.c.version == version))
    return None if body is None else _unpacked(bytes(body))


def network(connection: Connection) -> Network:
    """The network of the constants in force; an empty one before there are any."""
    return (constants(connection) or Constants()).network


def current_names(connection: Connection, names: Iterable[str], version: int) -> dict[str, str]:
    """What the channels that had these names in a version of the constants are called now."""
    result = {name: name for name in names}
    later = select(tables.constants.c.body).where(tables.constants.c.version > version)
    for body in connection.scalars(later.order_by(tables.constants.c.version)):
        network = _unpacked(bytes(body)).network
        result = {then: network.current_name(now) for then, now in result.items()}
    return result


@lru_cache(maxsize=4)
def _unpacked(body: bytes) -> Constants:
    return Constants.unpacked(msgpack.unpackb(body))


def adopt_constants(connection: Connection, new: Constants) -> None:
    """Puts newer constants in force: renames channels, and marks what they change as stale."""
    old = constants(connection) or Constants()
    if new.version <= old.version:
        return
    connection.execute(insert(tables.constants), {"version": new.version, "body": msgpack.packb(new.packed())})
    held = stored_channels(connection)
    marks = []
    for channel in new.network.channels.values():
        name = next((name for name in (channel.name, *channel.formerly) if name in held), None)
        if name is None:
            continue
        if name != channel.name:
            connection.execute(update(tables.channels).where(tables.channels.c.name == name).values(name=channel.name))
        before = old.network.channels.get(name)
        marks += [(held[name].id, span) for span in changed_spans(before, old.network, channel, new.network)]
    mark_stale(connection, marks)


def changed_spans(before: Channel | None, old: Network, channel: Channel, new: Network) -> list[Span]:
    """Where the channel's stored hours change with the constants, and no more: forgotten minutes make no hours."""
    if not before or _rule(before, old) != _rule(channel, new):
        return [Span()]
    pairs = product(before.epochs, channel.epochs)
    spans = (one.span.within(other.span) for one, other in pairs if _scale(one) != _scale(other))
    changes = {epoch.span.start for epoch in before.epochs if epoch.new_sensor}
    changes ^= {epoch.span.start for epoch in channel.epochs if epoch.new_sensor}
    return merged([*(span for span in spans if not span.empty), *(Span(time - 1, time + 1) for time in changes)])


def _rule(channel: Channel, network: Network) -> object:
    grid = network.zone if channel.longest_interval >= DAY else network.hour_phase  # a daily sample keeps its date
    return channel.item.kind, channel.item.hourly, grid, network.file.products.hourly_period


def _scale(epoch: Epoch) -> object:
    return epoch.sampling, epoch.settings.a, epoch.settings.b, epoch.settings.counter
