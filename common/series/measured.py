"""One measured channel's values at each resolution, as they follow from its counts."""

from collections.abc import Iterator
from functools import cached_property

import numpy as np
from sqlalchemy import Connection, bindparam, select

from common.network.channel import Channel
from common.network.network import Network
from common.series import resolutions, tables, totals
from common.series.catalogue import Record
from common.series.series import NOTHING, Every, Flag, Series, Stage
from common.series.shelf import HOURS, MINUTES
from common.times import DAWN, DAY, HOUR, MINUTE, Span, merged

_SLAB = 200_000  # minute values that are turned into hours at a time
_MARKS = select(tables.stale.c.start, tables.stale.c.end).where(tables.stale.c.channel == bindparam("id"))


class Measured:
    """All its series leave their gaps out."""

    def __init__(self, connection: Connection, network: Network, channel: Channel, record: Record | None) -> None:
        self._connection, self._network = connection, network
        self.channel = channel
        self.id = record.id if record else 0
        self.extent = (record and record.extent) or Span(0, 0)
        self._is_total = channel.item.kind == "total"

    def read(self, every: Every, span: Span, stage: Stage) -> Series:
        if self.extent.empty:
            return NOTHING
        if every == "day":
            return self._days(span, stage)
        if self._is_total and (every, stage) != ("minute", "counts"):
            return self._total(every, span, stage)
        return self._minutes(span, stage) if every == "minute" else self._hours(span, stage)

    def amounts(self, every: Every, span: Span, stage: Stage) -> Series:
        """What a running total gained in each minute, hour or day."""
        span = span.within(self.extent.widened(DAY))
        wide = span.widened(2 * self.channel.longest_interval + 2 * DAY)
        if every == "day":
            return totals.daily_amounts(self.channel, self._network, self._hours(wide, stage), span)
        if every == "hour":
            return totals.known_amounts(self.channel, self._hours(wide, stage), HOUR).during(span)
        return totals.known_amounts(self.channel, self._increments(wide, stage), MINUTE).during(span)

    @cached_property
    def stale(self) -> list[Span]:
        """The spans in which the stored hours are out of date."""
        marks = merged([Span(*mark) for mark in self._connection.execute(_MARKS, {"id": self.id})])
        if self._is_total:
            marks = [MINUTES.neighbours(self._connection, self.id, mark, totals.NEIGHBOURS) for mark in marks]
        return merged([mark.widened(self._reach) for mark in marks])

    def make_hours(self, span: Span, stage: Stage) -> Series:
        """Hourly values from the minute values, as they are stored: for a running total, each hour's amount."""
        return Series.joined(list(self._slabs_of_hours(span.within(self.extent.widened(HOUR)), stage)))

    @property
    def _reach(self) -> int:
        return resolutions.hourly_reach(self.channel, self._network)

    def _slabs_of_hours(self, span: Span, stage: Stage) -> Iterator[Series]:
        shortest = min(epoch.sampling.interval for epoch in self.channel.epochs)
        length = _SLAB * (MINUTE if shortest < HOUR else HOUR)
        for start in range(span.start, span.end, length):
            slab = Span(start, min(start + length, span.end))
            if self._is_total:
                gains = self._increments(slab.widened(HOUR), stage)
                yield totals.hourly_amounts(self.channel, self._network, gains, slab)
            else:
                minutes = self._minutes(slab.widened(self._reach), stage)
                yield resolutions.hourly(self.channel, self._network, minutes, slab, self.extent)

    def _counts(self, span: Span) -> Series:
        counts = Series(*MINUTES.read(self._connection, self.id, span, 3))
        return counts.flagged(counts.times >= self.unsettled, Flag.PROVISIONAL) if span.end > self.unsettled else counts

    @property
    def unsettled(self) -> int:
        """Minute values from this time on may change when the next samples come."""
        last = self.extent.end - 1
        sampling = self.channel.at(last).sampling
        if sampling.interval >= MINUTE:
            return self.extent.end
        return last - (sampling.window // 2 - 1) // MINUTE * MINUTE if sampling.rule == "median" else last

    def _minutes(self, span: Span, stage: Stage) -> Series:
        counts = self._counts(span)
        if stage == "counts":
            return counts
        values = np.empty(len(counts))
        for epoch, part in self.channel.parts(counts.times):
            values[part] = epoch.settings.a * counts.values[part] + epoch.settings.b
        return counts.with_values(values)

    def _increments(self, span: Span, stage: Stage) -> Series:
        counts = self._counts(MINUTES.neighbours(self._connection, self.id, span, totals.NEIGHBOURS))
        return totals.increments(self.channel, counts, physical=stage != "counts").during(span)

    def _hours(self, span: Span, stage: Stage) -> Series:
        if stage == "counts":
            return self.make_hours(span, stage)
        stored = Series(*HOURS.read(self._connection, self.id, span))
        parts, reached = [], DAWN
        for outdated in self.stale:
            parts += [stored.during(Span(reached, outdated.start)), self.make_hours(outdated.within(span), stage)]
            reached = outdated.end
        return Series.joined([*parts, stored.during(Span(reached))])

    def _total(self, every: Every, span: Span, stage: Stage) -> Series:
        physical = stage != "counts"
        if every == "hour":
            return totals.running(self.channel, self._hours(Span(end=span.end), stage), 0, physical=physical).during(
                span
            )
        # The hours give the total up to some hour before the span. Slow samples lie up to an hour from their own.
        hour = span.start - 2 * HOUR - (span.start - self._network.hour_phase) % HOUR
        gains = self._increments(Span(hour - 2 * HOUR, span.end), stage)
        counted = totals.hourly_amounts(self.channel, self._network, gains, Span(end=hour + 1)).values.sum()
        before = self._hours(Span(end=hour + 1), stage).values.sum() - counted
        return totals.running(self.channel, gains, before, physical=physical).during(span)

    def _days(self, span: Span, stage: Stage) -> Series:
        wide = span.widened(resolutions.daily_reach(self.channel, self._network))
        hours = self.read("hour", wide, stage)
        if not len(hours):
            return NOTHING
        # A slow sample's hour may lie outside the extent of the minutes.
        record = Span(min(self.extent.start, int(hours.times[0])), max(self.extent.end, int(hours.times[-1]) + 1))
        return resolutions.daily(self.channel, self._network, hours, span, record)
