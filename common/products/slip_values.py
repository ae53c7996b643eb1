"""The traces' corrected values, on a band's grid of time."""

from collections.abc import Callable, Mapping, Sequence
from functools import cache, partial

import numpy as np

from common.arrays import Floats, Integers
from common.constants.channel import Channel
from common.methods.series import Flag
from common.methods.slip.network import SamplingBand, SlipNetwork, SlipTrace
from common.products.reader import Products
from common.times import DAY, HOUR, Span

_UNTRUSTED = Flag.FILLED | Flag.VALVE | Flag.CALIBRATION | Flag.MAINTENANCE
_FULL_DAY = 0.75  # the share of a day's samples that its mean needs

Attempt = Callable[[Channel, Callable[[], Floats], Floats], Floats]
"""Runs the reading of one channel. It may give its last argument in place of an error."""


def reader(
    products: Products,
    network: SlipNetwork,
    excluded: Mapping[str, Sequence[Span]],
    until: int,
    attempt: Attempt = lambda _channel, read, _gaps: read(),
) -> Callable[[SamplingBand, Span], Floats]:
    """Gives times × traces, NaN for gaps. It reads ahead, as far as `until`, since a replay asks day after day."""
    held: dict[int, tuple[Span, Integers, Floats]] = {}  # by step, of all the regions
    sampled = cache(network.sampled_every)

    def read(band: SamplingBand, span: Span) -> Floats:
        if band.step not in held or span.within(held[band.step][0]) != span:
            ahead = Span(span.start, max(span.end, min(until, span.end + 10_000 * band.step)))
            times = band.times(ahead)
            held[band.step] = ahead, times, _values(products, network, excluded, band, times, attempt)
        _, times, values = held[band.step]
        return values[span.select(times)].take(sampled(band.step).searchsorted(band.columns), axis=1)

    return read


def extent(products: Products, network: SlipNetwork) -> Span:
    spans = [products.of(channel).extent for trace in network.traces for channel, _ in trace.terms]
    spans = [span for span in spans if not span.empty] or [Span(0, 0)]
    return Span(min(span.start for span in spans), max(span.end for span in spans))


def weather_corrected(products: Products, trace: SlipTrace) -> bool:
    """Whether each of its sensors is corrected for rain or air pressure."""
    return all(
        any(
            each.constants.terms & {"rain", "pressure"} and not each.span.within(trace.span).empty
            for each in products.of(channel).corrections
        )
        for channel, _ in trace.terms
    )


def _values(
    products: Products,
    network: SlipNetwork,
    excluded: Mapping[str, Sequence[Span]],
    band: SamplingBand,
    times: Integers,
    attempt: Attempt,
) -> Floats:
    """Of every trace that is sampled as often as the band's."""
    columns = network.sampled_every(band.step)
    result = np.full((len(times), len(columns)), np.nan)
    if not len(times):
        return result
    hours = np.arange(times[0] - band.step + HOUR, times[-1] + 1, HOUR)
    gaps = np.full(len(hours), np.nan)
    for column, trace in enumerate(network.traces[index] for index in columns):
        span = Span(int(hours[0]), int(hours[-1]) + 1).within(trace.span)
        if span.empty:
            continue
        terms = [weight * attempt(c, partial(_hours, products, c, span, hours), gaps) for c, weight in trace.terms]
        values = np.sum(terms, axis=0)
        for name in {trace.name, *(channel.name for channel, _ in trace.terms)}:
            for out in excluded.get(name, ()):
                values[out.select(hours)] = np.nan
        result[:, column] = values if band.step == HOUR else _days(values, trace.interval)
    return result


def _hours(products: Products, channel: Channel, span: Span, hours: Integers) -> Floats:
    series = products.read(channel, "hour", span, "corrected")
    return series[~series.has(_UNTRUSTED)].on(hours).values


def _days(hourly: Floats, interval: int) -> Floats:
    """Means of the 24 hours up to each time: the low-passed daily values are final only a week later."""
    days = hourly.reshape(-1, 24)
    counts = np.isfinite(days).sum(axis=1)
    enough = counts >= max(int(_FULL_DAY * DAY / max(interval, HOUR)), 1)
    return np.where(enough, np.nansum(days, axis=1) / np.maximum(counts, 1), np.nan)
