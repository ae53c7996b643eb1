"""Running totals, such as rain. Whatever the logger gives becomes increments, and those are summed from zero."""

import numpy as np

from common.arrays import Array, Floats, Integers, Mask
from common.constants.channel import Channel
from common.constants.network import Network
from common.constants.schema import RainCounter
from common.methods.hourly_daily import filters, hours_and_days
from common.methods.series import NOTHING, Flag, Series
from common.times import DAY, HOUR, MINUTE, Span

NEIGHBOURS = 3  # an increment depends on this many samples on each side, however far off
_HEAVIEST_RAIN = 200  # mm an hour: no counter turns faster


def increments(channel: Channel, counts: Series, *, physical: bool) -> Series:
    """What the total gained up to each minute value. Across a gap it gains all that the logger has counted."""
    values = np.zeros(len(counts))
    resumed = np.insert(~filters.consecutive(counts, channel.intervals(counts.times), MINUTE), 0, True)[: len(counts)]
    before = None
    for epoch, part in channel.parts(counts.times):
        sampling, counter = epoch.sampling, epoch.settings.counter
        continued = before == (sampling.rule, sampling.counter) and not epoch.new_sensor
        reach = slice(part.start - continued, part.stop)
        if counter:
            zero_after_gap = resumed[reach] & (counts.values[reach] == 0) & (sampling.interval >= MINUTE)
            gains = _tips(counts[reach], counts[reach].has(Flag.RESTART) | zero_after_gap, counter)
            gains *= counter.amount if physical else 1
        else:
            gains = _rises(counts.values[reach]) if sampling.rule == "total" else counts.values[reach]
        values[part] = gains[continued:] * (epoch.settings.a if physical else 1)
        before = sampling.rule, sampling.counter
    return Series(counts.times, values, counts.flags & ~np.uint16(Flag.RESTART))


def _tips(positions: Series, restarted: Mask, counter: RainCounter) -> Floats:
    """Tips since the sample before. A counter only climbs, so a lone position out of order is a bit error."""
    position, steps = positions.values.copy(), counter.steps
    climbs = np.diff(position) % steps
    impossible = (positions.times[2:] - positions.times[:-2]) / HOUR * _HEAVIEST_RAIN < steps * counter.amount
    turn = climbs[:-1] + climbs[1:]
    stray = (turn >= steps) & (impossible | (turn == steps)) & ~restarted[1:-1] & ~restarted[2:]
    for index in np.flatnonzero(stray) + 1:
        around = position[index - 1 : index + 2]
        if (np.diff(around) % steps).sum() >= steps:  # still so, now that the one before is mended
            position[index] = position[index - 1]
    tips = np.diff(position, prepend=position[0]) % steps
    return np.where(restarted, position, tips)


def _rises(totals: Floats) -> Floats:
    """A total that falls to under half has been reset. A smaller fall is noise, which the next rise cancels."""
    before = np.insert(totals[:-1], 0, totals[0])
    return np.where((totals < before / 2) & (before > 0), np.maximum(totals, 0), totals - before)


def hourly_amounts(channel: Channel, network: Network, gains: Series, span: Span) -> Series:
    """The sum of the increments in each hour that has any. This is what is stored, since it depends on no history."""
    if not len(gains):
        return NOTHING
    intervals, phase = channel.intervals(gains.times), network.hour_phase
    ending = gains.times + (phase - gains.times) % HOUR
    hours = np.where(intervals > HOUR, hours_and_days.nearest_hours(gains.times, intervals, phase), ending)
    hours = np.maximum.accumulate(hours)
    first = np.flatnonzero(np.diff(hours, prepend=hours[0] - 1))
    last = np.append(first[1:], len(hours)) - 1
    amounts = Series(hours[first], np.add.reduceat(gains.values, first), np.bitwise_or.reduceat(gains.flags, first))
    amounts = amounts.flagged(hours[last] - gains.times[last] >= intervals[last], Flag.NO_TOTAL)
    partial = (last - first + 1 < HOUR // intervals[last]) & _gives_amounts(channel, gains.times[last])
    return amounts.flagged(partial, Flag.PARTIAL).during(span)


def running(channel: Channel, amounts: Series, before: float, *, physical: bool) -> Series:
    """The total at each time, given the total `before` the first."""
    zero = channel.each(amounts.times, lambda epoch: epoch.settings.b) if physical else 0
    return amounts.with_values(before + np.cumsum(amounts.values) + zero)[~amounts.has(Flag.NO_TOTAL)]


def known_amounts(channel: Channel, amounts: Series, step: int) -> Series:
    """Only those that are all of their minute's or hour's rain, and none from a gap before it."""
    amounts = amounts[~amounts.has(Flag.NO_TOTAL)]
    intervals = np.maximum(channel.intervals(amounts.times), step)
    follows = np.insert(filters.consecutive(amounts, intervals, step), 0, False)[: len(amounts)]
    return amounts[np.where(_gives_amounts(channel, amounts.times), ~amounts.has(Flag.PARTIAL), follows)]


def daily_amounts(channel: Channel, network: Network, amounts: Series, span: Span) -> Series:
    """Each date's rain. A counter needs only its readings at both midnights; amounts are all needed."""
    parts = []
    read = amounts[~amounts.has(Flag.NO_TOTAL)]
    for interval, bounds in hours_and_days.days_by_interval(channel, network, span):
        if interval >= DAY:
            parts.append(hours_and_days.on_their_dates(known_amounts(channel, amounts, HOUR), bounds))
            continue
        edges = hours_and_days.on_hours(bounds, network)
        grid = np.arange(edges[0], edges[-1] + 1, HOUR)
        hours = filters.on_finer_grid(grid, read, hours_and_days.hour_intervals(channel, read.times), HOUR)
        known = hours.valid | hours.has(Flag.UNSAMPLED)
        ends: Integers = grid.searchsorted(edges)
        whole = ~filters.any_within(~known | hours.has(Flag.PARTIAL), ends[:-1] + 1, ends[1:] + 1)
        valid = np.where(_gives_amounts(channel, bounds[:-1]), whole, known[ends[:-1]] & known[ends[1:]])
        sums = np.add.reduceat(np.nan_to_num(amounts.on(grid).values[1:]), ends[:-1])
        flags = filters.flags_within(read.on(grid).flags, ends[:-1] + 1, ends[1:] + 1)
        parts.append(Series(bounds[:-1], np.where(valid, sums, np.nan), flags))
    return Series.joined(parts).without_gaps()


def _gives_amounts(channel: Channel, times: Array) -> Mask:
    return channel.each(times, lambda epoch: epoch.sampling.rule == "amount").astype(bool)
