"""Finds a rain model's constants. Only its time constants need a search: the rest follow by linear regression."""

from dataclasses import dataclass
from itertools import combinations
from typing import Any

import numpy as np

from analyst.fitting.record import FitInput
from analyst.methods.fits import regression
from common.arrays import Array, Floats, Integers, Mask
from common.constants.schema import CorrectionSettings
from common.methods.corrections import rain
from common.methods.corrections.rain import Rain
from common.times import HOUR, Span

_TANKS = 3
_LEAST_WET = 3  # changes with rain in them
_LONGEST = 3 * 365 * 24  # hours: of a time constant
_TRIED = 7  # time constants from which the search starts


@dataclass(frozen=True)
class RainSearch:
    """Its parameters are those of the model's memory, then the rate of rain before the record over the mean rate."""

    base: Rain
    order: int
    hours: Integers
    amounts: Floats
    recorded: Mask  # for each of the hours
    places: Integers  # of the record's times among the hours

    @classmethod
    def of(cls, record: FitInput, correct: CorrectionSettings) -> "RainSearch | None":
        """None if it hardly rained."""
        name, interval = f"{correct.rain}_DIFF", record.interval_of(str(correct.rain))
        amounts = record.read(name, "hour", Span(end=record.span.end))
        if np.count_nonzero(amounts.during(record.span).values) < _LEAST_WET:
            return None
        hours, fallen = rain.hourly_rain(amounts, record.span, 0, record.products.network.hour_phase)
        mean = float(amounts.during(record.span).values.mean() * HOUR / max(interval, HOUR))
        base = {"name": name, "interval": interval, "model": correct.rain_model, "mean": mean}
        if correct.rain_model == "autoregressive":
            base["step"] = max(record.step, interval) // HOUR
        order = _TANKS if correct.rain_model == "tanks" else correct.rain_order
        return cls(base, order, hours, fallen, hours >= amounts.times[0], hours.searchsorted(record.times))

    def model(self, parameters: Array) -> Rain:
        *memory, before = parameters.tolist()
        model = self.base | {"before": before * self.base["mean"]}
        if model["model"] == "tanks":
            return model | {"time_constants": np.exp(sorted(memory)).tolist(), "coefficients": [0.0] * _TANKS}
        return model | {"feedback": _feedback(np.tanh(memory)), "coefficients": [0.0] * (self.order + 1)}

    def columns(self, parameters: Array, pairs: Integers) -> Floats:
        """The change of each term from the value before each of the `pairs` to that value."""
        model = self.model(parameters)
        terms = np.array(rain.terms(model, np.where(self.recorded, self.amounts, model["before"])))
        return (terms[:, self.places[pairs]] - terms[:, self.places[pairs - 1]]).T

    def best(self, others: Floats, changes: Floats, weights: Floats, pairs: Integers, start: Array | None) -> Floats:
        """By variable projection (Golub and Pereyra 1973), from `start` or else from the best of a coarse grid."""
        from scipy.optimize import least_squares

        root = np.sqrt(weights)[:, None]
        others = others * root
        projector = regression.solve(others.T @ others, others.T)

        def unexplained(columns: Floats) -> Floats:
            return columns * root - others @ (projector @ (columns * root))

        target = unexplained(changes[:, None])[:, 0]
        target /= np.sqrt(np.mean(target**2)) or 1

        def residuals(parameters: Array) -> Floats:
            columns = unexplained(self.columns(parameters, pairs))
            left = target - columns @ regression.solve(columns.T @ columns, columns.T @ target)
            return np.append(left, 0.1 * (parameters[-1] - 1))  # holds the earlier rain where the record cannot

        starts, bounds = self._starts()
        if start is None:
            start = min(starts, key=lambda each: np.sum(residuals(each) ** 2))
        return least_squares(residuals, start, bounds=bounds, ftol=1e-5, diff_step=1e-5, max_nfev=25).x

    def _starts(self) -> tuple[list[Floats], tuple[list[float], list[float]]]:
        step = float(np.median(np.diff(self.places)))
        longest = min(max((self.places[-1] - self.places[0]) / 2, 4 * step), _LONGEST)
        tried = list(combinations(np.geomspace(step, longest * 0.7, _TRIED), self.order))
        if self.base["model"] == "tanks":
            memories, low, high = np.log(tried), np.log(step / 3), np.log(longest)
        else:
            poles = np.exp(-self.base["step"] / np.array(tried))
            memories = np.arctanh(np.clip([_reflections(-np.poly(each)[1:]) for each in poles], -_FIRM, _FIRM))
            low, high = -np.arctanh(_FIRM) - 0.01, np.arctanh(_FIRM) + 0.01
        return [np.append(each, 1) for each in memories], ([low] * self.order + [0], [high] * self.order + [10])

    def slopes(self, parameters: Array, coefficients: Array, pairs: Integers) -> Floats:
        """How the fitted changes vary with each parameter of the memory: extra columns, for the errors."""
        nudges = 1e-4 * np.eye(len(parameters))[:-1]
        fitted = self.columns(parameters, pairs) @ coefficients
        return np.column_stack([(self.columns(parameters + d, pairs) @ coefficients - fitted) / 1e-4 for d in nudges])

    def described(self, parameters: Array, coefficients: Array, covariance: Floats) -> dict[str, Any]:
        """The model, with errors from the covariance of its coefficients followed by its memory's parameters."""
        model, count = self.model(parameters), len(coefficients)
        errors = np.sqrt(np.diag(covariance))
        model |= {"coefficients": coefficients.tolist(), "coefficient_errors": errors[:count].tolist()}
        if model["model"] == "tanks":
            relative = errors[count:][np.argsort(parameters[:-1])]
            return model | {"time_constant_errors": (relative * model["time_constants"]).tolist()}
        nudged = [self.model(parameters + d)["feedback"] for d in 1e-5 * np.eye(len(parameters))[:-1]]
        slopes = (np.array(nudged) - model["feedback"]) / 1e-5
        variances = np.diag(slopes.T @ covariance[count:, count:] @ slopes)
        return model | {"feedback_errors": np.sqrt(np.abs(variances)).tolist()}


_FIRM = 1 - 1e-7  # the largest reflection coefficient


def _feedback(reflections: Array) -> list[float]:
    """Levinson's recursion. Reflection coefficients within ±1 give every stable model, and no other."""
    feedback = np.zeros(0)
    for reflection in reflections:
        feedback = np.append(feedback - reflection * feedback[::-1], reflection)
    return feedback.tolist()


def _reflections(feedback: Array) -> list[float]:
    """The inverse of `_feedback`."""
    reflections: list[float] = []
    while len(feedback):
        last = float(np.clip(feedback[-1], -_FIRM, _FIRM))
        reflections.insert(0, last)
        feedback = (feedback[:-1] + last * feedback[-2::-1]) / (1 - last**2)
    return reflections
