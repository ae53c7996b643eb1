"""The channels' change between two times, and its noise, as in `common.methods.slip.noise`."""

from collections.abc import Collection, Sequence

import numpy as np

from common.errors import ApeError
from common.methods.slip import noise
from common.methods.slip.model import Read, event_times
from common.methods.slip.network import SamplingBand, SlipNetwork, SlipTrace
from common.methods.slip.noise import CleanedValues
from common.methods.slip.source import Observation, SourceSearch
from common.times import DAY, HOUR, Span, duration_text

FEWEST_CHANNELS = 4
_SPANS = 4  # the history must be so many times as long as the change
_MOST_AVERAGED = 14  # values at either end, so that the means stay near the times that were asked for
_SHORTER_HISTORY = 4  # times: an operator may ask about a channel that is too new for alarms
_DESPIKING = 8  # further values before the first mean, so that the median of three has some despite gaps
_DAILY_FROM = 10 * DAY  # the shortest change for which daily channels join hourly ones


def observe(
    network: SlipNetwork,
    read: Read,
    span: Span,
    extent: Span,
    events: Sequence[Span],
    chosen: Collection[SlipTrace] | None = None,
) -> Observation:
    """From the mean up to the span's start to the mean from its end on, less the trend before it.

    `extent` is that of the data, and `events` are past slips, which do not count as noise. Of a large network's
    regions it gives the one in which a fault explains most.
    """
    if not (bands := network.regions(_step(network, span, chosen))):
        raise ApeError("no channel that can see slip is sampled daily or more often.")
    found = []
    for band in bands:
        try:
            found.append(_observe(network, band, read, span, extent, events, chosen))
        except ApeError:
            if band is bands[-1] and not found:
                raise
    return max(found, key=lambda each: SourceSearch(network, each).merit) if len(found) > 1 else found[0]


def _observe(
    network: SlipNetwork,
    band: SamplingBand,
    read: Read,
    span: Span,
    extent: Span,
    events: Sequence[Span],
    chosen: Collection[SlipTrace] | None,
) -> Observation:
    steps = max(round((span.end - span.start) / band.step), 1)
    averaged = min(band.averaged(steps), _MOST_AVERAGED)
    # The median of three lags by a step.
    lag = min(steps + averaged, (extent.end - 1 - span.start) // band.step)
    if lag < 1:
        raise ApeError(f"the data end less than {duration_text(band.step)} after --start.")
    past = Span(span.start - max(band.history, 2 * _SPANS * lag) * band.step, span.start + 1)
    history, disturbed = read(band, past), event_times(band, past, events)
    if np.isfinite(history[~disturbed]).any(axis=1).sum() < max(band.least_history, _SPANS * lag):
        disturbed[:] = False
    least = band.least_history // _SHORTER_HISTORY
    usual = noise.sample_statistics(np.where(disturbed[:, None], np.nan, history), network.settings.jump)
    (past_noise,) = noise.estimate_noise(CleanedValues(history, usual), band, {lag: averaged}, disturbed, least)

    values = read(band, Span(span.start - (averaged + _DESPIKING) * band.step, span.start + lag * band.step + 1))
    # Steps stay in: the operator chooses the channels, and may well ask for the source of an earthquake's.
    with_steps = CleanedValues(values, noise.SampleStatistics(usual.drift, usual.jump * np.inf))
    change = with_steps.changes(lag, averaged)[-1] - past_noise.trend
    usable = np.isfinite(change + past_noise.deviation)
    usable &= [chosen is None or network.traces[column] in chosen for column in band.columns]
    if usable.sum() < FEWEST_CHANNELS:
        needed = duration_text(max(least, 2 * lag + 2 * averaged) * band.step)
        raise ApeError(
            f"a source needs {FEWEST_CHANNELS} channels, and {usable.sum()} can serve. Each needs values at both "
            f"times, and about {needed} before --start to learn its trend and noise from."
        )
    correlation = past_noise.correlation[np.ix_(usable, usable)]
    return Observation(band, usable, change[usable], past_noise.deviation[usable], correlation)


def _step(network: SlipNetwork, span: Span, chosen: Collection[SlipTrace] | None) -> int:
    hourly = [trace.interval <= HOUR for trace in (network.traces if chosen is None else chosen)]
    short = span.end - span.start < _DAILY_FROM
    return HOUR if all(hourly) or (short and sum(hourly) >= FEWEST_CHANNELS) else DAY
