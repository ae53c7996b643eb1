"""The effect of rain, by tanks or by an autoregressive model (Tsuyuki et al. 2017, section 3.4).

Both are linear, and run on the rain of every hour since the gauge's record began.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np

from common.arrays import Array, Floats, Integers
from common.methods.corrections.references import Read
from common.methods.series import Flag, Series
from common.times import HOUR, MINUTE, Span

Rain = dict[str, Any]


def tank_levels(rain: Floats, time_constants: Sequence[float]) -> list[Floats]:
    """The level of each tank in a series, in the rain's unit, from the rain of consecutive hours.

    In an hour a tank keeps k = exp(−1 h / τ) of its water and passes the rest on to the next:
    Lᵢ[t] = kᵢ Lᵢ[t − 1] + (1 − kᵢ₋₁) Lᵢ₋₁[t − 1], where the first takes the rain instead.
    """
    levels, inflow = [], rain
    for hours in time_constants:
        kept = np.exp(-1 / hours)
        levels.append(recursion(inflow, kept))
        inflow = (1 - kept) * delayed(levels[-1], 1)
    return levels


def autoregressive_terms(rain: Floats, feedback: Sequence[float], inputs: int, step: int) -> list[Floats]:
    """What each bⱼ = 1 gives in y[t] = Σ aᵢ y[t − i] + Σ bⱼ R[t − j], from the rain of consecutive hours.

    Here t counts steps of `step` hours, R is the rain in a step, i runs from 1 and j from 0.
    """
    result = np.convolve(rain, np.ones(step))[: len(rain)]
    for pole in np.roots([1, *(-a for a in feedback)]):
        result = recursion(result, pole, step)
    return [delayed(result.real, lag * step) for lag in range(inputs)]


def terms(model: Rain, rain: Floats) -> list[Floats]:
    """The series that the model's coefficients multiply.

    It has rained at the rate `before` for ever before the first hour, and a term is zero for rain at the `mean` rate.
    """
    excess = rain - model["before"]
    if model["model"] == "tanks":
        series = tank_levels(excess, model["time_constants"])
    else:
        series = autoregressive_terms(excess, model["feedback"], len(model["coefficients"]), model["step"])
    return [each + gain * (model["before"] - model["mean"]) for each, gain in zip(series, gains(model), strict=True)]


def gains(model: Rain) -> Floats:
    """What each term settles at, under one unit of rain an hour."""
    if model["model"] == "tanks":
        return -1 / np.expm1(-1 / np.array(model["time_constants"]))
    return np.full(len(model["coefficients"]), model["step"] / (1 - sum(model["feedback"])))


def effect(model: Rain, rain: Floats) -> Floats:
    return np.asarray(model["coefficients"]) @ np.array(terms(model, rain))


def rain_effect(model: Rain, times: Integers, read: Read, hour_phase: int) -> Series:
    name, interval = model["name"], model["interval"]
    amounts = read(name, "hour", Span(end=int(times[-1]) + 1))
    hours, rain = hourly_rain(amounts, Span(int(times[0]), int(times[-1])), model["before"], hour_phase)
    effects = effect(model, rain)
    hour, seconds = np.divmod(times - hours[0], HOUR)
    values, missing = effects[hour], _overdue(times, amounts.times, max(interval, HOUR))
    if seconds.any():
        # Within an hour the water drains as it would with no more rain, and each minute's rain is added as it falls.
        at_once = model["coefficients"][0]
        values += seconds / HOUR * (np.diff(effects) - at_once * rain[1:])[hour]
        if interval < HOUR:
            minutes = read(name, "minute", Span(int(times[0]) - HOUR, int(times[-1]) + 1))
            total = np.concatenate([[0], np.cumsum(minutes.values)])
            now, then = (total[minutes.times.searchsorted(t, "right")] for t in (times, times - seconds))
            values += at_once * (now - then)
            missing = np.where(seconds > 0, _overdue(times, minutes.times, max(interval, MINUTE)), missing)
    return Series(times, values, missing * np.uint16(Flag.ESTIMATED))


def hourly_rain(amounts: Series, span: Span, before: float, hour_phase: int) -> tuple[Integers, Floats]:
    """Consecutive hours that cover the record and the span, and their rain: none where it is missing."""
    first = int(amounts.times[0]) if len(amounts) else span.end + 2 * HOUR
    hours = Span(min(first, span.start - HOUR + 1), span.end + HOUR + 1).grid(HOUR, hour_phase)
    return hours, np.where(hours < first, before, np.nan_to_num(amounts.on(hours).values))


def recursion(inputs: Array, factor: complex, step: int = 1) -> Array:
    """y[t] = factor · y[t − step] + inputs[t], summed by doubling the reach of each pass."""
    result = inputs.astype(np.result_type(inputs, factor))
    while step < len(result) and abs(factor) > 1e-17:
        result[step:] += factor * result[:-step]
        factor, step = factor * factor, 2 * step
    return result


def delayed(values: Floats, steps: int) -> Floats:
    return np.concatenate([np.zeros(steps), values])[: len(values)]


def _overdue(times: Array, samples: Array, interval: int) -> Array:
    """Whether there is no sample in the interval up to each time."""
    return samples.searchsorted(times, "right") == samples.searchsorted(times - interval, "right")
