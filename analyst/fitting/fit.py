"""Fits all of a channel's corrections together."""

from dataclasses import dataclass, replace
from itertools import accumulate
from typing import Any

import numpy as np

from analyst.fitting.rain import RainSearch
from analyst.fitting.record import FitInput
from analyst.methods.fits import regression, tidal_factors
from analyst.methods.fits.regression import RobustSolution, robust_fit
from analyst.methods.fits.tidal_factors import TheoreticalTide, WaveGroup
from common.arrays import Array, Floats, Integers
from common.constants.channel import Channel
from common.constants.schema import CorrectionSettings
from common.errors import ApeError
from common.methods.corrections import VERSION, Fit
from common.methods.corrections.references import Reference
from common.methods.tides.potential import waves
from common.products.reader import Products
from common.times import DAY, HOUR, Span

LEAST_CHANGES = 24
_PER_CONSTANT = 4  # changes
_USUAL_LAG = 64  # steps of the record
_CYCLES = (
    0.9,
    0.45,
    0.2,
    0.1,
)  # by which wave groups must drift apart: nearly Rayleigh's criterion, then for clean records
_CLEAR_GAIN = 0.75  # finer groups must bring the residuals' spread down to this share
_SIGNIFICANT = 3.5  # errors: the size that a long lag, or a slow or aliased wave, needs to be kept


@dataclass(frozen=True)
class _LaggedReference:
    key: str
    references: list[Reference]
    windows: list[int]
    columns: Floats  # at the record's times: the quantity, then its mean over each window


@dataclass(frozen=True)
class _Design:
    """Its columns are, in order: drift, tide, each response, rain."""

    record: FitInput
    pairs: Integers  # the values that directly follow another
    drift: Floats
    groups: list[WaveGroup]
    responses: list[_LaggedReference]
    rain: Floats

    @property
    def changes(self) -> Floats:
        return self._changes(self.record.values)

    def _changes(self, values: Floats) -> Floats:
        return values[self.pairs] - values[self.pairs - 1]

    def design(self) -> Floats:
        tide = tidal_factors.columns(self.groups, self.record.times, self.record.gains(waves().frequency))
        levels = [tide, *(term.columns for term in self.responses)]
        return np.hstack([self.drift, *map(self._changes, levels), self.rain])

    @property
    def parts(self) -> list[slice]:
        lagged = [len(term.windows) + 1 for term in self.responses]
        bounds = list(accumulate([0, self.drift.shape[1], 2 * len(self.groups), *lagged, self.rain.shape[1]]))
        return list(map(slice, bounds, bounds[1:]))

    def solved(self, earlier: RobustSolution | None = None) -> RobustSolution:
        return robust_fit(self.design(), self.changes, earlier.weights if earlier else None)


def fit_channel(products: Products, channel: Channel, span: Span, correct: CorrectionSettings | None = None) -> Fit:
    """The constants of a channel's corrections, from the last of its sensors that has values in the span.

    What the record cannot tell is left out, and named in the fit's `notes`.
    """
    record = FitInput.of(products, channel, span)
    last = record.span.end - 1 if len(record.times) else span.end - 1
    correct = correct or channel.at(last).settings.correct
    if channel.item.kind != "slow":
        raise ApeError(f"{channel.name} is a {channel.item_name} channel, which takes no corrections. Name another.")
    if correct.empty:
        example = 'correct = { tide = true, pressure = ["STATION.BARO"] }'
        raise ApeError(f"{channel.name} has nothing to be corrected. Give it `{example}` in network.toml.")
    pairs = np.flatnonzero(np.abs(np.diff(record.times) - record.step) <= record.step // 2) + 1
    if len(pairs) < LEAST_CHANGES:
        raise ApeError(
            f"{channel.name} has {len(pairs)} consecutive {'daily' if record.step >= DAY else 'hourly'} values in that "
            f"span, and a fit needs {LEAST_CHANGES}. Widen the span, or wait for more data."
        )

    notes: list[str] = []
    responses, pairs = _responses(record, correct, pairs, notes)
    search = RainSearch.of(record, correct) if correct.rain else None
    if correct.rain and not search:
        notes.append(f"{correct.rain} shows too little rain in the span, so rain is left out")
    # Drift must be too stiff to take the place of a slow tank.
    drift = regression.drift_columns(record.times[pairs], 730 * DAY if search else 30 * max(DAY, 6 * record.step))
    body = tidal_factors.theory(products.network, channel, last) if correct.tide else None
    model = _Design(record, pairs, drift, [], responses, np.empty((len(pairs), 0)))
    model, solution = _with_tide(model, body) if body else (model, model.solved())

    parameters = None
    for _ in range(3 if search else 0):
        assert search
        others = model.design()[:, : model.parts[-1].start]
        # Before rain is in the model its largest effects look like outliers, so they keep some weight.
        weights = solution.weights if parameters is not None else np.maximum(solution.weights, 0.01)
        parameters = search.best(others, model.changes, weights, pairs, parameters)
        model = replace(model, rain=search.columns(parameters, pairs))
        solution = model.solved(replace(solution, weights=weights))
    model = _with_fewest_windows(_without_doubtful_waves(model, solution), solution)
    if body and not model.groups:
        notes.append("the record is too short or too sparse to show the tide, which is left out")
    if not (model.groups or model.responses or search):
        raise ApeError(f"{channel.name} cannot be fitted: {'; '.join(notes)}. Choose another span.")
    return _stored(model, model.solved(solution), body, search, parameters) | {"notes": notes}


def _responses(
    record: FitInput, correct: CorrectionSettings, pairs: Integers, notes: list[str]
) -> tuple[list[_LaggedReference], Integers]:
    """The responses that can be fitted, and the changes for which all their references are known."""
    step = record.step // HOUR
    longest = min((correct.lag or _USUAL_LAG * record.step) // HOUR, len(pairs) * step // 8)
    windows = [step << power for power in range((longest // step).bit_length())]
    found = []
    for key, names in correct.responses():
        references = record.references(names)
        columns = record.response_columns(references, windows)
        changes = columns[pairs, 0] - columns[pairs - 1, 0]
        known = ~np.isnan(changes)
        if known.sum() < LEAST_CHANGES or np.abs(changes[known]).max() <= 1e-12 * abs(references[0]["level"]):
            notes.append(f"{names[0]} has too few values in the span, or never changes, so it is left out")
            continue
        found.append(_LaggedReference(key, references, windows, columns))
        pairs = pairs[known]
    most = max(len(pairs) // (3 * _PER_CONSTANT * max(len(found), 1)) - 1, 0)
    return [_shortened(term, most) for term in found], pairs


def _shortened(term: _LaggedReference, count: int) -> _LaggedReference:
    return replace(term, windows=term.windows[:count], columns=term.columns[:, : count + 1])


def _with_tide(model: _Design, body: TheoreticalTide) -> tuple[_Design, RobustSolution]:
    """With as many groups as the record tells apart. A clean one beats Rayleigh's limit (Munk and Hasselmann 1964)."""
    times, step = model.record.times[model.pairs], model.record.step
    days = min(times[-1] - times[0] + step, 2 * len(times) * step) / DAY
    room = max(len(times) // _PER_CONSTANT - model.parts[-1].stop, 4) // 2
    best, tried = None, []
    for cycles in _CYCLES:
        names = tidal_factors.resolved(days, step, cycles)[:room]
        if names in tried:
            continue
        tried.append(names)
        finer = replace(model, groups=tidal_factors.grouped(names, body.pattern))
        solution = finer.solved(best[1] if best else None)
        noise = solution.spread / np.sqrt(1 - len(solution.coefficients) / len(times))
        if not best or noise < _CLEAR_GAIN * best[2]:
            best = finer, solution, noise
    assert best
    return best[0], best[1]


def _without_doubtful_waves(model: _Design, solution: RobustSolution) -> _Design:
    """The ground is noisy at long periods, so a wave that shows there is kept only if it stands clear of its error."""
    slow = [group.frequency < 0.5 or model.record.step > 6 * HOUR for group in model.groups]
    if not any(slow):
        return model
    covariance = regression.covariance(model.design(), model.changes, solution.weights)
    amplitudes, errors = _tidal(model, solution, covariance)
    kept = ~np.array(slow) | (np.abs(amplitudes) > _SIGNIFICANT * errors)
    return replace(model, groups=[group for group, keep in zip(model.groups, kept, strict=True) if keep])


def _with_fewest_windows(model: _Design, solution: RobustSolution) -> _Design:
    """Each response loses its longest windows until one stands clear of its error."""
    if not model.responses:
        return model
    blocks = regression.BlockEquations.of(model.design(), model.changes, solution.weights)
    kept, responses = np.ones(model.parts[-1].stop, bool), []
    for term, part in zip(model.responses, model.parts[2:], strict=False):
        count = len(term.windows)
        while count:
            coefficients, covariance = blocks.jackknife(kept)
            last = int(kept[: part.start + count].sum())
            if coefficients[last] ** 2 > _SIGNIFICANT**2 * covariance[last, last]:
                break
            kept[part.start + count] = False
            count -= 1
        responses.append(_shortened(term, count))
    return replace(model, responses=responses)


def _tidal(model: _Design, solution: RobustSolution, covariance: Floats) -> tuple[Array, Floats]:
    """Each group's complex amplitude, and the error of either part of it."""
    part = model.parts[1]
    variances = np.diag(covariance)[part].reshape(-1, 2).mean(axis=1)
    return solution.coefficients[part].reshape(-1, 2) @ [1, 1j], np.sqrt(variances)


def _stored(
    model: _Design,
    solution: RobustSolution,
    body: TheoreticalTide | None,
    search: RainSearch | None,
    parameters: Array | None,
) -> Fit:
    design, coefficients, parts = model.design(), solution.coefficients, model.parts
    drifting = design[:, parts[0]] @ coefficients[parts[0]]
    if search and parameters is not None:
        design = np.hstack([design, search.slopes(parameters, coefficients[parts[-1]], model.pairs)])
    covariance = regression.covariance(design, model.changes, solution.weights)
    amplitudes, errors = _tidal(model, solution, covariance)
    tides, rain = {}, None
    if body:
        for group, amplitude, error in zip(model.groups, amplitudes, errors.tolist(), strict=True):
            tides[group.name] = tidal_factors.described(group, amplitude, error, body)
    if search and parameters is not None:
        own = slice(parts[-1].start, None)
        rain = search.described(parameters, coefficients[parts[-1]], covariance[own, own])
    usual = solution.weights > 0
    before, after = np.var((model.changes - drifting)[usual]), np.var(solution.residuals[usual])
    return {
        "version": VERSION,
        "hour_phase": model.record.products.network.hour_phase,
        "waves": tidal_factors.stored_waves(model.groups, amplitudes),
        "responses": [
            _described(term, coefficients[part], covariance[part, part])
            for term, part in zip(model.responses, parts[2:], strict=False)
        ],
        "rain": rain,
        "tides": tides,
        "body_tide": {"component": body.component, **body.place} if body else None,
        "start": model.record.span.start,
        "end": model.record.span.end - 1 + model.record.step,
        "step": model.record.step,
        "count": len(usual),
        "outliers": int((~usual).sum()),
        "noise": solution.spread,
        "variance_removed": float(1 - after / before) if before else 0.0,
    }


def _described(term: _LaggedReference, coefficients: Floats, covariance: Floats) -> dict[str, Any]:
    return {
        "key": term.key,
        "references": term.references,
        "windows": term.windows,
        "coefficients": coefficients.tolist(),
        "coefficient_errors": np.sqrt(np.diag(covariance)).tolist(),
        "long_term": float(coefficients.sum()),
        "long_term_error": float(np.sqrt(abs(covariance.sum()))),
    }
