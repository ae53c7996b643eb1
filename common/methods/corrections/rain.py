"""The effect of rain, by tanks or by an autoregressive model (Tsuyuki et al. 2017, section 3.4).

Both are linear, and run on the rain of every hour since the gauge's record began.
"""

from abc import abstractmethod
from typing import Any, Literal

import numpy as np
from pydantic import Field, model_serializer

from common.arrays import Array, Floats, Integers
from common.methods.corrections.references import FitPart, ReadChannel
from common.methods.series import Flag, Series
from common.times import HOUR, MINUTE, Span

_STORED_ORDER = ["name", "interval", "model", "mean", "step", "before", "time_constants", "feedback", "coefficients"]
_STORED_ORDER += ["coefficient_errors", "time_constant_errors", "feedback_errors"]  # so that exports stay the same


class RainModel(FitPart):
    """R(t) = Σ cᵢ xᵢ(t), where each term xᵢ is a linear filter of the rain r."""

    name: str  # of the channel of amounts
    interval: int  # seconds between its values
    mean: float  # rain an hour, at which every term is zero
    before: float  # rain an hour, for ever before the first hour
    coefficients: list[float]  # c
    coefficient_errors: list[float]

    @model_serializer(mode="wrap")
    def _in_order(self, dump: Any) -> dict[str, Any]:
        return dict(sorted(dump(self).items(), key=lambda item: _STORED_ORDER.index(item[0])))

    def terms(self, rain: Floats) -> list[Floats]:
        """The xᵢ, from the rain of consecutive hours."""
        filtered = self._filtered(rain - self.before)
        return [each + gain * (self.before - self.mean) for each, gain in zip(filtered, self._gains(), strict=True)]

    @abstractmethod
    def _filtered(self, rain: Floats) -> list[Floats]:
        """The terms, had it never rained before."""

    @abstractmethod
    def _gains(self) -> Floats:
        """What each of them settles at, under one unit of rain an hour."""


class TankModel(RainModel):
    """The terms are the levels L of tanks in series, in the rain's unit.

    In an hour a tank keeps k = exp(−1 h / τ) of its water and passes the rest on to the next:
    Lᵢ[t] = kᵢ Lᵢ[t − 1] + (1 − kᵢ₋₁) Lᵢ₋₁[t − 1], where the first takes the rain instead.
    """

    model: Literal["tanks"]
    time_constants: list[float]  # τ, in hours
    time_constant_errors: list[float] = Field(default=[])

    def _filtered(self, rain: Floats) -> list[Floats]:
        levels, inflow = [], rain
        for hours in self.time_constants:
            kept = np.exp(-1 / hours)
            levels.append(_recursion(inflow, kept))
            inflow = (1 - kept) * _delayed(levels[-1], 1)
        return levels

    def _gains(self) -> Floats:
        return -1 / np.expm1(-1 / np.array(self.time_constants))


class AutoregressiveModel(RainModel):
    """R[t] = Σ aᵢ R[t − i] + Σ cⱼ r[t − j]. Here t counts steps, r is a step's rain, i runs from 1 and j from 0."""

    model: Literal["autoregressive"]
    step: int  # hours
    feedback: list[float]  # a
    feedback_errors: list[float] = Field(default=[])

    def _filtered(self, rain: Floats) -> list[Floats]:
        result = np.convolve(rain, np.ones(self.step))[: len(rain)]
        for pole in np.roots([1, *(-a for a in self.feedback)]):
            result = _recursion(result, pole, self.step)
        return [_delayed(result.real, lag * self.step) for lag in range(len(self.coefficients))]

    def _gains(self) -> Floats:
        return np.full(len(self.coefficients), self.step / (1 - sum(self.feedback)))


def rain_effect(model: RainModel, times: Integers, read: ReadChannel, hour_phase: int) -> Series:
    """R at these times, flagged as estimated where the rain is missing."""
    name, interval = model.name, model.interval
    amounts = read(name, "hour", Span(end=int(times[-1]) + 1))
    hours, rain = hourly_rain(amounts, Span(int(times[0]), int(times[-1])), model.before, hour_phase)
    effects = np.asarray(model.coefficients) @ np.array(model.terms(rain))
    hour, seconds = np.divmod(times - hours[0], HOUR)
    values, missing = effects[hour], _overdue(times, amounts.times, max(interval, HOUR))
    if seconds.any():
        # Within an hour the water drains as it would with no more rain, and each minute's rain is added as it falls.
        at_once = model.coefficients[0]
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


def _recursion(inputs: Array, factor: complex, step: int = 1) -> Array:
    """y[t] = factor · y[t − step] + inputs[t], summed by doubling the reach of each pass."""
    result = inputs.astype(np.result_type(inputs, factor))
    while step < len(result) and abs(factor) > 1e-17:
        result[step:] += factor * result[:-step]
        factor, step = factor * factor, 2 * step
    return result


def _delayed(values: Floats, steps: int) -> Floats:
    return np.concatenate([np.zeros(steps), values])[: len(values)]


def _overdue(times: Array, samples: Array, interval: int) -> Array:
    """Whether there is no sample in the interval up to each time."""
    return samples.searchsorted(times, "right") == samples.searchsorted(times - interval, "right")
