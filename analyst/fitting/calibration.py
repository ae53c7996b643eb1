"""A strainmeter's coupling to the rock, from its M2 and O1 tides (Hart et al. 1996).

These two are the largest waves that the day's warmth and air pressure leave alone.
"""

from dataclasses import dataclass
from pathlib import Path

import numpy as np

from analyst.fitting.fit import fit_channel
from analyst.methods.fits import regression, tidal_factors
from common.arrays import Array, Floats
from common.constants.channel import Channel
from common.constants.network import STRAINS, Network
from common.errors import ApeError, suggestion
from common.formats.piece import FileProblem, ReadOptions
from common.formats.recognition import open_data
from common.methods.strain import gauge_matrix
from common.methods.tides import body_tide
from common.methods.tides.potential import waves
from common.products.reader import Products
from common.times import DAY, HOUR, NANOSECONDS, Span

WAVES = "M2", "O1"


@dataclass(frozen=True)
class IsotropicCoupling:
    """The coupling C and D of `common.methods.strain`."""

    areal: float
    areal_error: float
    shear: float
    shear_error: float
    misfit: float  # rms, as a share of the observed tides
    turn: float  # degrees clockwise by which the gauges would best be turned from their azimuths
    turned_misfit: float


@dataclass(frozen=True)
class Calibration:
    gauges: list[str]
    isotropic: IsotropicCoupling | None  # None if a gauge has no azimuth
    matrix: list[list[float]]  # strains × gauges
    matrix_misfit: float
    condition: float  # how much the matrix can magnify a relative error of the tides
    gauge_condition: float  # and one of a gauge's reading


def calibrate(products: Products, name: str, span: Span, predicted: Path | None = None) -> Calibration:
    """Against the tides in the table `predicted`, or else against the body tide."""
    network = products.network
    if not (meter := network.file.strainmeters.get(name)):
        raise ApeError(f'unknown strainmeter "{name}". {suggestion(name, network.file.strainmeters)}')
    gauges = [network.channels[gauge] for gauge in meter.gauges]
    strains = _from_table(predicted, network) if predicted else _from_body_tide(network, gauges[0])
    found = [_observed(products, gauge, span) for gauge in gauges]
    observed = np.array([amplitudes for amplitudes, _ in found])
    observed *= 1e6 / meter.area if meter.area else 1 / tidal_factors.in_unit("strain", gauges[0].unit)

    # Each wave gives two equations, in phase and in quadrature.
    readings, strains = (np.hstack([each.real, each.imag]) for each in (observed, strains))
    coupling = np.linalg.lstsq(strains.T, readings.T)[0].T
    azimuths = [azimuth for _, azimuth in found if azimuth is not None]
    return Calibration(
        meter.gauges,
        isotropic(readings, strains, np.array(azimuths)) if len(azimuths) == len(gauges) else None,
        np.linalg.pinv(coupling).tolist(),
        _misfit(readings, coupling @ strains),
        float(np.linalg.cond(strains)),
        float(np.linalg.cond(coupling)),
    )


def isotropic(readings: Floats, strains: Floats, azimuths: Array) -> IsotropicCoupling:
    """Least squares for g = ½ (C·EA − D·ED·cos 2φ + D·ES·sin 2φ), with errors from its misfit.

    Gauges turned by δ add a third term: D sin 2δ times what gauges at φ + 45° would read of the shear.
    """
    kinds = (azimuths, 1, 0), (azimuths, 0, 1), (azimuths + 45, 0, 1)
    design = np.column_stack([(gauge_matrix(*kind) @ strains).ravel() for kind in kinds])
    target, upright = readings.ravel(), design[:, :2]
    plain, turned = np.linalg.lstsq(upright, target)[0], np.linalg.lstsq(design, target)[0]
    variance = np.sum((target - upright @ plain) ** 2) / (len(target) - 2)
    errors = np.sqrt(variance * np.diag(np.linalg.pinv(upright.T @ upright)))
    return IsotropicCoupling(
        areal=float(plain[0]),
        areal_error=float(errors[0]),
        shear=float(plain[1]),
        shear_error=float(errors[1]),
        misfit=_misfit(target, upright @ plain),
        turn=float(np.degrees(np.arctan2(turned[2], turned[1])) / 2),
        turned_misfit=_misfit(target, design @ turned),
    )


def _misfit(observed: Array, fitted: Array) -> float:
    return float(np.linalg.norm(observed - fitted) / np.linalg.norm(observed))


def _observed(products: Products, gauge: Channel, span: Span) -> tuple[list[complex], float | None]:
    """The gauge's complex amplitude for each wave, and its azimuth then."""
    end = min(span.end, products.of(gauge).extent.end) - 1
    fit = fit_channel(products, gauge, span, gauge.at(end).settings.correct.model_copy(update={"tide": True}))
    if not fit["tides"].keys() >= {*WAVES, "S2"}:
        raise ApeError(f"{gauge.name} cannot tell M2 and O1 from their neighbours in that span. Give it 15 days.")
    if not all(fit["tides"][wave]["amplitude"] for wave in WAVES):
        raise ApeError(f"{gauge.name} shows no tide in that span. Choose one in which it works.")
    body = tidal_factors.theory(products.network, gauge, fit["end"] - fit["step"]).amplitudes
    phases = [np.radians(fit["tides"][wave]["phase"]) + np.angle(body[tidal_factors.main_wave(wave)]) for wave in WAVES]
    amplitudes = [fit["tides"][wave]["amplitude"] * np.exp(1j * at) for wave, at in zip(WAVES, phases, strict=True)]
    return amplitudes, gauge.at(fit["end"] - fit["step"]).settings.azimuth


def _from_body_tide(network: Network, gauge: Channel) -> Array:
    """(EA, ED, ES) × waves, in µstrain."""
    station = network.file.stations.get(gauge.station)
    if not station or station.latitude is None or station.longitude is None:
        raise ApeError(
            f"the body tide needs a position. Give [stations.{gauge.station}] a `latitude` and a `longitude`, "
            "or give --predicted."
        )
    place, mains = (station.latitude, station.longitude), [tidal_factors.main_wave(wave) for wave in WAVES]
    east, north, shear = (body_tide.amplitudes(component, *place)[mains] for component in ("eEE", "eNN", "eEN"))
    return np.array([east + north, east - north, 2 * shear])


def _from_table(path: Path, network: Network) -> Array:
    """(EA, ED, ES) × waves, in µstrain, from a table of them against time. Its unit is nanostrain unless it says."""
    file = open_data(path)
    by_name = {source.partition(":")[2].strip().upper(): source for source in file.sources}
    if not by_name.keys() >= set(STRAINS):
        raise ApeError(f"{path} should be a table with the columns time, EA, ED and ES. Name its columns so.")

    def refuse(problem: FileProblem) -> None:
        raise ApeError(f"{path}, {problem.place}: {problem.cause}")

    sources = [by_name[strain] for strain in STRAINS]
    pieces = list(file.pieces(ReadOptions(network.zone, network.file.dates, network.file.decimal), refuse))
    result = []
    for source in sources:
        times, values = [np.zeros(0, np.int64)], [np.zeros(0)]
        for piece in (piece for piece in pieces if source in piece.sources):
            row = piece.sources.index(source)
            present = slice(None) if piece.present is None else piece.present[row]
            times.append(piece.times[present] // NANOSECONDS)
            values.append(piece.values[row, present])
        ordered, first = np.unique(np.concatenate(times), return_index=True)
        scale = tidal_factors.in_unit("strain", file.units.get(source, ""), otherwise=1e3)
        result.append(_main_waves(path, ordered, np.concatenate(values)[first] / scale))
    return np.array(result)


def _main_waves(path: Path, times: Array, values: Floats) -> list[complex]:
    step = int(np.median(np.diff(times))) if len(times) > 1 else DAY
    if step > 3 * HOUR or len(times) * step < 15 * DAY:
        raise ApeError(f"{path} is too short or too coarse. Predict at least 15 days, every 3 hours or oftener.")
    pattern = tidal_factors.general_pattern()
    found = tidal_factors.grouped(tidal_factors.resolved(len(times) * step / DAY, step, 0.9), pattern)
    design = np.column_stack([tidal_factors.columns(found, times, np.ones(len(waves().height))), np.ones(len(times))])
    amplitudes = regression.least_squares(design, values, np.ones(len(times)))[:-1].reshape(-1, 2) @ [1, 1j]
    by_name = {g.name: a * np.exp(1j * np.angle(pattern[g.main])) for g, a in zip(found, amplitudes, strict=True)}
    return [by_name[wave] for wave in WAVES]
