"""The faults that only the acquirer can see: clipped, late and misdated samples, and an STA near zero."""

from bisect import bisect_right
from collections.abc import Iterable, Iterator
from functools import lru_cache

import numpy as np

from acquirer.methods.block import SampleBlock
from acquirer.samples.admission import AdmittedSamples
from acquirer.store.buffer import Buffer
from acquirer.store.database import AcquirerDatabase
from common.arrays import Floats, Integers
from common.constants.network import Network
from common.times import HOUR
from common.wire.entries import SLOT

_Count = tuple[str, str, int, int]  # channel, kind, slot, samples


class FaultCounter:
    def __init__(self, database: AcquirerDatabase, network: Network) -> None:
        self._database, self._network, self._limits = database, network, network.file.health
        self._has_ranges = any(e.settings.range for channel in network.channels.values() for e in channel.epochs)
        self._starts = sorted({e.span.start for channel in network.channels.values() for e in channel.epochs})
        self._last_live = 0, 0  # when current data last came, and how often they come
        self._ranges = lru_cache(maxsize=4096)(self._find_ranges)

    def count_admitted(self, admitted: AdmittedSamples, now: int, *, live: bool) -> None:
        found = [count for block in admitted.blocks if self._has_ranges for count in self._clipped(block)]
        current = [block for block in admitted.blocks if now - block.span.end < HOUR + block.sampling.interval]
        self._note_live([block.sampling.interval for block in current], now)
        for block in admitted.blocks:  # a file may be of any age, but not from the future
            delay = now - block.span.end
            ahead = self._limits.ahead if live else max(self._limits.ahead, block.sampling.interval)
            kind = "late" if live and delay > self._limits.late else "drift" if -delay > ahead else None
            if kind:
                counts = zip(block.channels, block.mask.sum(axis=1).tolist(), strict=True)
                found += [(name, kind, now // SLOT * SLOT, count) for name, count in counts if count]
        latest = now if live else max((block.span.end - 1 for block in admitted.blocks), default=None)
        for fault in admitted.faults if latest is not None else ():
            if fault.channel in self._network.channels and (fault.set_aside or fault.kind == "drift"):
                kind = "refused" if fault.set_aside else fault.kind
                found.append((fault.channel, kind, min(latest or 0, now) // SLOT * SLOT, fault.count))
        self._add(found)

    def count_times(self, channel: str, kind: str, times: Integers) -> None:
        self._add(_by_slot(channel, kind, times))

    def _add(self, counts: Iterable[_Count]) -> None:
        for count in counts:
            upsert = "INSERT INTO health VALUES (?, ?, ?, ?) ON CONFLICT DO UPDATE SET count = count + excluded.count"
            self._database.run(upsert, *count)

    def publish(self, buffer: Buffer) -> None:
        while rows := self._database.run("SELECT rowid, * FROM health ORDER BY rowid LIMIT 100000").fetchall():
            buffer.append({"kind": "faults", "counts": [row[1:] for row in rows]}, push=True)
            self._database.run("DELETE FROM health WHERE rowid <= ?", rows[-1][0])

    def _note_live(self, intervals: list[int], now: int) -> None:
        """Notes that current data came. A slow channel's sample must not hide the silence of faster channels.

        So it counts only if nothing has been noted within its own interval.
        """
        if intervals and (min(intervals) < self._last_live[1] or now - self._last_live[0] >= min(intervals)):
            self._last_live = now, min(intervals)
            self._database.set_fact("live", {"heard": now, "interval": min(intervals)})

    def _clipped(self, block: SampleBlock) -> Iterator[_Count]:
        lowest, highest = self._ranges(block.channels, self._starts[bisect_right(self._starts, block.span.start) - 1])
        if lowest.max() < block.values.min() and block.values.max() < highest.min():
            return
        for row in np.flatnonzero((block.values.min(axis=1) <= lowest) | (block.values.max(axis=1) >= highest)):
            at_limit = (block.values[row] <= lowest[row]) | (block.values[row] >= highest[row])
            ticks = block.ticks[at_limit if block.present is None else at_limit & block.present[row]]
            yield from _by_slot(block.channels[row], "clipped", ticks // block.sampling.per_second)

    def _find_ranges(self, channels: tuple[str, ...], time: int) -> Floats:
        settings = (self._network.channels[name].at(time).settings for name in channels)
        return np.array([each.range or (-np.inf, np.inf) for each in settings], float).T


def _by_slot(channel: str, kind: str, times: Integers) -> Iterator[_Count]:
    slots, counts = np.unique(times // SLOT * SLOT, return_counts=True)
    return ((channel, kind, *pair) for pair in zip(slots.tolist(), counts.tolist(), strict=True))
