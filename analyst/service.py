"""The analyst's service: it transfers data and alarms, keeps the hourly values up to date, and serves decisions."""

import time
from collections.abc import Callable
from functools import partial
from itertools import chain
from math import inf

from analyst import alarms, constants_update, transfer
from analyst.editing import automatic
from analyst.quakes import from_monitor
from analyst.store import database, decisions
from analyst.web import serving
from common import intake
from common.constants.version import Constants
from common.errors import ApeError
from common.products import stored_hours
from common.repair.repairer import REPAIR_PERIOD
from common.runtime.service import Job, Service, ServiceContext
from common.store import damage, registry, retention
from common.times import DAY, HOUR, MINUTE
from common.wire import frames
from common.wire.frames import Body

FOLLOW_PERIOD = 1  # seconds between transfers that follow the acquirer
REPLAY_PERIOD = 20  # seconds between transfers during a replay
_UPKEEP_PERIOD = 10 * MINUTE  # between rounds of storing hours and, when following, of automatic editing


class Analyst(Service):
    """It transfers every `period` seconds if given one, and once a week if `weekly`; else only when asked."""

    def __init__(self, context: ServiceContext, period: float | None, *, weekly: bool, replay: bool = False) -> None:
        self._context, settings = context, context.home.settings.analyst
        self._period, self._follows, self._replay = period, period is not None, replay
        self._last_proposed = -inf  # by the monotonic clock
        self._database = database.open_database(context.home)
        with self._database.reading() as connection:
            self._log, version = database.fact(connection, "log") or "", registry.constants_version(connection)
        if not version:
            constants_update.apply(self._database, Constants.read(context.home.path))
        self._acquirers = context.peers("acquirer")
        pulls = {"alarms": alarms.pull, "quakes": from_monitor.pull}
        self._monitors = {name: context.peers("monitor") for name in pulls}  # each thread needs its own sockets
        self._retention, self._weekday = settings.retention, settings.weekday
        self._repairer = repairer = transfer.repairer(context, self._database)

        def job(name: str, work: Callable[[], object], period: float | None) -> Job:
            return Job(name, repairer.guarded(work), period)

        self._transfer = job("transfer", self._transfer_data, period)
        # Readers make stale hours for themselves, so storing the newest few at each transfer would only waste work.
        self._refresh = job("refresh", self._store_hours, _UPKEEP_PERIOD)
        self._edit = job("edit", self._edit_automatically, _UPKEEP_PERIOD if self._follows and not replay else None)
        self._weeks = job("weeks", lambda: self._write_weeks(context), DAY if self._follows and not replay else None)
        self.jobs = [
            self._transfer,
            self._edit,
            *(
                job(f"{name} of {each.name}" if rank else name, partial(pull, self._database, each), FOLLOW_PERIOD)
                for name, pull in pulls.items()
                for rank, each in enumerate(self._monitors[name])
            ),
            *([self._weeks] if settings.weeks else []),
            *([job("retention", self._apply_retention, HOUR)] if self._retention else []),
            self._refresh,
            job("repair", repairer.look_at_recent, None if replay else REPAIR_PERIOD),
            *([job("calendar", self._transfer_if_due, MINUTE)] if weekly else []),
        ]
        self.handlers = {each.name: each.request for each in self.jobs}
        (context.home.folder("analyst") / "site").unlink(missing_ok=True)
        if context.home.settings.pages.enabled and not replay:
            self.jobs.append(Job("pages", lambda: serving.serve_for_analyst(context.home, context.check), MINUTE))
        self.handlers |= {"status": self._status, "copy": repairer.answer}
        self.handlers["decisions"] = lambda request: repairer.surviving(partial(self._decisions, request))

    def close(self) -> None:
        for client in chain(self._acquirers, *self._monitors.values()):
            client.close()
        self._database.close()

    def _store_hours(self) -> None:
        stored_hours.refresh(self._database, self._context.stage("Making hourly values"))

    def _transfer_data(self) -> None:
        outcome = transfer.from_acquirers(self._database, self._acquirers)
        self._repairer.retry()
        if self._period:
            self._transfer.period = self._period * intake.channel_thousands(self._database)
        if not self._follows:
            self._refresh.wake_up()
            (self._edit if outcome.entries else self._weeks).wake_up()
        if outcome.problems:
            raise ApeError(" ".join(outcome.problems))

    def _apply_retention(self) -> None:
        with self._database.writing() as connection:
            if (clock := intake.clock(connection)) and self._retention:
                retention.forget_before(connection, clock - self._retention, clock - self._retention)

    def _edit_automatically(self) -> None:
        """Proposals are made at each transfer, or once a day if the analyst follows the acquirer."""
        proposing = not self._replay and (not self._follows or time.monotonic() > self._last_proposed + DAY)
        automatic.run_rules(self._database, proposing=proposing, progress=self._context.stage("Editing"))
        self._last_proposed = time.monotonic() if proposing else self._last_proposed
        if self._replay:  # which stops once this job is done
            self._write_weeks(self._context)
        elif not self._follows:
            self._weeks.wake_up()

    def _write_weeks(self, context: ServiceContext) -> None:
        if folder := context.home.settings.analyst.weeks:
            from analyst.exports.weeks import update

            progress = context.stage("Writing weekly files")
            update(self._database, context.home, context.home.path / folder, None, progress)

    def _transfer_if_due(self) -> None:
        if transfer.is_due(self._database, self._weekday):
            self._transfer.wake_up()

    def _decisions(self, request: Body) -> Body:
        after = frames.field(request, "after", dict)
        if self._log not in after and any(str(log).startswith("decisions-") for log in after):
            with self._database.writing() as connection:
                constants_update.reissue_above(connection, request, self._context.home.path)
        with self._database.reading() as connection:
            sequence = min(frames.field(after, self._log, int, 0), decisions.head(connection))
            entries = decisions.after(connection, sequence)
            return {"log": self._log, "entries": entries, "damage": damage.reports(connection)}

    def _status(self, _: Body) -> Body:
        with self._database.reading() as connection:
            return intake.status(connection) | {"jobs": {job.name: job.state for job in self.jobs}}
