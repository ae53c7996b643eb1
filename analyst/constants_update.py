"""Compares a new version of the constants with the one in force, and puts it in force."""

from collections.abc import Collection, Iterator

from sqlalchemy import Connection

from analyst.editing.epochs import renew_offsets
from analyst.store.decisions import issue_constants
from common.constants.channel import Channel
from common.constants.network import Network
from common.constants.version import FILE_NAME, Constants
from common.errors import ApeError
from common.store import registry
from common.store.database import Database
from common.times import EARLIEST, MINUTE, Span

REPLAY_HINT = (
    "its minute values stay as they were made; to remake them, withdraw their import and replay it. "
    "A watched folder's files are read again by themselves"
)


def preview(database: Database, new: Constants, untransferred: Collection[str] = ()) -> list[dict[str, str]]:
    """What applying would change. `untransferred` names channels whose data are not in the archive yet."""
    with database.reading() as connection:
        return _changes(connection, new, untransferred)


def apply(database: Database, new: Constants, untransferred: Collection[str] = ()) -> list[dict[str, str]]:
    with database.writing() as connection:
        changes = _changes(connection, new, untransferred)
        if new != registry.constants(connection):
            old = registry.network(connection)
            issue_constants(connection, new, registry.constants_version(connection) + 1)
            changes += [
                {"name": name, "change": "changed", "detail": text} for name, text in renew_offsets(connection, old)
            ]
        return changes


def _changes(connection: Connection, new: Constants, untransferred: Collection[str]) -> list[dict[str, str]]:
    old = registry.constants(connection) or Constants()
    extents = {name: record.extent for name, record in registry.stored_channels(connection).items() if record.extent}
    extents = dict.fromkeys(map(old.network.current_name, untransferred), Span()) | extents
    _refuse_data_loss(old.network, new.network, extents)
    found = list(_channel_changes(old.network, new.network, extents))
    before, after = old.network.file, new.network.file
    for key in type(after).model_fields.keys() - {"channels"}:
        if getattr(before, key) != getattr(after, key):
            moves_days = key == "timezone" and extents
            detail = "days are made anew; stamps that were read stay as they are" if moves_days else ""
            found.append((key, "changed", detail))
    found += [(name, "changed", "") for name, content in new.files.items() if old.files.get(name, content) != content]
    return [{"name": name, "change": change, "detail": detail} for name, change, detail in sorted(found)]


def _refuse_data_loss(old: Network, new: Network, extents: dict[str, Span]) -> None:
    for name in extents.keys() & old.channels.keys():
        if new.current_name(name) not in new.channels:
            remedy = f'Keep it with `until = …` to retire it, or give its successor `formerly = "{name}"`'
            raise ApeError(f'{FILE_NAME}: the channel "{name}" has data, so it cannot be dropped. {remedy}.')
    for channel in new.channels.values():
        with_data = [name for name in (channel.name, *channel.formerly) if name in extents]
        if len(with_data) > 1:
            cause = f'"{with_data[0]}" and "{with_data[1]}" both have data, so they cannot become one channel'
            raise ApeError(f'{FILE_NAME}, channel "{channel.name}": {cause}. Retire one with `until` instead.')
        # The last samples before a retirement also make the minute values just after it.
        latest = channel.until + new.file.products.median_window // 2 + MINUTE
        if with_data and extents[with_data[0]] != Span() and extents[with_data[0]].end > latest:
            raise ApeError(f'{FILE_NAME}, channel "{channel.name}": it has data after `until`. Choose a later time.')


def _channel_changes(old: Network, new: Network, extents: dict[str, Span]) -> Iterator[tuple[str, str, str]]:
    successors = {new.current_name(name): channel for name, channel in old.channels.items()}
    for name in successors.keys() - new.channels.keys():
        yield name, "removed", "it has no data"
    for name, channel in new.channels.items():
        before = successors.get(name)
        if before is None:
            yield name, "added", channel.item_name
            continue
        if before.name != name:
            yield name, "renamed", f"from {before.name}"
        now, was = new.file.channels[name], old.file.channels[before.name]
        keys = [key for key in type(now).model_fields if key != "formerly" and getattr(now, key) != getattr(was, key)]
        reread = before.name in extents and _reads_differently(before, channel, extents[before.name])
        if keys or reread:
            yield name, "changed", "; ".join(filter(None, [", ".join(keys), REPLAY_HINT * reread]))


def _reads_differently(old: Channel, new: Channel, extent: Span) -> bool:
    """Whether samples that are stored already would now have given other minute counts."""
    starts = {max(epoch.span.start, extent.start, EARLIEST) for epoch in (*old.epochs, *new.epochs)}
    pairs = ((old.at(start), new.at(start)) for start in starts if start < extent.end)
    return any(
        (a.sampling, a.settings.missing, a.zone, a.settings.source)
        != (b.sampling, b.settings.missing, b.zone, b.settings.source)
        for a, b in pairs
    )
