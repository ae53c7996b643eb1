"""The data's time: the newest that all live sources have reached, waiting only so long for one that lags."""

from collections.abc import Iterable

from acquirer.store.database import AcquirerDatabase
from common.times import EARLIEST, watermark

Arrival = tuple[tuple[str, ...], int, int]  # a live source's channels, the end of its samples, and their interval


class DataClock:
    """It keeps nothing in memory, so it never counts samples that were not committed, and a restart changes nothing."""

    def __init__(self, state: AcquirerDatabase, lateness: int) -> None:
        self._state, self._lateness = state, lateness

    @property
    def time(self) -> int:
        return self._state.fact("reached", EARLIEST)

    def reach(self, time: int) -> None:
        """For files, whose sender knows how far they have all got."""
        if time > self.time:
            self._state.set_fact("reached", time)

    def follow(self, arrivals: Iterable[Arrival], now: int) -> None:
        sources = {tuple(channels): (last, due) for channels, last, due in self._state.fact("sources", [])}
        for channels, end, interval in arrivals:
            last = min(end, now)  # a clock that runs fast at a station cannot take the network's past the present
            heard = last, last - 1 + interval
            sources[channels] = max(heard, sources.get(channels, heard))
        if sources:
            newest = max(last for last, _ in sources.values())
            self.reach(watermark([min(due, newest) for _, due in sources.values()], self._lateness))
            given_up = newest - self._lateness
            awaited = [(channels, last, due) for channels, (last, due) in sources.items() if due >= given_up]
            self._state.set_fact("sources", awaited)
