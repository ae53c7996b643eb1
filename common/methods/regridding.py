"""Where an hourly or daily value of an earlier time zone lies on the network's present grid.

An edit is stored with the times of the values that it judged. Another zone has other days, and may have other hours.
"""

from collections.abc import Callable

import numpy as np

from common.arrays import Integers
from common.constants.channel import Channel
from common.constants.network import Network
from common.methods.hourly_daily import hours_and_days
from common.methods.series import Every
from common.times import DAY, HOUR, Span, day_bounds, day_span

SampleTimes = Callable[[Span], Integers]
"""Gives the times of a channel's minute values."""


def is_on_grid(time: int, every: Every, network: Network) -> bool:
    if every == "day":
        return day_span(time, network.zone).start == time
    return every == "minute" or time % HOUR == network.hour_phase


def successors(
    times: Integers, every: Every, channel: Channel, network: Network, samples: SampleTimes
) -> tuple[Integers, Integers]:
    """For the values that stood at these times, the first and the last present value that draws on their data.

    Those are the two on either side. But a slow channel's value is one sample, and is now wherever that sample is.
    """
    interval, zone = channel.at(int(times[0])).sampling.interval, network.zone
    if every == "day" and interval >= DAY:
        dates = day_bounds(_sampled(times, Span(0, DAY), samples), zone)[0]
        return dates, dates
    if every == "day":
        starts, ends = day_bounds(times, zone)
        return starts, np.where(starts == times, starts, ends)
    if interval > HOUR:
        sampled = _sampled(times, Span(-HOUR // 2, HOUR // 2), samples)
        hours = hours_and_days.nearest_hours(sampled, np.full(len(times), interval), network)
        return hours, hours
    return times - (times - network.hour_phase) % HOUR, hours_and_days.on_hours(times, network)


def _sampled(times: Integers, window: Span, samples: SampleTimes) -> Integers:
    """When the sample within the `window` around each time was taken. A missing one was due as its neighbour was."""
    length = window.end - window.start
    known = samples(Span(int(times[0]), int(times[-1]) + 1).widened(30 * length))
    if not len(known):
        return times + window.start + length // 2
    nearest = known[np.maximum(known.searchsorted(times + window.end) - 1, 0)]
    return times + window.start + (nearest - times - window.start) % length
