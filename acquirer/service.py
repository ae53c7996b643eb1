"""The acquirer's service: it acknowledges samples once they are on disk, and serves the buffer."""

import logging
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from acquirer import faults, revision
from acquirer.admission import Admission
from acquirer.buffer import Buffer
from acquirer.clock import Clock
from acquirer.faults import Fault, SetAside
from acquirer.parcel import Parcel
from acquirer.seconds import Seconds
from acquirer.state import State
from common.errors import ApeError
from common.network.constants import Constants
from common.series.entries import LIVE
from common.service import Job, Life
from common.times import DAWN, NANOSECONDS
from common.wire import frames
from common.wire.frames import Body, Refused

_log = logging.getLogger(__name__)
_PENDING_SAMPLES = 1_000_000  # so many are made into minutes at once, without waiting
_SYNC = 5  # seconds between looks at the analyst's decisions


class Acquirer:
    _constants: Constants

    def __init__(self, life: Life) -> None:
        folder, self._settings = life.home.folder("acquirer"), life.home.settings.acquirer
        self._lock = threading.RLock()
        self._state = State(folder / "acquirer.db")
        self._seconds = Seconds(self._state)
        self._buffer = Buffer(self._state, self._settings)
        self._clock = Clock(self._buffer.clock, self._settings.lateness)
        self._set_aside = SetAside(folder / "set-aside")
        self._analyst = life.peer("analyst")
        self._load_constants()
        self._heard = set(self._state.fact("heard", []))  # since the analyst last had everything
        self._waiting = 0  # samples whose minutes are not made yet
        self._due: float | None = time.monotonic()  # some may be left from before a crash
        self._conflicts: list[Fault] = []  # since a sender of files last asked

        sync = Job("sync", self._sync, _SYNC)
        self.jobs = [sync]
        handlers = {
            "samples": self._samples,
            "import": self._import,
            "settle": self._settle,
            "read": self._read,
            "constants": lambda _: self._constants.packed(),
            "channels": lambda _: {"channels": self._state.fact("heard", [])},
            "status": self._status,
        }
        self.handlers = {kind: self._atomic(handler) for kind, handler in handlers.items()} | {"sync": sync.request}

    def tick(self) -> None:
        if self._due is not None and (time.monotonic() >= self._due or self._waiting >= _PENDING_SAMPLES):
            try:
                with self._transaction():
                    self._publish()
            except ApeError as error:
                _log.warning("%s", error)
                self._waiting, self._due = 0, time.monotonic() + self._settings.gather

    def close(self) -> None:
        self._analyst.close()
        self._state.close()

    def _samples(self, request: Body) -> Body:
        parcel, origin = Parcel.unpacked(request), frames.field(request, "import", int, LIVE)
        reached = frames.field(request, "reached", int, None)
        if not self._constants.version:
            raise Refused("busy", "the acquirer has no constants yet. Start the analyst, or run `ape up`.")
        if origin != LIVE:
            self._check_import(origin)
        now = int(time.time())
        admitted = self._admission.admit(parcel, now, now - self._settings.retention if origin == LIVE else DAWN)
        for block in admitted.blocks:
            self._seconds.add(block, origin, self._clock.last)
            self._waiting += block.values.size
            self._note_channels(block.channels)
            if origin == LIVE:
                self._clock.hear(block, now)
        self._note_progress(reached)
        self._due = self._due or time.monotonic() + self._settings.gather
        faults.count(self._state, admitted.faults)
        for refused in admitted.refused if origin == LIVE else ():  # a file's samples are still in the file
            for name, values, given in zip(refused.channels, refused.values, refused.mask, strict=True):
                self._set_aside.keep(name, refused.times[given], values[given])
        accepted = sum(b.values.size if b.present is None else int(b.present.sum()) for b in admitted.blocks)
        return {"accepted": accepted, "notes": [fault.packed() for fault in admitted.faults]}

    def _note_channels(self, channels: tuple[str, ...]) -> None:
        """So that constants cannot drop a channel whose only data are still in the buffer."""
        if not self._heard.issuperset(channels):
            self._heard.update(channels)
            self._state.set_fact("heard", sorted(self._heard))

    def _check_import(self, number: int) -> None:
        if not self._state.value("SELECT key FROM imports WHERE number = ?", min(number, 2**62)):
            raise Refused("refused", f"import {number} has been withdrawn, or was never begun.")
        if self._buffer.is_full:
            raise Refused("busy", "the buffer is full of unread data. Run `ape transfer`, and start the monitor.")

    def _import(self, request: Body) -> Body:
        """Begins an import. The same key gives the same number, so that a broken one can be run again."""
        key, files = frames.field(request, "key", str)[:200], frames.field(request, "files", str)[:1000]
        if not key:
            raise Refused("malformed", 'the field "key" is empty.')
        number = self._state.value("SELECT number FROM imports WHERE key = ?", key)
        if number is None:
            number = self._state.run("INSERT INTO imports (key) VALUES (?)", key).lastrowid
            self._buffer.append({"kind": "import", "import": number, "files": files, "made": int(time.time())})
        self._conflicts.clear()
        return {"import": number}

    def _settle(self, request: Body) -> Body:
        self._note_progress(frames.field(request, "reached", int, None))
        self._publish()
        return {"head": self._buffer.head, "notes": [fault.packed() for fault in self._conflicts]}

    def _note_progress(self, reached: int | None) -> None:
        if reached is not None:
            self._clock.reach(min(reached // NANOSECONDS, int(time.time())))

    def _publish(self) -> None:
        clock = self._clock.read()
        conflicts = revision.publish(self._seconds, self._buffer)
        faults.count(self._state, conflicts)
        self._conflicts = [*self._conflicts, *conflicts][-10_000:]
        if clock > DAWN:
            self._buffer.advance(clock)
            self._seconds.expire(clock - self._settings.revision)
        self._buffer.trim()
        self._waiting, self._due = 0, None

    def _read(self, request: Body) -> Body:
        after = min(frames.field(frames.field(request, "after", dict), self._state.id, int, 0), self._buffer.head)
        self._buffer.note_taken(frames.field(request, "reader", str), after)
        if self._heard and self._due is None and self._buffer.taken.get("analyst") == self._buffer.head:
            self._heard.clear()
            self._state.set_fact("heard", [])
        entries = self._buffer.read(after, frames.field(request, "limit", int, None))
        return {"log": self._state.id, "head": self._buffer.head, "entries": entries}

    def _status(self, _: Body) -> Body:
        buffer = self._buffer
        return {
            "constants": self._constants.version,
            "clock": self._buffer.clock,
            "buffer": {"head": buffer.head, "bytes": buffer.size, "full": buffer.is_full, "taken": buffer.taken},
            "faults": faults.counted(self._state),
            "jobs": {job.name: job.state for job in self.jobs},
        }

    def _sync(self) -> None:
        while True:
            with self._lock:
                after, version = self._state.fact("decisions", {}), self._constants.version
            reply = self._analyst.ask("decisions", after=after, constants=version)
            if not reply["entries"]:
                return
            try:
                with self._transaction():
                    self._publish()
                    for _, entry in reply["entries"]:
                        self._obey(frames.unpack(entry))
                    self._state.set_fact("decisions", after | {reply["log"]: reply["entries"][-1][0]})
            finally:
                with self._lock:
                    self._load_constants()

    def _obey(self, decision: Body) -> None:
        if decision["kind"] == "constants" and decision["version"] > self._constants.version:
            self._constants = Constants.unpacked(decision)
            self._state.set_fact("constants", self._constants.packed())
            self._seconds.rename(self._constants.network.current_name)
            self._buffer.append(decision)  # so that a reader never meets a name before the constants that give it
        elif decision["kind"] == "withdrawal" and decision["buffer"] == self._state.id:
            self._state.run("UPDATE imports SET key = NULL WHERE number = ?", decision["import"])
            revision.withdraw(self._seconds, self._buffer, decision["import"])

    def _load_constants(self) -> None:
        packed = self._state.fact("constants")
        self._constants = Constants.unpacked(packed) if packed else Constants()
        self._admission = Admission(self._constants.network)

    @contextmanager
    def _transaction(self) -> Iterator[None]:
        with self._lock:
            try:
                with self._state.transaction():
                    yield
            except BaseException:
                self._seconds.forget_cache()
                raise

    def _atomic(self, handler: Callable[[Body], Body]) -> Callable[[Body], Body]:
        def handle(request: Body) -> Body:
            with self._transaction():
                return handler(request)

        return handle
