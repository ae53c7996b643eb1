"""The monitor's service."""

import time

from sqlalchemy import Connection

from common.series import catalogue, intake, ledger, products
from common.series.intake import Cursor
from common.service import Job, Life
from common.times import DAWN, HOUR, MINUTE, spelled
from common.wire import frames
from common.wire.client import Unreachable
from common.wire.frames import Body
from monitor import alarms, store
from monitor.alarms import Alarm
from monitor.notification.outbox import Outbox
from monitor.watching import Watcher

_SYNC = 5  # seconds between looks at the analyst's decisions, and at the messages that wait
_SILENT_INTERVALS = 3


class Monitor:
    """In a `replay` it tells nobody, and silence means nothing."""

    def __init__(self, life: Life, period: float, *, replay: bool = False) -> None:
        self._life, self._silence = life, life.home.settings.monitor.silence
        self._database = store.open_database(life.home)
        self._acquirer, self._analyst = life.peer("acquirer"), life.peer("analyst")
        self._pulse = life.peer("acquirer", min(self._silence, 10))
        self._outbox = Outbox(self._database, [] if replay else life.home.settings.notify)
        self._watcher = Watcher(life, self._database, self._announce)
        self._refreshed, self._answered = DAWN, time.time()
        self._notify = Job("notify", lambda: self._outbox.send(life.check), _SYNC)
        self.jobs = [Job("poll", self.poll, period), Job("sync", self._sync, _SYNC), self._notify]
        self.jobs += [] if replay else [Job("listen", self._listen, min(self._silence / 4, MINUTE))]
        self.handlers = {"alarms": self._alarms, "status": self._status} | {job.name: job.request for job in self.jobs}

    def poll(self) -> None:
        self.watch()
        self.tidy()

    def watch(self) -> None:
        intake.pull(self._database, self._acquirer, "monitor")
        self._watcher.watch()
        self._notify.hasten()

    def tidy(self) -> None:
        """Stores the hourly values, once an hour. It follows the detectors, which tell revised data by stale marks."""
        with self._database.reading() as connection:
            clock = intake.clock(connection) or DAWN
        if clock // HOUR > self._refreshed // HOUR:
            products.refresh(self._database, lambda _: self._life.check())
            self._refreshed = clock

    def tick(self) -> None:
        pass

    def close(self) -> None:
        for part in self._acquirer, self._analyst, self._pulse, self._database:
            part.close()

    def _announce(self, connection: Connection, changed: list[Alarm]) -> None:
        self._outbox.queue(connection, changed)

    def _listen(self) -> None:
        """Silence stops the data's time, so no detector can see it: this alone goes by the wall clock."""
        summary = None
        try:
            live = self._pulse.ask("status")["live"]
            self._answered = time.time()
            if live and time.time() - live["heard"] > max(self._silence, _SILENT_INTERVALS * live["interval"]):
                summary = f"the acquirer has had no live data for {spelled(self._silence)} or more"
        except Unreachable:
            if time.time() - self._answered <= self._silence:
                return
            summary = f"the acquirer has not answered for {spelled(self._silence)}"
        with self._database.writing() as connection:
            self._announce(
                connection, alarms.condition(connection, "silence", "acquirer", int(time.time()), 2, summary)
            )
        self._notify.hasten()

    def _sync(self) -> None:
        while True:
            with self._database.reading() as connection:
                version = catalogue.constants_version(connection)
            reply = self._analyst.ask("decisions", after=intake.positions(self._database), constants=version)
            if not reply["entries"]:
                return
            with self._database.writing() as connection:
                for _, entry in reply["entries"]:
                    ledger.obey(connection, frames.unpack(entry))
                intake.move_cursor(connection, reply["log"], Cursor(reply["entries"][-1][0]))

    def _alarms(self, request: Body) -> Body:
        with self._database.reading() as connection:
            log = store.log_id(connection)
            after = min(frames.field(frames.field(request, "after", dict), log, int, 0), alarms.head(connection))
            return {"log": log} | alarms.changed_after(connection, after)

    def _status(self, _: Body) -> Body:
        jobs = {job.name: job.state for job in self.jobs}
        jobs |= {
            f"detector {name}": {"runs": 0, "error": error} for name, error in dict(self._watcher.failures).items()
        }
        with self._database.reading() as connection:
            return intake.status(connection) | {"jobs": jobs, "messages": self._outbox.waiting(connection)}
