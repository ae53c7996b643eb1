"""The data's time: the newest that all live sources have reached, waiting only so long for one that lags."""

from collections.abc import Iterable

from acquirer.block import Block
from common.times import DAWN

Source = tuple[tuple[str, ...], int, int]  # its channels, its last sample, and its next due


class Clock:
    def __init__(self, time: int | None, lateness: int, sources: Iterable[Source] = ()) -> None:
        self._time, self._lateness = DAWN if time is None else time, lateness
        self._sources = {tuple(channels): (last, due) for channels, last, due in sources}

    def hear(self, block: Block, now: int) -> None:
        """A clock that runs fast at a station cannot take the network's past the present."""
        last = min(block.span.end, now)
        heard = last, last - 1 + block.sampling.interval
        self._sources[block.channels] = max(heard, self._sources.get(block.channels, heard))

    def reach(self, time: int) -> None:
        """For files, whose sender knows how far they have all got."""
        self._time = max(self._time, time)

    @property
    def last(self) -> int:
        return self._time

    @property
    def sources(self) -> list[Source]:
        """To be stored, since after a restart the first to be heard would else leave the others behind."""
        return [(channels, last, due) for channels, (last, due) in self._sources.items()]

    def read(self) -> int:
        if self._sources:
            newest = max(last for last, _ in self._sources.values())
            slowest = min(due for _, due in self._sources.values())
            self.reach(min(newest, max(slowest, newest - self._lateness)))
            self._sources = {key: times for key, times in self._sources.items() if times[1] >= newest - self._lateness}
        return self._time
