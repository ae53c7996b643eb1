"""When a channel is dead, stuck, or about to leave its range, judged from its minute counts."""

from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from common.arrays import Array, Integers
from common.constants.channel import Channel
from common.constants.sections.alarms import HealthSettings
from common.methods.hourly_daily import filters
from common.methods.series import Series
from common.times import DAY, HOUR, MINUTE, Span

_DEAD_INTERVALS, _STUCK_INTERVALS = 3, 12
_DRIFT_HOURS = 72  # of 24 h changes, whose median is the drift
_SILENT = 2  # counts from peak to peak: a live seismometer always has more than its last bit


@dataclass(frozen=True)
class FaultPeriod:
    """A fault from the time at which it became certain to the last at which it held."""

    kind: str  # dead, stuck, range; or one that the acquirer saw: clipped, late, drift, refused
    start: int
    last: int
    detail: str = ""


def history_needed(channel: Channel, limits: HealthSettings) -> int:
    """How many seconds of counts must precede the span that is judged."""
    drift = (_DRIFT_HOURS + 26) * HOUR * any(epoch.settings.range is not None for epoch in channel.epochs)
    return max(limits.stuck, limits.dead, _STUCK_INTERVALS * channel.longest_interval, drift) + channel.longest_interval


def allowed_silence(channel: Channel, times: Integers, limits: HealthSettings) -> Integers:
    """Seconds after a value at each of these times, from which the channel counts as dead."""
    return np.maximum(_DEAD_INTERVALS * channel.intervals(times), limits.dead)


def dead(channel: Channel, times: Integers, until: int, limits: HealthSettings) -> list[FaultPeriod]:
    """`times` are those of its values, from the last before the span that is judged."""
    allowed = allowed_silence(channel, times, limits)
    return _silences(channel, times + allowed, np.append(times[1:], min(until, channel.until)) - 1)


def outages(channel: Channel, counts: Series, until: int) -> list[FaultPeriod]:
    """Every stretch in which a sample is missing, however short."""
    intervals = channel.intervals(counts.times)
    broken = np.append(~filters.consecutive(counts, intervals, MINUTE), True)
    ends = np.append(counts.times[1:] - intervals[1:], min(until, channel.until) - 2 * MINUTE)
    return _silences(channel, (counts.times + intervals)[broken], ends[broken])


def _silences(channel: Channel, starts: Integers, lasts: Integers) -> list[FaultPeriod]:
    return [period for period in _periods("dead", starts, lasts) if not channel.at(period.start).settings.intermittent]


def stuck(channel: Channel, counts: Series, limits: HealthSettings) -> list[FaultPeriod]:
    if channel.item.kind in ("total", "status") or not len(counts):
        return []
    values, seismic = counts.values, channel.item.kind == "seismic"
    if seismic:  # its counts are the swing of each minute; fractions are physical units, of any size
        same = (values[1:] < _SILENT) & (values[:-1] < _SILENT) & (values[1:] % 1 == 0)
    else:
        same = values[1:] == values[:-1]
    shortest = limits.dead if seismic else limits.stuck
    if np.count_nonzero(same) * 2 * channel.longest_interval < shortest:
        return []
    intervals = channel.intervals(counts.times)
    needed = np.maximum(_STUCK_INTERVALS * intervals, shortest)
    first = np.flatnonzero(np.insert(~(same & filters.consecutive(counts, intervals, MINUTE)), 0, True))
    return _periods("stuck", counts.times[first] + needed[first], counts.times[np.append(first[1:], len(counts)) - 1])


def leaving_range(channel: Channel, counts: Series, limits: HealthSettings) -> list[FaultPeriod]:
    """The hours at which the drift of the last three days would take the last day's extreme out of range in time."""
    if channel.item.kind != "slow" or not len(counts) or not any(e.settings.range for e in channel.epochs):
        return []
    hours = Span(int(counts.times[0]), int(counts.times[-1]) + 1).grid(HOUR)
    if len(hours) < _DRIFT_HOURS + 24:
        return []
    values = filters.read_at(hours, counts, channel.intervals(counts.times), MINUTE).values
    changes = np.sort(sliding_window_view(values[24:] - values[:-24], _DRIFT_HOURS), axis=1)
    known = np.count_nonzero(changes == changes, axis=1)
    drift = np.where(2 * known > _DRIFT_HOURS, changes[np.arange(len(changes)), known // 2], np.nan)
    last_day, hours = sliding_window_view(values, 24)[_DRIFT_HOURS:], hours[_DRIFT_HOURS + 23 :]
    lowest, highest = (channel.each(hours, lambda e, n=n: (e.settings.range or [np.nan] * 2)[n]) for n in (0, 1))  # type: ignore[misc]
    room = np.where(drift > 0, highest - np.fmax.reduce(last_day, axis=1), np.fmin.reduce(last_day, axis=1) - lowest)
    with np.errstate(divide="ignore", invalid="ignore"):
        days = room / np.abs(drift)
    soon = np.flatnonzero((room > 0) & (days * DAY < limits.range_warning))
    wording = "will leave its range in {:.1f} days"
    return [FaultPeriod("range", int(hours[n]), int(hours[n]), wording.format(days[n])) for n in soon]


def _periods(kind: str, starts: Array, lasts: Array) -> list[FaultPeriod]:
    held = starts <= lasts
    return [FaultPeriod(kind, *times) for times in zip(starts[held].tolist(), lasts[held].tolist(), strict=True)]
