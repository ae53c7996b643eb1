"""Runs the triggers over the stored samples, on the data's time.

Each span in which a trigger's channels have samples waits until their senders have all got past it, and is then
examined once. So an older span that was never examined triggers when it comes, and late samples for an examined one
do not.
"""

from bisect import bisect_right
from collections.abc import Iterator
from functools import lru_cache

import numpy as np

from acquirer.methods.block import SampleBlock
from acquirer.samples.health import FaultCounter
from acquirer.store.buffer import Buffer
from acquirer.store.database import AcquirerDatabase
from acquirer.store.samples import SampleStore
from acquirer.store.trigger_spans import TriggerSpans, without
from acquirer.triggers.kinds import KINDS
from acquirer.triggers.records import RecordWriter
from acquirer.triggers.states import TriggerState, TriggerStates, Watermarks
from acquirer.triggers.trigger import Trigger
from common.constants.network import Network
from common.times import EARLIEST, LATEST, Span
from common.wire.entries import LIVE

_SLAB = 4_000_000  # samples that are looked at at a time
_HOLE = 10  # steps without samples that count as examined with those around, since nothing could trigger in them


class TriggerEngine:
    """It keeps nothing in memory but the constants. All its changes belong to the caller's transaction."""

    def __init__(
        self,
        state: AcquirerDatabase,
        seconds: SampleStore,
        buffer: Buffer,
        health: FaultCounter,
        network: Network,
        lateness: int,
    ) -> None:
        self._report = health.note_times
        self._seconds, self._network, self.watermarks = seconds, network, Watermarks(state, lateness)
        self.dispatch, self._fronts = RecordWriter(state, seconds, buffer, network), TriggerStates(state)
        self._waiting, self._examined = TriggerSpans(state, "waiting"), TriggerSpans(state, "examined")
        self._brought = TriggerSpans(state, "brought")  # what was examined because of each import
        epochs = (epoch for channel in network.channels.values() for epoch in channel.epochs)
        self._eras = sorted({EARLIEST, LATEST, *(epoch.span.end for epoch in epochs)})  # in each, no setting changes
        self._of_era = lru_cache(maxsize=16)(self._configure)

    def note(self, block: SampleBlock, origin: int) -> None:
        """Takes note of newly stored samples."""
        self.dispatch.add_late(block, origin)
        for trigger, part in self._watching(block):
            self._wait_for(trigger, part, origin)
            if origin == LIVE:
                self.watermarks.hear(trigger, part)

    def run(self) -> None:
        """Examines all that need wait no longer."""
        moved: dict[str, TriggerState] = {}
        for name, origin, waiting in self._waiting.listed():
            for examined in (known := self._examined.touching(name, waiting)):
                self._waiting.remove(name, examined)
            for span in without(waiting, known):
                self._examine(name, span, origin, moved)
        for front in moved.values():
            self._park(front)
        for name, position, origin, needed in self._fronts.listed():
            has_moved = name in moved and moved[name].position == position
            if self._is_finished(name, position, origin, needed, has_moved):
                self._finish(self._fronts.take_out(name, position))

    def needed(self) -> list[Span]:
        """The spans whose samples must not be forgotten yet."""
        spans = [needed for *_, needed in self._fronts.listed()]
        for name, _, span in self._waiting.listed():
            trigger = self._at(name, span.end - 1)
            spans.append(span.widened(trigger.timing.before if trigger else 0))
        return spans

    def flagged(self) -> set[str]:
        """The channels that are on where each trigger has looked last."""
        found: set[str] = set()
        for name, position in {name: position for name, position, *_ in self._fronts.listed()}.items():
            front, trigger = self._fronts.read(name, position), self._at(name, position - 1)
            if trigger and trigger.signature == front.signature:
                found.update(trigger.flagged(front.state, recording=front.recorder.current is not None))
        return found

    def withdraw(self, origin: int) -> None:
        """Makes it as if the import, whose samples are gone, had not been examined. Other samples there wait again."""
        spans = [(name, span) for name, owner, span in self._brought.listed() if owner == origin]
        self._brought.forget(origin)
        self._waiting.forget(origin)
        self.dispatch.withdraw(origin, spans)
        for name, span in spans:
            self._examined.remove(name, span)
            for other, position, _, _ in self._fronts.listed():
                if other == name and span.start < position <= span.end:
                    self._finish(self._fronts.take_out(name, position))
            for listing in self._seconds.during(span):
                for trigger, part in self._watching(self._seconds.load(listing).during(span)):
                    if trigger.name == name:
                        self._wait_for(trigger, part, listing.origin)

    def _configure(self, era: int) -> dict[str, Trigger]:
        return {each.name: each for kind in KINDS for each in kind.configured(self._network, self._eras[era])}

    def _era(self, time: int) -> int:
        return bisect_right(self._eras, time) - 1

    def _at(self, name: str, time: int) -> Trigger | None:
        return self._of_era(self._era(time)).get(name)

    def _watching(self, block: SampleBlock) -> Iterator[tuple[Trigger, SampleBlock]]:
        """The triggers that watch any of the samples, each with those."""
        for era in range(self._era(block.span.start), self._era(block.span.end - 1) + 1) if len(block.ticks) else ():
            for trigger in self._of_era(era).values():
                part = block.during(Span(*self._eras[era : era + 2])).only(frozenset(trigger.watched))
                if part.values.size and (part.present is None or part.present.any()):
                    yield trigger, part

    def _wait_for(self, trigger: Trigger, block: SampleBlock, origin: int) -> None:
        step = trigger.timing.step
        times, hole = block.seconds() // step * step, _hole(trigger)
        breaks = np.flatnonzero(np.diff(times) > hole + step)
        starts, ends = times[np.append(0, breaks + 1)], times[np.append(breaks, -1)] + step
        for run in map(Span, starts.tolist(), ends.tolist()):
            for span in without(run, self._examined.touching(trigger.name, run)):
                self._waiting.add(trigger.name, span, origin)

    def _examine(self, name: str, span: Span, origin: int, moved: dict[str, TriggerState]) -> None:
        watermark = self.watermarks.of(name, origin)
        while not span.empty:
            era = self._era(span.start)
            trigger, change = self._of_era(era).get(name), self._eras[era + 1]
            if not trigger:
                self._waiting.remove(name, span.within(Span(end=change)))
                span = Span(change, span.end)
                continue
            step = trigger.timing.step
            part = Span(span.start // step * step, min(-(-min(span.end, change) // step), watermark // step) * step)
            if part.end <= span.start:
                return
            front = moved[name] = self._front_for(trigger, part.start, moved.get(name))
            front.origin = origin
            self._advance(front, trigger, part.end)
            self._mark(front, part, _hole(trigger))
            span = Span(part.end, span.end)

    def _front_for(self, trigger: Trigger, start: int, at_hand: TriggerState | None) -> TriggerState:
        """The front that stands a little before this time, or else a new one."""

        def leads_here(position: int) -> bool:
            near = 0 <= start - position <= trigger.timing.memory and position % trigger.timing.step == 0
            return near and (position == start or not self._examined.touching(trigger.name, Span(position, start)))

        if at_hand and leads_here(at_hand.position):
            return at_hand
        if at_hand:
            self._park(at_hand)
        for name, position, _, _ in self._fronts.listed():
            if name == trigger.name and leads_here(position):
                return self._fronts.take_out(name, position)
        return TriggerState(trigger.name, start, LIVE)

    def _advance(self, front: TriggerState, trigger: Trigger, until: int) -> None:
        if front.signature != trigger.signature:
            front.signature, front.state = trigger.signature, {}
        rate, step = sum(sampling.rate for sampling in trigger.watched.values()), trigger.timing.step
        length = max(int(_SLAB / max(rate, 4) / step), 1) * step
        for start in range(front.position, until, length):
            up = trigger.look(self._seconds.settled, Span(start, min(start + length, until)), front.state, self._report)
            for take in front.recorder.follow(up, start, trigger.targets, trigger.timing):
                self.dispatch.send(trigger.name, take)
                self._mark(front, Span(take.onset, take.end).within(Span(front.position, until)))
        if current := front.recorder.current:  # samples for a record's gaps will join it, and not start another
            self._mark(front, Span(current.onset, current.end).within(Span(front.position, until)))
        front.position = until

    def _mark(self, front: TriggerState, examined: Span, slack: int = 0) -> None:
        if not examined.empty:
            self._waiting.remove(front.trigger, examined)
            self._examined.add(front.trigger, examined, slack=slack)
            if front.origin != LIVE:
                self._brought.add(front.trigger, examined, front.origin, slack)

    def _park(self, front: TriggerState) -> None:
        """Sends what there is of its open record, and saves it."""
        trigger = self._at(front.trigger, front.position - 1)
        if not trigger:
            self._finish(front)
            return
        timing = trigger.timing
        if take := front.recorder.current:
            unfinished = 0 if timing.split else timing.step - 1  # a split could still fall at the next step
            self.dispatch.send(front.trigger, take, front.position + unfinished)
        self._fronts.put(front, Span(front.position - timing.before, front.position + timing.memory))

    def _is_finished(self, name: str, position: int, origin: int, needed: Span, has_moved: bool) -> bool:
        """Whether it has run into what is examined, or the data have gone on without it."""
        if not self._at(name, position) or self._examined.touching(name, Span(position, position + 1)):
            return True
        if self._waiting.touching(name, Span(position, needed.end + 1)):
            return False
        if origin == LIVE:
            return not has_moved and bool(self._examined.touching(name, Span(position)))
        return self.watermarks.of(name, origin) > needed.end

    def _finish(self, front: TriggerState) -> None:
        if front.recorder.current:
            self.dispatch.send(front.trigger, front.recorder.current)


def _hole(trigger: Trigger) -> int:
    interval = min(sampling.interval for sampling in trigger.watched.values())
    return min(max(_HOLE * trigger.timing.step, interval), trigger.timing.memory)
