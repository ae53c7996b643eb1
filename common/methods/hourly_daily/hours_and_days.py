"""Chooses each channel's rule for hourly and daily values, by its item and by how often it is sampled."""

from collections.abc import Callable, Iterator
from functools import partial
from zoneinfo import ZoneInfo

import numpy as np

from common.arrays import Array, Integers, Mask
from common.constants.channel import Channel
from common.constants.network import Network
from common.methods.hourly_daily import filters
from common.methods.series import Series
from common.times import DAY, HOUR, MINUTE, Span, day_bounds, local, midnights


def hourly_reach(channel: Channel, network: Network) -> int:
    """How many seconds away a minute value can still affect an hourly value."""
    filtered = channel.item.hourly == "low-pass"
    return filtered * filters.LOW_PASS_REACH * network.file.products.hourly_period + 2 * channel.longest_interval + HOUR


def daily_reach(channel: Channel, network: Network) -> int:
    filtered = channel.item.daily == "low-pass"
    period = network.file.products.daily_period
    return filtered * filters.LOW_PASS_REACH * period + 2 * channel.longest_interval + 2 * DAY


def hour_intervals(channel: Channel, times: Array) -> Integers:
    return np.maximum(channel.intervals(times), HOUR)


def hourly(channel: Channel, network: Network, minutes: Series, span: Span, record: Span) -> Series:
    """The hourly values of a span, from the minute values within reach of it. `record` is the channel's extent."""
    parts = []
    intervals = channel.intervals(minutes.times)
    for interval, part in _by_interval(channel, span):
        hours = part.within(record).grid(HOUR, network.hour_phase)
        if interval > HOUR:
            parts.append(on_nearest_hours(minutes, intervals, network).during(part))
        elif not len(hours) or not len(minutes):
            continue
        elif channel.item.hourly == "low-pass" and interval < HOUR:
            period = network.file.products.hourly_period
            parts.append(filters.low_pass(hours, minutes, intervals, MINUTE, period, record))
        else:
            parts.append(filters.read_at(hours, minutes, intervals, MINUTE))
    return Series.joined(parts).without_gaps()


def nearest_hours(times: Integers, intervals: Integers, network: Network) -> Integers:
    """For channels slower than hourly. A daily sample takes the hour before it, if that has its date."""
    phase, dated = network.hour_phase, intervals >= DAY
    hours = (times - phase + np.where(dated, 0, HOUR // 2)) // HOUR * HOUR + phase
    hours[dated] += HOUR * (hours[dated] < day_bounds(times[dated], network.zone)[0])
    return hours


def on_nearest_hours(samples: Series, intervals: Integers, network: Network) -> Series:
    return _last_of_each(Series(nearest_hours(samples.times, intervals, network), samples.values, samples.flags))


def daily(channel: Channel, network: Network, hours: Series, span: Span, record: Span) -> Series:
    """The daily values of a span, from the hourly values within reach of it. `record` is the extent of the hours."""
    parts = []
    intervals = hour_intervals(channel, hours.times)
    for interval, bounds in days_by_interval(channel, network, span.within(record.widened(DAY))):
        if interval >= DAY:
            days = on_their_dates(hours, bounds)
        elif channel.item.daily == "mean":
            grid = Span(bounds[0], bounds[-1]).grid(HOUR, network.hour_phase)
            chosen = _between_hours(grid, bounds, channel.item.hours, network.zone)
            days = filters.means(filters.read_at(grid, hours, intervals, HOUR), bounds[:-1], bounds[1:], chosen)
        elif channel.item.daily == "low-pass":
            period = network.file.products.daily_period
            at = partial(filters.low_pass, samples=hours, intervals=intervals, step=HOUR, period=period, record=record)
            days = _at_midnights(bounds[:-1], channel, network, at)
        else:
            at = partial(filters.read_at, samples=hours, intervals=intervals, step=HOUR)
            days = _at_midnights(bounds[:-1], channel, network, at)
        parts.append(Series(bounds[:-1], days.values, days.flags))
    return Series.joined(parts).without_gaps()


def on_hours(times: Integers, network: Network) -> Integers:
    """Midnight is on the network's grid of hours, except where the clocks have moved by a fraction of an hour."""
    return times + (network.hour_phase - times) % HOUR


def inside_an_hour(midnights: Integers, channel: Channel, network: Network) -> Mask:
    """Which midnights cut one of the channel's hours in two. Slower samples are rounded as midnight is."""
    return (on_hours(midnights, network) != midnights) & (channel.intervals(midnights) <= HOUR)


def _at_midnights(midnights: Integers, channel: Channel, network: Network, at: Callable[[Integers], Series]) -> Series:
    """From the values `at` hours. Inside an hour, midnight lies on the straight line between its two ends."""
    hours, inside = on_hours(midnights, network), inside_an_hour(midnights, channel, network)
    after = at(hours)
    if not inside.any():
        return after
    before = at(hours - HOUR * inside)
    values = after.values + (before.values - after.values) * (hours - midnights) / HOUR
    return Series(midnights, values, before.flags | after.flags)


def on_their_dates(samples: Series, bounds: Integers) -> Series:
    """One value for each of the days between `bounds`: the last sample that carries its date."""
    samples = samples.during(Span(bounds[0], bounds[-1]))
    dates = bounds[bounds.searchsorted(samples.times, "right") - 1]
    return _last_of_each(Series(dates, samples.values, samples.flags)).on(bounds[:-1])


def days_by_interval(channel: Channel, network: Network, span: Span) -> Iterator[tuple[int, Integers]]:
    """For each epoch, its interval and the bounds of the days that begin in it and in the span."""
    for interval, part in _by_interval(channel, span):
        bounds = midnights(part, network.zone)
        bounds = bounds[bounds >= part.start]
        if len(bounds) > 1:
            yield interval, bounds


def _by_interval(channel: Channel, span: Span) -> Iterator[tuple[int, Span]]:
    for epoch in channel.epochs:
        if not (part := span.within(epoch.span)).empty:
            yield epoch.sampling.interval, part


def _last_of_each(samples: Series) -> Series:
    return samples[np.diff(samples.times, append=np.iinfo(np.int64).max // 2) > 0]


def _between_hours(grid: Integers, bounds: Integers, hours: list[int], zone: ZoneInfo) -> Mask:
    """Which of the grid's hours are, by the local clock, from `hours[0]` to `hours[1]`."""
    day = bounds.searchsorted(grid, "right") - 1
    clock = (grid - bounds[day]) // HOUR
    for index in np.flatnonzero(np.diff(bounds)[day] != DAY):  # the clocks change on these days
        clock[index] = local(grid[index], zone).hour
    return (clock >= hours[0]) & (clock <= hours[1])
