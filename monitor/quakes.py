"""Keeps the catalogue in step with the records.

Time is cut into fixed tiles, and a tile is examined anew whenever a record that bears on it, or a constant, has
changed. So late data, a withdrawal and a new model need no path of their own, and a replay ends as live running would.
"""

import hashlib
import logging
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

from sqlalchemy import Connection, delete, insert, select

from common.constants.network import Network
from common.methods.quakes.model import Quake, QuakeReport
from common.methods.quakes.network import SeismicNetwork
from common.products.reader import in_force
from common.products.recorded_motion import CODA, NOISE, seismograms
from common.store.database import Database
from common.store.tables import records
from common.times import LATEST, MINUTE, Span, iso, merged
from common.wire.frames import Body
from monitor.store.database import examined, findings

_log = logging.getLogger(__name__)

TILE = 5 * MINUTE
_TRAVEL = 2 * MINUTE  # from an origin to its first record, at most
_BORDER = 2  # seconds by which two tiles may disagree about an origin time
_OUTDATED_AT_ONCE = 20  # records to examine under new constants before looking for new data again
_REPLY_BYTES = 8 * 2**20


@dataclass(frozen=True)
class _ChangedRecord:
    """A record that is not as it was when it was last examined."""

    key: tuple[str, int]
    span: Span  # that it has or had
    now: Body | None  # its row for `examined`; None if it is withdrawn
    only_constants: bool

    @property
    def tiles(self) -> list[int]:
        return Span(self.span.start - CODA - TILE + 1, self.span.end).grid(TILE).tolist()


def catalogue(database: Database, progress: Callable[[float], None]) -> None:
    while True:
        with database.reading() as connection:
            changes = _changes(connection, in_force(connection).network)
        fresh = [change for change in changes if not change.only_constants]
        _examine_all(database, fresh or changes[-_OUTDATED_AT_ONCE:], progress)
        if len(fresh) == len(changes):
            return


def needed_since(connection: Connection) -> int:
    """Records from this time on must not be forgotten yet."""
    changes = _changes(connection, in_force(connection).network)
    return changes[0].tiles[0] - NOISE if changes else LATEST


def found_after(connection: Connection, sequence: int) -> list[tuple[int, bytes]]:
    query = select(findings.c.sequence, findings.c.body).where(findings.c.sequence > sequence)
    entries, size = list[tuple[int, bytes]](), 0
    for number, body in connection.execute(query.order_by(findings.c.sequence).limit(200)):
        if (size := size + len(body)) > _REPLY_BYTES and entries:
            break
        entries.append((number, body))
    return entries


def _changes(connection: Connection, network: Network) -> list[_ChangedRecord]:
    """In the order of time."""
    if not network.file.quakes.enabled:
        return []
    known = {(row.buffer, row.number): row for row in connection.execute(select(examined))}
    held = connection.execute(select(*(records.c[name] for name in ("buffer", "number", "changes", "start", "end"))))
    found, digest = [], None
    for row in held:
        digest = digest or _digest(network)
        before = known.pop((row.buffer, row.number), row)
        same = before is not row and before.changes == row.changes
        if not same or before.constants != digest:
            span = Span(min(row.start, before.start), max(row.end, before.end))
            found.append(_ChangedRecord((row.buffer, row.number), span, row._asdict() | {"constants": digest}, same))
    found += [_ChangedRecord(key, Span(row.start, row.end), None, False) for key, row in known.items()]
    return sorted(found, key=lambda change: change.span)


def _digest(network: Network) -> str:
    """Of all the constants that bear on the results."""
    setting = SeismicNetwork.of(network)
    seismic = [channel for channel in network.channels.values() if channel.item.kind == "seismic"]
    sensors = [
        (c.name, c.unit, setting.sites.get(c.station), e.span, e.settings.a, e.settings.azimuth, e.settings.component)
        for c in seismic
        for e in c.epochs
    ]
    return hashlib.sha256(repr((sensors, setting.layers.tolist(), setting.rules)).encode()).hexdigest()[:16]


def _examine_all(database: Database, changes: list[_ChangedRecord], progress: Callable[[float], None]) -> None:
    bearing: dict[int, list[_ChangedRecord]] = {}
    for change in changes:
        for tile in change.tiles:
            bearing.setdefault(tile, []).append(change)
    for done, (tile, own) in enumerate(sorted(bearing.items())):
        check = partial(progress, done / len(bearing))
        check()
        found = _examine(database, Span(tile, tile + TILE), [change.span for change in own], check)
        with database.writing() as connection:
            if found and found.examined:
                connection.execute(insert(findings), {"end": found.span.end, "body": found.packed()})
            for change in (change for change in own if change.tiles[-1] == tile):
                connection.execute(delete(examined).filter_by(buffer=change.key[0], number=change.key[1]))
                if change.now:
                    connection.execute(insert(examined), change.now)


def _examine(database: Database, tile: Span, changed: list[Span], check: Callable[[], None]) -> QuakeReport | None:
    reach = Span(tile.start, tile.end + _TRAVEL)
    with database.reading() as connection:
        query = select(records.c.start, records.c.end).where(records.c.end > reach.start, records.c.start < reach.end)
        held = [Span(*row) for row in connection.execute(query)]
        products = in_force(connection)
        setting = SeismicNetwork.of(products.network)
        waves = seismograms(products, Span(tile.start - NOISE, tile.end + CODA), setting.sites) if held else []
    quakes: list[Quake] = []
    if len({wave.station for wave in waves}) >= setting.rules.least_stations:
        from monitor.methods.quakes.finding import find_quakes  # late, since most monitors never need its compiled code

        try:
            quakes = find_quakes(waves, setting, *tile.widened(_BORDER), check)
        except (ArithmeticError, LookupError, ValueError):  # one odd record must not hold up all the later ones
            _log.exception("the five minutes from %s could not be examined", iso(tile.start, products.network.zone))
            return None
    return QuakeReport(tile, merged([span for span in (*held, *changed) if not span.within(reach).empty]), quakes)
