"""Fits and calibrations, as rows for programs and as text for people."""

from collections.abc import Iterator
from math import floor, isfinite, log10
from typing import Any

from analyst.fitting.calibration import Calibration
from common.constants.channel import Channel
from common.constants.network import Network
from common.methods.corrections import Fit
from common.times import DAY, duration_text, iso

Row = dict[str, Any]

_POOR_MISFIT = 0.15
_POOR_CONDITION = 20
_HECTOPASCALS = {"pa": 0.01, "kpa": 10, "dbar": 100, "bar": 1000, "psi": 68.94757, "mmhg": 1.333224, "inhg": 33.86389}


def fit_row(network: Network, channel: Channel, fit: Fit) -> Row:
    responses = [_response_row(network, term) for term in fit["responses"]]
    pressure = next((row for row in responses if row["key"] == "pressure"), {})
    hectopascals = _HECTOPASCALS.get(pressure.get("unit", "").lower().replace(" ", ""), 1)
    return {
        "channel": channel.name,
        "unit": channel.unit,
        "start": iso(fit["start"], network.zone),
        "end": iso(fit["end"], network.zone),
        "pressure": pressure["long_term"] / hectopascals if pressure else None,
        "pressure_error": pressure["long_term_error"] / hectopascals if pressure else None,
        "responses": responses,
        "tides": dict(sorted(fit["tides"].items(), key=lambda item: -item[1]["period"])),
        **{key: fit[key] for key in ("body_tide", "rain", "step", "count", "outliers", "noise", "variance_removed")},
        "notes": fit["notes"],
    }


def _response_row(network: Network, term: dict[str, Any]) -> Row:
    names = [reference["name"] for reference in term["references"]]
    immediate, *lagged = term["coefficients"]

    def after(hours: int) -> float:
        return immediate + sum(c * min(hours / window, 1) for window, c in zip(term["windows"], lagged, strict=True))

    return {
        "key": term["key"],
        "channels": names,
        "unit": network.find(names[0]).unit,
        "immediate": immediate,
        "immediate_error": term["coefficient_errors"][0],
        "long_term": term["long_term"],
        "long_term_error": term["long_term_error"],
        "step_response": [{"hours": hours, "value": after(hours)} for hours in [0, *term["windows"]]],
    }


def fit_text(row: Row) -> Iterator[str]:
    unit = row["unit"]
    changes = "daily" if row["step"] == DAY else "hourly" if row["step"] == 3600 else duration_text(row["step"])
    yield f"{row['channel']}, {row['start']} to {row['end']}"
    yield f"  {row['count']:,} {changes} changes, of which {row['outliers']:,} were set aside as steps or spikes"
    yield f"  variance removed {row['variance_removed']:.1%}; noise left {row['noise']:.3g} {unit}".rstrip()
    for term in row["responses"]:
        line = f"  {term['channels'][0]}: {_with_error(term['long_term'], term['long_term_error'])}"
        line += f" {unit or 'units'} per {term['unit'] or 'unit'}"
        if hours := term["step_response"][-1]["hours"]:
            line += f" after {hours} h, {_with_error(term['immediate'], term['immediate_error'])} at once"
        yield line
    if row["rain"]:
        yield from _rain_text(row["rain"], unit)
    if row["tides"]:
        yield from _tide_text(row)
    yield from (f"  Note: {note}." for note in row["notes"])


def _rain_text(rain: Row, unit: str) -> Iterator[str]:
    coefficients = list(map(_with_error, rain["coefficients"], rain["coefficient_errors"]))
    yield f"  {rain['name'].removesuffix('_DIFF')}, in {unit or 'units'} per unit of rain:"
    if rain["model"] == "tanks":
        hours = map(_with_error, rain["time_constants"], rain["time_constant_errors"])
        for number, (coefficient, time) in enumerate(zip(coefficients, hours, strict=True), 1):
            yield f"    tank {number}: {coefficient}, draining in {time} h"
    else:
        feedback = ", ".join(map(_with_error, rain["feedback"], rain["feedback_errors"]))
        yield f"    autoregressive, in steps of {rain['step']} h: a = {feedback}; b = {', '.join(coefficients)}"


def _tide_text(row: Row) -> Iterator[str]:
    body = row["body_tide"]
    if "latitude" not in body:
        yield "  Tide: the station has no position, so there are no factors, and phases are against Greenwich"
    else:
        directed = body["component"] in ("linear", "tilt", "horizontal")
        direction = f", azimuth {body['azimuth']:g}°" if directed else ""
        yield f"  Tide, against the body tide ({body['component']}{direction}); lags are negative"
    lines = [["wave", "period (h)", f"amplitude ({row['unit'] or 'units'})", "factor", "phase (°)"]]
    for name, wave in row["tides"].items():
        measures = (_with_error(wave[key], wave[f"{key}_error"]) for key in ("amplitude", "factor", "phase"))
        lines.append([name, f"{wave['period']:.3f}", *measures])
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
