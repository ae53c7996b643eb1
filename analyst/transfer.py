"""The transfer, by line or from carried media, and when the weekly one is due."""

import time
from collections.abc import Callable, Sequence
from contextlib import ExitStack, suppress
from dataclasses import dataclass, field
from datetime import timedelta
from pathlib import Path
from typing import get_args
from zoneinfo import ZoneInfo

from sqlalchemy import Connection

from analyst import alarms
from analyst.editing import automatic
from analyst.quakes import from_monitor
from analyst.store.database import fact, set_fact
from analyst.store.quakes import versions
from analyst.store.session import ArchiveSession
from common import intake
from common.errors import ApeError
from common.home.folder import Home
from common.intake import BufferReader
from common.store import registry
from common.store.database import Database
from common.times import Span, Weekday, local, midnights, parse_time
from common.wire import media
from common.wire.client import Client
from common.wire.media import MediumFile
from common.wire.requests import connect

READER = BufferReader("analyst", imported=automatic.look_again)

Progress = Callable[[float], None]

_PATIENCE = 30


@dataclass
class TransferOutcome:
    entries: int = 0
    problems: list[str] = field(default_factory=list)  # acquirers that did not answer, and damaged files
    missing: list[str] = field(default_factory=list)


def by_line(database: Database, acquirers: Sequence[Client], progress: Progress = lambda _: None) -> TransferOutcome:
    """Takes all that each acquirer has. One that does not answer keeps no other back."""
    outcome = TransferOutcome(*intake.pull_all(database, acquirers, READER, "analyst", progress))
    with database.reading() as connection:
        done, today = _last_and_today(connection)
    if not outcome.problems and done < today:
        with database.writing() as connection:
            set_fact(connection, "transferred", str(int(time.time())))
    return outcome


def from_medium(
    database: Database, home: Home, folder: Path, *, skip_missing: bool, progress: Progress
) -> TransferOutcome:
    """Parcels that come out of order show their minute values at once, and wait in an inbox to be taken in order."""
    inbox, outcome = home.folder("analyst") / "inbox", TransferOutcome()
    carried = media.files_in(folder)
    if not carried and not (folder / "receipt").exists():
        cause = "holds no .ape files" if folder.is_dir() else "is no folder"
        raise ApeError(f"{folder} {cause}. Fill the medium with `ape transfer --to` on the acquirer's host.")
    paths = sorted([*carried, *media.files_in(inbox)], key=lambda path: path.name.lower())
    missing: dict[str, str] = {}
    for number, path in enumerate(paths):
        progress(number / len(paths))
        try:
            medium_file = MediumFile.load(path)
        except ApeError as error:
            outcome.problems.append(str(error))
            continue
        waits = path.parent == inbox
        with database.writing() as connection:
            reached = intake.cursors(connection).get(medium_file.buffer, intake.Cursor()).sequence
            # What the acquirer no longer had may yet come on another medium, unless this buffer is new to us.
            in_order = (
                medium_file.first <= reached + 1
                or skip_missing
                or (not reached and medium_file.first == medium_file.oldest)
            )
            if in_order or intake.follows_restore(medium_file.entries):
                outcome.entries += intake.take(connection, medium_file.buffer, medium_file.entries, READER)
            else:
                missing.setdefault(medium_file.buffer, f"entries {reached + 1} to {medium_file.first - 1}")
                if not waits:
                    intake.preview(connection, medium_file.buffer, medium_file.entries, READER)
                    inbox.mkdir(exist_ok=True)
                    medium_file.save(inbox)
                continue
        if waits:
            path.unlink()
    remedy = "Bring the medium that has them, or give them up with --skip-missing"
    outcome.missing = [
        f"{entries} have not come, and later ones wait for them. {remedy}." for entries in missing.values()
    ]
    with suppress(OSError):  # a medium that cannot be written to only carries more next time
        media.write_receipt(folder, intake.positions(database))
    return outcome


def is_due(database: Database, weekday: Weekday) -> bool:
    """Each week on that day; and each day after earthquakes, whose review needs their records."""
    with database.reading() as connection:
        done, today = _last_and_today(connection)
        if done < latest(weekday, today, registry.network(connection).zone):
            return True
        return done < today and versions.any_made(connection, Span(done, today))


def latest(weekday: Weekday, now: int, zone: ZoneInfo) -> int:
    """The midnight that began the latest such day."""
    today = local(now, zone).date()
    return parse_time(today - timedelta(days=(today.weekday() - get_args(Weekday).index(weekday)) % 7), zone)


def _last_and_today(connection: Connection) -> tuple[int, int]:
    """When a transfer was last noted, which is done once a day; and the midnight that began today."""
    now = int(time.time())
    today = midnights(Span(now, now + 1), registry.network(connection).zone)[0]
    return int(fact(connection, "transferred") or 0), int(today)


def from_running_nodes(session: ArchiveSession, report: Progress) -> TransferOutcome:
    home, clients = session.home, []
    with ExitStack() as stack:
        for name in home.peers("acquirer"):
            clients.append(stack.enter_context(connect(home, name, patience=_PATIENCE)))
            with suppress(ApeError):  # the transfer itself says what is wrong
                clients[-1].ask("settle")
        outcome = by_line(session.database, clients, report)
    for name in filter(home.address, home.peers("monitor")):
        try:
            with connect(home, name, patience=5) as monitor:
                alarms.pull(session.database, monitor)
                from_monitor.pull(session.database, monitor)
        except ApeError as error:
            outcome.missing.append(f"the latest alarms and earthquakes, since {error}")
    return outcome
