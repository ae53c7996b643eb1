"""Fits and calibrations, as rows for programs and as text for people."""

from collections.abc import Iterator
from math import floor, isfinite, log10
from typing import Any

from analyst.methods.fits.calibration import Calibration
from common import units
from common.constants.channel import Channel
from common.constants.network import Network
from common.methods.corrections.fit import BodyTide, Fit
from common.methods.corrections.rain import AutoregressiveModel, TankModel
from common.methods.corrections.response import Response
from common.times import DAY, duration_text, iso

Row = dict[str, Any]

_POOR_MISFIT = 0.15
_POOR_CONDITION = 20


def fit_row(network: Network, channel: Channel, fit: Fit) -> Row:
    pressure = next((term for term in fit.responses if term.key == "pressure"), None)
    hectopascals = pressure and units.factor(_unit(network, pressure), "hPa")
    notes = fit.notes
    if pressure and not hectopascals:
        notes = [*notes, f'`pressure` is null, since "{_unit(network, pressure)}" is no known unit of pressure']
    return {
        "channel": channel.name,
        "unit": channel.unit,
        "start": iso(fit.start, network.zone),
        "end": iso(fit.end, network.zone),
        "pressure": pressure.long_term / hectopascals if pressure and hectopascals else None,
        "pressure_error": pressure.long_term_error / hectopascals if pressure and hectopascals else None,
        "responses": [_response_row(network, term) for term in fit.responses],
        "tides": {name: fit.tides[name].packed() for name in _longest_first(fit)},
        "body_tide": fit.body_tide and fit.body_tide.packed(),
        "rain": fit.rain and fit.rain.packed(),
        **fit.model_dump(include={"step", "count", "outliers", "noise", "variance_removed"}),
        "notes": notes,
    }


def _unit(network: Network, term: Response) -> str:
    return network.find(term.references[0].name).unit


def _longest_first(fit: Fit) -> list[str]:
    return sorted(fit.tides, key=lambda name: -fit.tides[name].period)


def _response_row(network: Network, term: Response) -> Row:
    return {
        "key": term.key,
        "channels": [reference.name for reference in term.references],
        "unit": _unit(network, term),
        "immediate": term.coefficients[0],
        "immediate_error": term.coefficient_errors[0],
        "long_term": term.long_term,
        "long_term_error": term.long_term_error,
        "step_response": [{"hours": hours, "value": term.after(hours)} for hours in [0, *term.windows]],
    }


def fit_text(network: Network, channel: Channel, fit: Fit) -> Iterator[str]:
    """Responses are per unit of their references, whatever that is."""
    changes = "daily" if fit.step == DAY else "hourly" if fit.step == 3600 else duration_text(fit.step)
    unit = channel.unit or "units"
    yield f"{channel.name}, {iso(fit.start, network.zone)} to {iso(fit.end, network.zone)}"
    yield f"  {fit.count:,} {changes} changes, of which {fit.outliers:,} were set aside as steps or spikes"
    yield f"  variance removed {fit.variance_removed:.1%}; noise left {fit.noise:.3g} {channel.unit}".rstrip()
    for term in fit.responses:
        line = f"  {term.references[0].name}: {_with_error(term.long_term, term.long_term_error)}"
        line += f" {unit} per {_unit(network, term) or 'unit'}"
        if term.windows:
            at_once = _with_error(term.coefficients[0], term.coefficient_errors[0])
            line += f" after {term.windows[-1]} h, {at_once} at once"
        yield line
    if fit.rain:
        yield from _rain_text(fit.rain, unit)
    if fit.tides and fit.body_tide:
        yield from _tide_text(fit, fit.body_tide, unit)
    yield from (f"  Note: {note}." for note in fit.notes)


def _rain_text(rain: TankModel | AutoregressiveModel, unit: str) -> Iterator[str]:
    coefficients = list(map(_with_error, rain.coefficients, rain.coefficient_errors))
    yield f"  {rain.name.removesuffix('_DIFF')}, in {unit} per unit of rain:"
    if isinstance(rain, TankModel):
        hours = map(_with_error, rain.time_constants, rain.time_constant_errors)
        for number, (coefficient, time) in enumerate(zip(coefficients, hours, strict=True), 1):
            yield f"    tank {number}: {coefficient}, draining in {time} h"
    else:
        feedback = ", ".join(map(_with_error, rain.feedback, rain.feedback_errors))
        yield f"    autoregressive, in steps of {rain.step} h: a = {feedback}; b = {', '.join(coefficients)}"


def _tide_text(fit: Fit, body: BodyTide, unit: str) -> Iterator[str]:
    if body.latitude is None:
        yield "  Tide: the station has no position, so there are no factors, and phases are against Greenwich"
    else:
        direction = f", azimuth {body.azimuth:g}°" if body.component in ("linear", "tilt", "horizontal") else ""
        yield f"  Tide, against the body tide ({body.component}{direction}); lags are negative"
    lines = [["wave", "period (h)", f"amplitude ({unit})", "factor", "phase (°)"]]
    for name in _longest_first(fit):
        wave = fit.tides[name]
        errors = wave.amplitude_error, wave.factor_error, wave.phase_error
        measures = zip((wave.amplitude, wave.factor, wave.phase), errors, strict=True)
        lines.append([name, f"{wave.period:.3f}", *(_with_error(*each) for each in measures)])
    widths = [max(map(len, cells)) for cells in zip(*lines, strict=True)]
    for line in lines:
        yield "    " + "  ".join(cell.ljust(width) for cell, width in zip(line, widths, strict=True)).rstrip()


def calibration_text(name: str, found: Calibration) -> Iterator[str]:
    """TOML, with the evidence in comments."""
    yield f"# For [strainmeters.{name}] in network.toml: either `areal` and `shear`, or `matrix`."
    if coupling := found.isotropic:
        yield f"\n# Isotropic coupling misses the observed M2 and O1 by {coupling.misfit:.1%}."
        if coupling.misfit > _POOR_MISFIT or min(coupling.areal, coupling.shear) <= 0:
            yield "# That is poor: check the azimuths, the gauges' signs and the ocean's load."
        if coupling.turned_misfit < 0.7 * coupling.misfit and abs(coupling.turn) >= 1:
            yield f"# With {coupling.turn:+.0f}° added to each azimuth it would miss by {coupling.turned_misfit:.1%}."
        refused = "# " if min(coupling.areal, coupling.shear) <= 0 else ""  # the constants take positive ones only
        yield f"{refused}areal = {coupling.areal:.4g}  # ± {coupling.areal_error:.2g}"
        yield f"{refused}shear = {coupling.shear:.4g}  # ± {coupling.shear_error:.2g}"
    else:
        yield "\n# `areal` and `shear` need an `azimuth` for every gauge."
    yield f"\n# The matrix misses the observed M2 and O1 by {found.matrix_misfit:.1%}."
    yield f"# Its rows are EA, ED and ES, and its columns {', '.join(found.gauges)}."
    if found.condition > _POOR_CONDITION:
        yield f"# Here M2 and O1 hardly tell the strains apart: an error in them can grow {found.condition:.0f} times."
    rows = ("[" + ", ".join(f"{value:.5g}" for value in row) + "]" for row in found.matrix)
    if unsafe := found.gauge_condition > _POOR_CONDITION:
        yield f"# Do not trust it: a gauge's own drift or step can grow {found.gauge_condition:.0f} times in it."
    yield f"{'# ' * unsafe}matrix = [{', '.join(rows)}]"


def _with_error(value: float | None, error: float | None) -> str:
    """Both to the second digit of the error."""
    if value is None:
        return ""
    if not error or not isfinite(error) or error < 1e-7 * abs(value):
        return f"{value:.6g}"
    places = max(1 - floor(log10(error)), 0)
    return f"{value:.{places}f} ± {error:.{places}f}" if places < 9 else f"{value:.4g} ± {error:.2g}"
