"""Runs every detector over what is new, and passes what they find to the alarm manager."""

import logging
from collections import defaultdict
from collections.abc import Callable, Iterable
from contextlib import ExitStack, closing
from functools import partial
from typing import Any

import msgpack
from sqlalchemy import Connection, insert, select

from common.errors import ApeError
from common.series import catalogue, intake, ledger
from common.series.database import Database
from common.series.products import Products
from common.service import Life, Stopping
from common.times import DAY, MINUTE
from monitor import alarms, plugins
from monitor.alarms import Alarm
from monitor.detectors import difference, health, joint, stack
from monitor.detectors.detector import Detector, Look, View
from monitor.store import memories

DETECTORS: dict[str, Detector] = {
    "difference": difference.look,
    "joint": joint.look,
    "stack": stack.look,
    "health": health.look,
}
FAILURE = "detector"
"""The name under which a detector's own failure is an alarm."""

_log = logging.getLogger(__name__)
_ORPHANED = 7 * DAY
_SETTLING = 2 * MINUTE  # plug-ins see only minute values that are final


class Watcher:
    """`announce` gets the alarms that changed, in the transaction that stores them."""

    def __init__(self, life: Life, database: Database, announce: Callable[[Connection, list[Alarm]], None]) -> None:
        self._life, self._database, self._announce = life, database, announce
        self._caches: dict[str, dict[Any, Any]] = defaultdict(dict)
        self._decided: object = None
        self.failures: dict[str, str] = {}

    def watch(self) -> None:
        with self._database.reading() as connection:
            constants, clock = catalogue.constants(connection), intake.clock(connection)
            if constants is None or clock is None:
                return
            settings = constants.network.file.detectors
            names = [n for n in plugins.installed() if n not in DETECTORS and settings.get(n, {}).get("enabled", True)]
            looked = {name: alarms.looked_until(connection, name).get("") for name in names}
        with ExitStack() as stack:
            runs = {
                name: stack.enter_context(closing(plugins.Run(self._life.home, name, since, clock - _SETTLING)))
                for name, since in looked.items()
                if since is None or since < clock - _SETTLING
            }
            for name, detector in DETECTORS.items():
                self._guarded(name, clock, detector)
            for name, run in runs.items():
                self._guarded(name, clock, partial(self._collect, run))
        with self._database.writing() as connection:
            self._announce(connection, alarms.close_orphans(connection, clock, _ORPHANED))

    def _collect(self, run: plugins.Run, view: View) -> Iterable[Look]:
        return run.looks(view.looked, self._life.check)

    def _guarded(self, name: str, clock: int, detector: Detector) -> None:
        """A detector that fails stays where it was, and looks at the same span again at the next poll."""
        try:
            self._run(name, detector)
            self.failures.pop(name, None)
        except Stopping:
            raise
        except Exception as error:
            self._caches.pop(name, None)
            if name not in self.failures:
                _log.warning("the detector %s failed: %s", name, error, exc_info=not isinstance(error, ApeError))
            self.failures[name] = str(error) or type(error).__name__
        summary = f'the detector "{name}" fails: {self.failures[name]}' if name in self.failures else None
        with self._database.writing() as connection:
            self._announce(connection, alarms.condition(connection, FAILURE, name, clock, 1, summary))

    def _run(self, name: str, detector: Detector) -> None:
        looks = []
        with self._database.reading() as connection:
            view = self._view(connection, name)
            for look in detector(view):
                self._life.check()
                looks.append(look)
        if looks:
            with self._database.writing() as connection:
                self._announce(connection, alarms.report(connection, name, looks))
                memory = {"detector": name, "body": msgpack.packb(view.memory, default=lambda value: value.item())}
                connection.execute(insert(memories).prefix_with("OR REPLACE"), memory)

    def _view(self, connection: Connection, name: str) -> View:
        constants, cursors = catalogue.constants(connection), intake.cursors(connection)
        assert constants
        decided = constants.version, {log: cursor for log, cursor in cursors.items() if log.startswith("decisions")}
        if decided != self._decided:
            self._caches.clear()
            self._decided = decided
        memory = connection.scalar(select(memories.c.body).where(memories.c.detector == name))
        return View(
            Products(connection, constants.network),
            intake.clock(connection) or 0,
            alarms.looked_until(connection, name),
            ledger.exclusions(connection),
            msgpack.unpackb(memory, strict_map_key=False) if memory else {},
            self._caches[name],
        )
