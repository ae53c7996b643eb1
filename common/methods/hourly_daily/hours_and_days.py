"""Chooses each channel's rule for hourly and daily values, by its item and by how often it is sampled."""

from collections.abc import Iterator
from zoneinfo import ZoneInfo

import numpy as np

from common.arrays import Array, Integers, Mask
from common.constants.channel import Channel
from common.constants.network import Network
from common.methods.hourly_daily import filters
from common.methods.series import Series
from common.times import DAY, HOUR, MINUTE, Span, local, midnights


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
            parts.append(on_nearest_hours(minutes, intervals, network.hour_phase).during(part))
        elif not len(hours) or not len(minutes):
            continue
        elif channel.item.hourly == "low-pass" and interval < HOUR:
            period = network.file.products.hourly_period
            parts.append(filters.low_pass(hours, minutes, intervals, MINUTE, period, record))
        else:
            parts.append(filters.read_at(hours, minutes, intervals, MINUTE))
    return Series.joined(parts).without_gaps()


def nearest_hours(times: Integers, intervals: Integers, phase: int) -> Integers:
    """For channels slower than hourly. A daily sample takes the hour before it, so that it keeps its date."""
    return (times - phase + np.where(intervals < DAY, HOUR // 2, 0)) // HOUR * HOUR + phase


def on_nearest_hours(samples: Series, intervals: Integers, phase: int) -> Series:
    return _last_of_each(Series(nearest_hours(samples.times, intervals, phase), samples.values, samples.flags))


def daily(channel: Channel, network: Network, hours: Series, span: Span, record: Span) -> Series:
    """The daily values of a span, from the hourly values within reach of it. `record` is the extent of the hours."""
    parts = []
    intervals = hour_intervals(channel, hours.times)
    for interval, bounds in days_by_interval(channel, network, span.within(record.widened(DAY))):
        starts = on_hours(bounds[:-1], network)
        if interval >= DAY:
            days = on_their_dates(hours, bounds)
        elif channel.item.daily == "mean":
            grid = Span(bounds[0], bounds[-1]).grid(HOUR, network.hour_phase)
            chosen = _between_hours(grid, bounds, channel.item.hours, network.zone)
            days = filters.means(filters.read_at(grid, hours, intervals, HOUR), bounds[:-1], bounds[1:], chosen)
        elif channel.item.daily == "low-pass":
            days = filters.low_pass(starts, hours, intervals, HOUR, network.file.products.daily_period, record)
        else:
            days = filters.read_at(starts, hours, intervals, HOUR)
        parts.append(Series(bounds[:-1], days.values, days.flags))
    return Series.joined(parts).without_gaps()


def on_hours(times: Integers, network: Network) -> Integers:
    """Midnight is on the network's grid of hours, except where the clocks have moved by a fraction of an hour."""
    return times + (network.hour_phase - times) % HOUR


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
