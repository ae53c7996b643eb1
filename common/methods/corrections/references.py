"""One unbroken record of a quantity, such as air pressure, from its reference channel and the reserves."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from pydantic import BaseModel, ConfigDict

from common.arrays import Array, Integers, Mask
from common.methods.hourly_daily import filters
from common.methods.series import NOTHING, Every, Flag, Series
from common.times import HOUR, Span

ReadChannel = Callable[[str, Every, Span], Series]
"""Gives a channel's edited values, with the gaps left out."""

_BRIDGED = 6 * HOUR  # the longest gap that is bridged by a straight line; for a slow channel, three intervals
_ESTIMATED = np.uint16(Flag.ESTIMATED)


class FitPart(BaseModel):
    """A fit, or a part of one."""

    model_config = ConfigDict(frozen=True, defer_build=True)

    def packed(self) -> dict[str, Any]:
        return self.model_dump(exclude_unset=True)


class Reference(FitPart):
    """The quantity is (value − level) · scale."""

    name: str
    interval: int  # seconds between its minute values
    level: float
    scale: float  # 1 for the first; makes a reserve change as the first does


def longest_bridge(references: Sequence[Reference]) -> int:
    return max(_BRIDGED, *(3 * reference.interval for reference in references))


def hourly(references: Sequence[Reference], hours: Integers, read: ReadChannel) -> Series:
    """The quantity at consecutive hours, NaN where no channel gives it. Nothing is bridged."""
    first, *reserves = references
    span = Span(int(hours[0]), int(hours[-1]) + 1).widened(2 * max(first.interval, HOUR))
    known = _at(hours, _values(first, "hour", span, read), first.interval, HOUR)
    if known.valid.all() or not reserves:
        return known

    # A reserve is tied to the first channel at both ends of an outage, which may lie anywhere in the record.
    records = [_values(reference, "hour", Span(), read) for reference in references]
    ends = [int(time) for record in records if len(record) for time in record.times[[0, -1]]]
    if not ends:
        return known
    grid = np.arange(min(ends), max(ends) + 1, HOUR)
    known, *others = (_at(grid, record, each.interval, HOUR) for each, record in zip(references, records, strict=True))
    for other in others:
        known = filled_from_reserve(known, other, ~known.valid)
    return known.on(hours)


def by_minute(references: Sequence[Reference], minutes: Integers, hours: Series, read: ReadChannel) -> Series:
    """The quantity at consecutive minutes, NaN where no channel gives it. `hours` is `hourly` for the same time."""
    span = Span(int(minutes[0]), int(minutes[-1]) + 1)

    def record(reference: Reference) -> Series:
        return _at(minutes, _values(reference, "minute", span, read), reference.interval, 60)

    first, *reserves = references
    known = record(first)
    if not reserves or known.valid.all():
        return known
    # The hours carry the ties across an outage. No reserve is needed until the next sample is overdue.
    latest = np.maximum.accumulate(np.where(known.valid, minutes, minutes[0] - first.interval))
    wanted = minutes - latest >= first.interval
    known = _either(known, hours.on(minutes))
    for reserve in reserves:
        known = filled_from_reserve(known, record(reserve), wanted & ~known.valid)
    return known


def filled_from_reserve(first: Series, reserve: Series, wanted: Mask) -> Series:
    """`first`, with the reserve in its wanted gaps. Both are at the same times.

    The difference of the two runs straight from one end of a gap to the other, so there is no step at either.
    """
    both, used = first.valid & reserve.valid, wanted & reserve.valid
    values, flags = first.values.copy(), first.flags.copy()
    values[used], flags[used] = reserve.values[used], reserve.flags[used] | _ESTIMATED
    if both.any():
        values[used] += np.interp(first.times[used], first.times[both], (first.values - reserve.values)[both])
    return Series(first.times, values, flags)


def bridged(known: Series, times: Array, longest: int, held: int) -> Series:
    """The values at `times`, from a series on a grid.

    A gap no longer than `longest` is bridged, and the last value before any other is held for less than `held`.
    """
    samples = known.without_gaps()
    if len(known) < 2 or not len(samples):
        return Series.gaps(times)
    step = known.times[1] - known.times[0]
    before, after, inside = _neighbours(samples, times)
    apart, age = samples.times[after] - samples.times[before], times - samples.times[before]
    joined = inside & (apart <= longest + step)
    kept = np.where((age >= 0) & (age < held), samples.values[before], np.nan)
    values = np.where(joined, np.interp(times, samples.times, samples.values), kept)
    flags = samples.flags[before] | np.where(joined, samples.flags[after], 0)
    return Series(times, values, (flags | (~joined | (apart > step)) * _ESTIMATED) * ~np.isnan(values))


def _values(reference: Reference, every: Every, span: Span, read: ReadChannel) -> Series:
    series = read(reference.name, every, span) if not span.empty else NOTHING
    flags = series.flags & np.uint16(Flag.PROVISIONAL) | series.has(Flag.FILLED | Flag.ESTIMATED) * _ESTIMATED
    return Series(series.times, (series.values - reference.level) * reference.scale, flags)


def _at(grid: Integers, samples: Series, interval: int, step: int) -> Series:
    """On the grid, interpolated between the samples of a slower channel but not across its gaps."""
    return filters.read_at(grid, samples, np.full(len(samples), interval), step)


def _neighbours(samples: Series, times: Array) -> tuple[Array, Array, Mask]:
    """The last sample up to each time, the first from it on, and whether there are both."""
    before = np.maximum(samples.times.searchsorted(times, "right") - 1, 0)
    after = np.minimum(before + (samples.times[before] < times), len(samples) - 1)
    return before, after, (times >= samples.times[0]) & (times <= samples.times[-1])


def _either(first: Series, second: Series) -> Series:
    valid = first.valid
    return Series(first.times, np.where(valid, first.values, second.values), np.where(valid, first.flags, second.flags))
