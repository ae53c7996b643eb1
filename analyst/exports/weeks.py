"""Keeps a folder with a file of minute values for each week that is over (Shimada et al. 1988, section 4).

Each file equals the archive, so that weeks can simply be joined. A checksum of the values tells whether it still does.
"""

import fcntl
import json
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from datetime import datetime, timedelta
from functools import partial
from pathlib import Path

from sqlalchemy import Connection, select

from analyst.exports import week_file
from analyst.exports.formats import output_file, write_json
from analyst.store import decisions
from analyst.store.tables import decisions as log
from analyst.store.values import extent
from common import intake
from common.errors import ApeError
from common.home.folder import Home
from common.products.reader import Products, in_force
from common.store import tables
from common.store.database import Database
from common.times import DAY, EARLIEST, LATEST, Span, iso, local
from common.wire import frames
from common.wire.frames import Body

_NOTE = ".examined.json"  # what the archive held when the folder was last brought up to date
_MARGIN = 7 * DAY  # a fill changes with the values after it, and an edit of days reaches back


def update(
    database: Database, home: Home, folder: Path, span: Span | None, progress: Callable[[float], None]
) -> list[Body]:
    """Examines the weeks that touch the span; without one, those that are missing or may have changed since."""
    with _held(folder):
        noted = _noted(folder)
        with database.reading() as connection:
            products = in_force(connection)
            note = _note(connection, home, noted)
            since = _changed_since(connection, home, noted, note)
            weeks, zone = _weeks(products, note["clock"], folder), products.network.zone
        if span is None:
            due = {name: week for name, week in weeks.items() if week.end > since or not (folder / name).exists()}
        else:
            due = {name: week for name, week in weeks.items() if not week.within(span).empty}
        rows = []
        for done, (name, week) in enumerate(due.items()):
            if week.start < note["forgotten"] and (folder / name).exists():
                continue  # the file now holds more than the archive does
            with database.reading() as connection:
                state = week_file.renew(in_force(connection), week, folder / name, partial(progress, done / len(due)))
            if state:
                rows.append({"file": name, "start": iso(week.start, zone), "end": iso(week.end, zone), "state": state})
        if span in (None, Span()):
            with output_file(folder / _NOTE) as draft:
                write_json(draft, note)
        return rows


@contextmanager
def _held(folder: Path) -> Iterator[None]:
    """A second writer waits. Drafts found here were therefore left by one that was killed."""
    if not folder.parent.is_dir():  # rather than fill the disk beneath one that is not mounted
        raise ApeError(f"{folder.parent} is no folder, so the weeks cannot be kept in it. Make or mount it.")
    folder.mkdir(exist_ok=True)
    with (folder / ".lock").open("a") as lock:
        fcntl.flock(lock, fcntl.LOCK_EX)
        for draft in folder.glob(f".[0-9]*.{week_file.PATTERN}"):
            draft.unlink()
        yield


def _weeks(products: Products, clock: int | None, folder: Path) -> dict[str, Span]:
    """By the name of its file: each ISO week that the archive has passed, and each that has a file already."""
    zone, held = products.network.zone, extent(products, week_file.channels(products))

    def week(monday: datetime) -> Span:
        return Span(*(int(day.replace(tzinfo=zone).timestamp()) for day in (monday, monday + timedelta(7))))

    weeks = {}
    for file in folder.glob(week_file.PATTERN):
        with suppress(ValueError):
            weeks[file.name] = week(datetime.fromisoformat(file.stem))
    monday = datetime.fromisocalendar(*local(held.start, zone).isocalendar()[:2], 1)
    while not held.empty and week(monday).start < held.end and week(monday).end <= max(clock or EARLIEST, held.end):
        weeks[f"{monday:%G-W%V}.parquet"] = week(monday)
        monday += timedelta(7)
    return dict(sorted(weeks.items()))


def _noted(folder: Path) -> Body:
    try:
        return dict(json.loads((folder / _NOTE).read_bytes()))
    except (OSError, ValueError, TypeError):
        return {}


def _note(connection: Connection, home: Home, noted: Body) -> Body:
    key, clock, retention = tables.imports.c, intake.clock(connection), home.settings.analyst.retention
    rows = connection.execute(select(key.id, key.first, key.last, key.withdrawn).where(key.first.is_not(None)))
    imports = {str(id): list(rest) for id, *rest in rows}
    before = noted.get("imports", {})
    return {
        "log": decisions.head(connection),
        "clock": clock,
        "cursors": {name: [each.sequence, each.clock] for name, each in intake.cursors(connection).items()},
        "imports": imports,
        "imported": min((row[0] for id, row in imports.items() if before.get(id) != row), default=LATEST),
        "forgotten": max(noted.get("forgotten", EARLIEST), clock - retention if clock and retention else EARLIEST),
    }


def _changed_since(connection: Connection, home: Home, noted: Body, note: Body) -> int:
    """The earliest time whose values can have changed between the two notes."""
    if noted.keys() != note.keys() or noted["log"] > note["log"]:
        return EARLIEST
    times = [LATEST]
    if noted["cursors"] != note["cursors"]:
        # An import that was new last time may still have been arriving. Live data are refused past the retention.
        earlier = {name: noted["cursors"].get(name, [0, EARLIEST]) for name in note["cursors"]}
        clocks = [
            then[1] for name, then in earlier.items() if then != note["cursors"][name] and note["cursors"][name][1]
        ]
        times += [noted["imported"], note["imported"]]
        times += [(clock or EARLIEST) - home.settings.acquirer.retention for clock in clocks]
    later = select(log.c.kind, log.c.body).where(log.c.sequence > noted["log"])
    for kind, body in connection.execute(later.where(log.c.kind.in_(["constants", "edit", "undo"]))):
        times.append(EARLIEST if kind == "constants" else frames.unpack(body)["edit"]["start"])
    return min(times) - _MARGIN
