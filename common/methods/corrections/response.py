"""The lagged response to a quantity p, such as air pressure:

    y(t) = c₀ p(t) + Σ cⱼ · (the mean of p over the last Wⱼ hours)

The answer to a step in p is then c₀ at once, runs straight from each Wⱼ to the next, and ends at the long-term value
c₀ + Σ cⱼ. This is the regression deconvolution of Rasmussen and Crawford (1997) with a few widening lags.
"""

from collections.abc import Sequence

import numpy as np

from common.arrays import Array, Floats, Integers
from common.methods.corrections import references
from common.methods.corrections.references import FitPart, ReadChannel, Reference
from common.methods.series import Series
from common.times import DAY, HOUR, MINUTE, Span


class Response(FitPart):
    key: str  # of `correct` in the constants, such as "pressure"
    references: list[Reference]  # the first, then its reserves
    windows: list[int]  # W, in hours
    coefficients: list[float]  # c₀, then one for each window
    coefficient_errors: list[float]
    long_term: float  # c₀ + Σ cⱼ: for a well and its barometer, the barometric efficiency but for sign and unit
    long_term_error: float

    def after(self, hours: int) -> float:
        """The answer to a unit step in p, so many hours later."""
        immediate, *lagged = self.coefficients
        return immediate + sum(c * min(hours / window, 1) for window, c in zip(self.windows, lagged, strict=True))


def response(term: Response, times: Integers, read: ReadChannel, hour_phase: int) -> Series:
    channels, windows = term.references, term.windows
    longest = references.longest_bridge(channels)
    span = Span(int(times[0]) - max(windows, default=0) * HOUR, int(times[-1])).widened(longest + 3 * HOUR)
    known = references.hourly(channels, span.grid(HOUR, hour_phase), read)
    hours = references.bridged(known, known.times, longest, _held(channels) + HOUR)
    now = _present(channels, known, times, read)
    immediate, *lagged = term.coefficients
    return now.with_values(immediate * now.values + past_means(hours, now, windows, lagged))


def past_means(hours: Series, now: Series, windows: Sequence[int], weights: Sequence[float]) -> Floats:
    """Σ weight · (the mean of p over the window that ends at each time of `now`), from p at consecutive hours.

    With I the integral of p by the trapezoid rule, the mean is (I(t) − I(t − W)) / W. Where the past is unknown, p is
    taken to have stood at its next known value.
    """
    valid = np.flatnonzero(hours.valid)
    if not windows or not len(valid):
        return sum(weights) * now.values
    level = hours.values[valid[np.minimum(valid.searchsorted(np.arange(len(hours))), len(valid) - 1)]]
    integral = np.cumsum(level) - level / 2
    total, whole, dropped = 0.0, np.zeros(len(level)), np.zeros(len(level))
    for window, weight in zip(windows, weights, strict=True):
        total += weight / window
        whole[window:] += weight / window * (integral[window:] - integral[:-window])
        dropped[window:] += weight / window * level[:-window]

    # Since the last whole hour, each window has gained a piece at its front and dropped one at its back.
    hour, seconds = np.divmod(now.times - hours.times[0], HOUR)
    part = seconds / HOUR
    gained = total * (level[hour] + now.values) / 2
    means = whole[hour] + part * (gained - dropped[hour] - part / 2 * np.diff(dropped)[hour])
    return np.where(hours.valid[hour], means, sum(weights) * now.values)


def _present(channels: Sequence[Reference], hours: Series, times: Integers, read: ReadChannel) -> Series:
    """The quantity at the times themselves. Minute values are read only where the hours do not give it."""
    longest, held = references.longest_bridge(channels), _held(channels)
    if channels[0].interval >= HOUR:
        return references.bridged(hours, times, longest, held)
    hour, seconds = np.divmod(times - hours.times[0], HOUR)
    now = Series(times, np.where(seconds == 0, hours.values[hour], np.nan), hours.flags[hour])
    margin = longest + 2 * HOUR
    wanted = np.flatnonzero(~now.valid)
    wanted = wanted[_near(times[wanted], hours.times[hours.valid], margin)]
    for run in np.split(wanted, np.flatnonzero(np.diff(times[wanted]) > DAY) + 1) if len(wanted) else []:
        minutes = Span(int(times[run[0]]), int(times[run[-1]])).widened(margin).grid(MINUTE)
        known = references.by_minute(channels, minutes, hours, read)
        found = known[(times[run] - minutes[0]) // MINUTE]
        now.values[run], now.flags[run] = found.values, found.flags
        if len(rest := run[~found.valid]):
            found = references.bridged(known, times[rest], longest, held)
            now.values[rest], now.flags[rest] = found.values, found.flags
    return now


def _held(channels: Sequence[Reference]) -> int:
    """For how many seconds the last value is used, so that a reference that is a little late holds nothing up."""
    return max(channels[0].interval, HOUR)


def _near(times: Array, others: Array, margin: int) -> Array:
    return others.searchsorted(times + margin) > others.searchsorted(times - margin)
