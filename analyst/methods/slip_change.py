"""The channels' change between two times, and its noise. All on arrays."""

from collections.abc import Collection, Sequence

import numpy as np

from common.errors import ApeError
from common.methods.slip import noise
from common.methods.slip.model import Read, event_times
from common.methods.slip.network import SamplingBand, SlipNetwork
from common.methods.slip.noise import CleanedValues
from common.methods.slip.source import Observation
from common.methods.slip.traces import SlipTrace
from common.times import DAY, HOUR, Span, duration_text

FEWEST_CHANNELS = 4
_SPANS = 4  # the history must be so many times as long as the change
_DAILY_FROM = 10 * DAY  # the shortest change for which daily channels join hourly ones


def observe(
    setting: SlipNetwork,
    read: Read,
    span: Span,
    held: Span,
    events: Sequence[Span],
    chosen: Collection[SlipTrace] | None = None,
) -> Observation:
    """From the mean up to the span's start to the mean from its end on, less the trend before it.

    `held` is the extent of the data, and `events` are past slips, which do not count as noise.
    """
    band = _band(setting, span, chosen)
    if not len(band.columns):
        raise ApeError("no channel that can see slip is sampled daily or more often.")
    steps = max(round((span.end - span.start) / band.step), 1)
    averaged = min(band.averaged(steps), 14)
    # The median of three lags by a step.
    lag = min(steps + averaged, (held.end - 1 - span.start) // band.step)
    if lag < 1:
        raise ApeError(f"the data end less than {duration_text(band.step)} after --start.")
    past = Span(span.start - max(band.history, 2 * _SPANS * lag) * band.step, span.start + 1)
    history, disturbed = read(band, past), event_times(band, past, events)
    if np.isfinite(history[~disturbed]).any(axis=1).sum() < max(band.least_history, _SPANS * lag):
        disturbed[:] = False
    usual = noise.habits(np.where(disturbed[:, None], np.nan, history), setting.rules.jump)
    (learnt,) = noise.learn(CleanedValues(history, usual), band, {lag: averaged}, disturbed, band.least_history // 4)

    values = read(band, Span(span.start - (averaged + 8) * band.step, span.start + lag * band.step + 1))
    # Steps stay in: the operator chooses the channels, and may well ask for the source of an earthquake's.
    change = (
        CleanedValues(values, noise.SampleStatistics(usual.drift, usual.jump * np.inf)).changes(lag, averaged)[-1]
        - learnt.trend
    )
    usable = np.isfinite(change + learnt.deviation)
    usable &= [chosen is None or setting.traces[column] in chosen for column in band.columns]
    if usable.sum() < FEWEST_CHANNELS:
        needed = duration_text(max(band.least_history // 4, 2 * lag + 2 * averaged) * band.step)
        raise ApeError(
            f"a source needs {FEWEST_CHANNELS} channels, and {usable.sum()} can serve. Each needs values at both "
            f"times, and about {needed} before --start to learn its trend and noise from."
        )
    correlation = learnt.correlation[np.ix_(usable, usable)]
    return Observation(band.columns[usable], change[usable], learnt.deviation[usable], correlation)


def _band(setting: SlipNetwork, span: Span, chosen: Collection[SlipTrace] | None) -> SamplingBand:
    hourly = [trace.interval <= HOUR for trace in (setting.traces if chosen is None else chosen)]
    short = span.end - span.start < _DAILY_FROM
    return setting.band(HOUR if all(hourly) or (short and sum(hourly) >= FEWEST_CHANNELS) else DAY)
