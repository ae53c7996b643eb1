"""Detrended changes over set lags, and their usual size in a channel's history (Tsuyuki et al. 2017, section 5.1)."""

from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from common.arrays import Floats, Integers
from common.network.schema import Difference
from common.times import DAY, HOUR

_USUAL = 0.95  # the share of the history that a usual change covers
_CALM, _HEAVIEST_TAIL = 0.75, 2.5  # but past events may fill a quarter of it; for Gaussian noise the ratio is 1.7
_ROUNDING = 1e-11  # of the values: anything smaller is the arithmetic's own noise


@dataclass(frozen=True)
class Changes:
    """Lags × times, in the channel's units."""

    detrended: Floats
    usual: Floats  # the size that the history stays within; NaN while there is too little of it


def lead(rules: Difference, lags: list[int]) -> int:
    """How many seconds of data must precede the first time that is watched."""
    return rules.history + 2 * max(lags) + 3 * DAY


def changes(
    times: Integers, values: Floats, watched: Integers, lags: list[int], interval: int, rules: Difference
) -> Changes:
    """`times` is an even grid that begins on an hour, at least `lead` before the first of the indices `watched`.

    The trend is renewed every hour and the usual size every day, each from a history that ends before the longest
    change being watched begins.
    """
    step = int(times[1] - times[0])
    per_hour, length, setback = HOUR // step, rules.history // HOUR, -(-max(lags) // HOUR)
    fewest = max((rules.least_history - DAY) // max(interval, HOUR), 3)
    hours = watched // per_hour
    days = hours - times[hours * per_hour] % DAY // HOUR
    renewals, renewal_days = np.union1d(hours, days), np.unique(days)

    steady = _without_spikes(values, max(round(interval / step), 1))
    daily = _lagged(values, steady, DAY // step)[::per_hour]
    trend = np.full(len(renewals), np.nan)
    if np.count_nonzero(daily == daily) >= fewest:
        from monitor.detectors.trend import trends  # compiled, so slow to import

        trend = trends(daily, renewals - setback, length, fewest)
    present_trend = np.nan_to_num(trend[renewals.searchsorted(hours)])
    past_trend = trend[renewals.searchsorted(renewal_days)]

    detrended, usual = np.empty((2, len(lags), len(watched)))
    for row, lag in enumerate(lags):
        change = _lagged(values, steady, lag // step)
        detrended[row] = change[watched] - present_trend * lag / DAY
        history = sliding_window_view(change[::per_hour], length)[renewal_days - setback - length + 1]
        sizes = _usual_sizes(history - past_trend[:, None] * lag / DAY, fewest)
        usual[row] = np.maximum(sizes[renewal_days.searchsorted(days)], _ROUNDING * np.abs(values[watched]) + 1e-300)
    return Changes(detrended, usual)


def _lagged(values: Floats, earlier: Floats, steps: int) -> Floats:
    return np.concatenate([np.full(steps, np.nan), values[steps:] - earlier[:-steps]])


def _without_spikes(values: Floats, spacing: int) -> Floats:
    """The median of three, for changes to be measured from: else a spike would alarm again one lag later."""
    before, after = values[: -2 * spacing], values[2 * spacing :]
    middle = np.clip(values[spacing:-spacing], np.minimum(before, after), np.maximum(before, after))
    return np.where(np.isnan(steady := np.pad(middle, spacing, constant_values=np.nan)), values, steady)


def _usual_sizes(history: Floats, fewest: int) -> Floats:
    """Never less than the finest step in the history, so that a quiet channel's last digit raises no alarm."""
    count = np.count_nonzero(history == history, axis=1)
    places = (np.array([[_USUAL], [_CALM]]) * np.maximum(count - 1, 0)).round().astype(int)
    usual, calm = np.sort(np.abs(history), axis=1)[np.arange(len(history)), places]
    sizes = np.minimum(usual, _HEAVIEST_TAIL * calm)
    steps = np.diff(np.sort(history, axis=1), axis=1)
    finest = np.where(steps > 1e-6 * np.fmax.reduce(steps, axis=1)[:, None], steps, np.inf).min(axis=1)
    return np.where(count >= fewest, np.maximum(sizes, np.where(finest < np.inf, finest, 0)), np.nan)
