"""Turns the steps at which a trigger is up into records: margins are added, overlaps merged, and long ones split."""

from dataclasses import dataclass, field
from itertools import pairwise

import numpy as np

from acquirer.triggers.trigger import RecordTiming
from common.arrays import Mask


@dataclass
class RecordedChannels:
    """A record's hold on some channels."""

    channels: tuple[str, ...]
    start: int
    end: int
    sent: int  # up to which its samples are in the buffer


@dataclass
class OpenRecord:
    """A record in the making."""

    onset: int
    claims: list[RecordedChannels] = field(default_factory=list)
    number: int | None = None  # given when it is first sent

    @property
    def end(self) -> int:
        return max(claim.end for claim in self.claims)

    def size(self, time: int) -> int:
        return sum(min(claim.end, time) - claim.start for claim in self.claims)


@dataclass
class RecordBuilder:
    """What it makes does not depend on how the steps are shared out among calls."""

    current: OpenRecord | None = None
    floors: dict[tuple[str, ...], int] = field(default_factory=dict)  # what earlier records of a split one hold

    def follow(self, up: Mask, start: int, targets: list[tuple[str, ...]], timing: RecordTiming) -> list[OpenRecord]:
        """Takes in targets × steps from `start` on. Returns the records that nothing can now extend."""
        done: list[OpenRecord] = []
        changes = np.flatnonzero((up[:, 1:] != up[:, :-1]).any(axis=0)) + 1
        for first, last in pairwise([0, *changes.tolist(), up.shape[1]]):
            raised = [targets[row] for row in np.flatnonzero(up[:, first])]
            time, end = start + first * timing.step, start + last * timing.step
            while time < end and (raised or self.current):
                self._claim(raised, time, time + timing.step, timing)
                assert self.current
                until = end
                if timing.split:  # as far as is sure to stay within the size
                    room = (timing.split - self.current.size(time)) // len(self.current.claims)
                    until = min(end, time + max(room // timing.step, 1) * timing.step)
                self._claim(raised, time, until, timing)
                if timing.split and self.current.size(until) >= timing.split:
                    done.append(self._cut(self.current, until))
                elif self.current.end < until - timing.before:
                    done.append(self.current)
                    self.current = None
                time = until
        self.floors = {key: floor for key, floor in self.floors.items() if floor > end - timing.before}
        return done

    def _claim(self, targets: list[tuple[str, ...]], time: int, until: int, timing: RecordTiming) -> None:
        for channels in targets:
            self.current = self.current or OpenRecord(time)
            start = max(time - timing.before, self.floors.get(channels, time - timing.before))
            claim = next((each for each in reversed(self.current.claims) if each.channels == channels), None)
            if claim and claim.end >= start:
                claim.end = until + timing.after
            else:
                self.current.claims.append(RecordedChannels(channels, start, until + timing.after, start))

    def _cut(self, take: OpenRecord, time: int) -> OpenRecord:
        rest = [RecordedChannels(claim.channels, time, claim.end, time) for claim in take.claims if claim.end > time]
        for claim in take.claims:
            self.floors[claim.channels] = claim.end = min(claim.end, time)
        self.current = OpenRecord(time, rest) if rest else None
        return take
