"""The monitor's service."""

from common.series import catalogue, intake, ledger, products
from common.series.intake import Cursor
from common.service import Job, Life
from common.wire import frames
from common.wire.frames import Body
from monitor import alarms, store
from monitor.detectors import difference, health, stack
from monitor.detectors.detector import Detector, View

DETECTORS: dict[str, Detector] = {"difference": difference.look, "health": health.look, "stack": stack.look}
_SYNC = 5  # seconds between looks at the analyst's decisions


class Monitor:
    def __init__(self, life: Life, period: float) -> None:
        self._life = life
        self._database = store.open_database(life.home)
        self._acquirer, self._analyst = life.peer("acquirer"), life.peer("analyst")
        self.jobs = [Job("poll", self.poll, period), Job("sync", self._sync, _SYNC)]
        self.handlers = {"alarms": self._alarms, "status": self._status} | {job.name: job.request for job in self.jobs}

    def poll(self) -> None:
        intake.pull(self._database, self._acquirer, "monitor")
        for name, detector in DETECTORS.items():
            self._watch(name, detector)
        products.refresh(self._database, lambda _: self._life.check())

    def tick(self) -> None:
        pass

    def close(self) -> None:
        for part in self._acquirer, self._analyst, self._database:
            part.close()

    def _watch(self, name: str, detector: Detector) -> None:
        looks = []
        with self._database.reading() as connection:
            constants, clock = catalogue.constants(connection), intake.clock(connection)
            if constants is None or clock is None:
                return
            view = View(products.Products(connection, constants.network), clock, alarms.looked_until(connection, name))
            for look in detector(view):
                self._life.check()
                looks.append(look)
        if looks:
            with self._database.writing() as connection:
                alarms.report(connection, name, looks)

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
            return {"log": log, "alarms": alarms.changed_after(connection, after)}

    def _status(self, _: Body) -> Body:
        with self._database.reading() as connection:
            return intake.status(connection) | {"jobs": {job.name: job.state for job in self.jobs}}
