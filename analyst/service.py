"""The analyst's service: it transfers data and alarms, keeps the hourly values up to date, and serves decisions."""

import time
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
from common.runtime.service import Job, Service, ServiceContext
from common.store import registry, retention
from common.times import DAY, HOUR, MINUTE
from common.wire import frames
from common.wire.frames import Body

FOLLOW_PERIOD = 1  # seconds between transfers that follow the acquirer
REPLAY_PERIOD = 20  # seconds between transfers during a replay
_UPKEEP_PERIOD = 10 * MINUTE  # between rounds of storing hours and, when following, of automatic editing
_MOST_VERSIONS = 10**6  # a higher version of the constants from a node is ignored, so numbers cannot run out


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
        self._transfer = Job("transfer", self._transfer_data, period)
        # Readers make stale hours for themselves, so storing the newest few at each transfer would only waste work.
        self._refresh = Job("refresh", lambda: stored_hours.refresh(self._database, self._check_stop), _UPKEEP_PERIOD)
        self._edit = Job("edit", self._edit_automatically, _UPKEEP_PERIOD if self._follows and not replay else None)
        self._weeks = Job("weeks", lambda: self._write_weeks(context), DAY if self._follows and not replay else None)
        self.jobs = [
            self._transfer,
            self._edit,
            *(
                Job(f"{name} of {each.name}" if rank else name, partial(pull, self._database, each), FOLLOW_PERIOD)
                for name, pull in pulls.items()
                for rank, each in enumerate(self._monitors[name])
            ),
            *([self._weeks] if settings.weeks else []),
            *([Job("retention", self._apply_retention, HOUR)] if self._retention else []),
            self._refresh,
            *([Job("calendar", self._transfer_if_due, MINUTE)] if weekly else []),
        ]
        self.handlers = {job.name: job.request for job in self.jobs}
        (context.home.folder("analyst") / "site").unlink(missing_ok=True)
        if context.home.settings.pages.enabled and not replay:
            self.jobs.append(Job("pages", lambda: serving.serve_for_analyst(context.home, context.check), MINUTE))
        self.handlers |= {"decisions": self._decisions, "status": self._status}

    def close(self) -> None:
        for client in chain(self._acquirers, *self._monitors.values()):
            client.close()
        self._database.close()

    def _check_stop(self, _: float) -> None:
        """A progress callback that ends a long job when the service stops."""
        self._context.check()

    def _transfer_data(self) -> None:
        outcome = transfer.from_acquirers(self._database, self._acquirers)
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
        automatic.run_rules(self._database, proposing=proposing, progress=self._check_stop)
        self._last_proposed = time.monotonic() if proposing else self._last_proposed
        if self._replay:  # which stops once this job is done
            self._write_weeks(self._context)
        elif not self._follows:
            self._weeks.wake_up()

    def _write_weeks(self, context: ServiceContext) -> None:
        if folder := context.home.settings.analyst.weeks:
            from analyst.exports.weeks import update

            update(self._database, context.home, context.home.path / folder, None, self._check_stop)

    def _transfer_if_due(self) -> None:
        if transfer.is_due(self._database, self._weekday):
            self._transfer.wake_up()

    def _decisions(self, request: Body) -> Body:
        after = frames.field(request, "after", dict)
        if self._log not in after and any(str(log).startswith("decisions-") for log in after):
            self._reissue_constants_above(frames.field(request, "constants", int))
        with self._database.reading() as connection:
            sequence = min(frames.field(after, self._log, int, 0), decisions.head(connection))
            return {"log": self._log, "entries": decisions.after(connection, sequence)}

    def _reissue_constants_above(self, version: int) -> None:
        """Else a node that followed an earlier archive would ignore this one's constants as outdated."""
        with self._database.writing() as connection:
            ours = registry.constants(connection)
            if ours and ours.version <= version < _MOST_VERSIONS:
                decisions.issue_constants(connection, ours, version + 1)

    def _status(self, _: Body) -> Body:
        with self._database.reading() as connection:
            return intake.status(connection) | {"jobs": {job.name: job.state for job in self.jobs}}
