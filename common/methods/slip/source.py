"""The rectangle whose slip best explains the channels' changes (Tsuyuki et al. 2017, section 6).

With y the whitened changes and g(θ) the whitened response to a metre of slip, the slip is u = gᵀy / gᵀg, and
θ = (east, north, depth, strike, dip, azimuth, ln length, ln width) minimises

    1 − sign(u) R² + (s² / yᵀy) Σ (θᵢ − mᵢ)² / Bᵢ

This is χ² plus a Gaussian prior (Tarantola 2005, chapter 3), in units of R². s² is the misfit's variance. mᵢ and Bᵢ are
the mean and variance of a uniform spread between the bounds of θᵢ, and the sum leaves the position out. With R² alone,
as in the paper, what the data do not resolve runs to a bound, and a fault too large or too deep has too large a moment.
The search is by SCE-UA, within the bounds of `source` around the grid's best fault.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from scipy.linalg.lapack import dtrtri

from common.arrays import Floats, Integers, Mask
from common.methods import geodesy
from common.methods.dislocation import moment_magnitude
from common.methods.slip import sce
from common.methods.slip.fault_planes import STEEPEST, FaultPlanes, Instruments
from common.methods.slip.network import SamplingBand, SlipNetwork
from common.methods.slip.stacks import fit_through_origin, shrunk

_LEAST_REACH = 40  # km: sides may be twice the largest of `sizes`, but 80 km at least, as with the default grid
_STEPS_TO_A_RANGE = 100  # for derivatives by central differences
_UNIFORM_VARIANCE = 12  # a uniform spread over a range r has the variance r² / 12
# The rms of misses over linearised errors, for slips of two patches planted in Cascadia's positions up to 2012, is 0.85
# to 1.5. It stands for what one rectangle, the linearisation and a correlation from short changes leave out.
_UNMODELLED = 1.25


@dataclass(frozen=True)
class Observation:
    band: SamplingBand
    present: Mask  # which of its traces
    changes: Floats  # detrended, in the traces' units
    deviations: Floats
    correlation: Floats

    @property
    def columns(self) -> Integers:
        """Which of the network's traces."""
        return self.band.columns[self.present]


@dataclass(frozen=True)
class SlipSource:
    fault: FaultPlanes
    slip: float  # m
    magnitude: float
    r2: float
    errors: dict[str, float]  # standard errors: `east`, `north` and `depth` in km, and `magnitude`
    predicted: Floats

    def described(self) -> dict[str, Any]:
        fault = self.fault._replace(longitude=geodesy.wrapped(self.fault.longitude))
        places = {"latitude": 4, "longitude": 4}
        return {
            **{key: round(float(value), places.get(key, 1)) for key, value in fault._asdict().items()},
            "slip": float(f"{self.slip:.3g}"),
            "magnitude": round(self.magnitude, 2),
            "r2": round(self.r2, 3),
            **{f"{key}_error": round(error, 2 if key == "magnitude" else 1) for key, error in self.errors.items()},
        }


class SourceSearch:
    """Around the band's fault that fits best, if need be only `among` some."""

    def __init__(self, network: SlipNetwork, observed: Observation, among: Mask | None = None) -> None:
        self._network, self._observed, self._among = network, observed, slice(None) if among is None else among
        self._instruments: Instruments = network.instruments.taken(observed.columns)
        # The fit is to whitened changes, so that noise which channels share is not taken for signal.
        correlation = shrunk(observed.correlation, network.settings.shrinkage)
        self._whiten = dtrtri(np.linalg.cholesky(correlation), lower=True)[0].T / observed.deviations[:, None]
        self._white = observed.changes @ self._whiten
        free = network.settings.source
        freedom = np.array([free.position, free.position, free.depth, free.strike, free.dip, free.azimuth])
        sizes = np.log([min(free.smallest, *network.settings.sizes), 2 * max(*network.settings.sizes, _LEAST_REACH)])
        self.low, self.high = np.append(-freedom, [sizes[0]] * 2), np.append(freedom, [sizes[1]] * 2)

    @cached_property
    def centre(self) -> FaultPlanes:
        band, present = self._observed.band, self._observed.present
        misfits = self._misfit(self._network.responses(band)[self._among][:, present])
        return self._network.faults.taken(int(band.faults[self._among][misfits.argmin()]))

    @property
    def merit(self) -> float:
        """By how much slip on the `centre` lowers χ²."""
        return float((1 - self._misfit(self._instruments.response(self.centre))[0]) * (self._white @ self._white))

    def faults(self, points: Floats) -> FaultPlanes:
        """Each point is a θ. Its depth counts from the interface, and its place and angles from the `centre`'s."""
        east, north, deeper, strike, dip, azimuth, length, width = points.T
        centre = self.centre
        latitude, longitude = geodesy.moved(centre.latitude, centre.longitude, east, north)
        down = np.radians(centre.strike + 90)
        carried_on = centre.depth + np.tan(np.radians(centre.dip)) * (east * np.sin(down) + north * np.cos(down))
        interface = self._network.plate.depth(latitude, longitude)
        depth = np.where(np.isnan(interface), carried_on, interface) + deeper
        angles = (centre.strike + strike) % 360, np.clip(centre.dip + dip, 0, STEEPEST), centre.rake + strike - azimuth
        return FaultPlanes(latitude, longitude, depth, *angles, np.exp(length), np.exp(width)).buried()

    def cost(self, points: Floats) -> Floats:
        departures = ((points - (self.low + self.high) / 2) / (self.high - self.low))[:, 2:]
        prior = _UNIFORM_VARIANCE * (departures**2).sum(axis=1)
        return self._misfit(self._instruments.response(self.faults(points))) + self._prior_weight * prior

    def best_point(self, **effort: Any) -> tuple[Floats, float]:
        """θ and its cost."""
        start = np.append(np.zeros(6), np.log([self.centre.length, self.centre.width]))
        return sce.minimise(self.cost, self.low, self.high, start=start, **effort)

    def best(self, **effort: Any) -> SlipSource | None:
        """None if no slip in the plate's direction fits at all."""
        point, _ = self.best_point(**effort)
        return self.with_best_slip(self.faults(point[None]).taken(0), self._errors(point))

    def with_best_slip(self, fault: FaultPlanes, errors: dict[str, float]) -> SlipSource | None:
        """None if that slip is backwards."""
        (response,) = self._instruments.response(fault)
        slip, r2 = map(float, fit_through_origin(self._white, response @ self._whiten))
        if slip <= 0:
            return None
        magnitude = float(moment_magnitude(fault.moment(slip, self._network.settings.rigidity)))
        return SlipSource(fault, slip, magnitude, r2, errors, slip * response)

    @cached_property
    def _prior_weight(self) -> float:
        """s² / yᵀy, with s² as the grid's best fault leaves it."""
        total = float(self._white @ self._white)
        misfit = min(float(self._misfit(self._instruments.response(self.centre))[0]), 1)
        return self._variance(misfit * total) / max(total, 1)

    def _variance(self, squares: float) -> float:
        """s², from the sum of the squared residuals: at least the noise's, which is 1."""
        return max(squares / max(len(self._white) - len(self.low) - 1, 1), 1)

    def _misfit(self, responses: Floats) -> Floats:
        """1 − R². R² is blind to sign, so backward slip counts as worse than none."""
        slip, r2 = fit_through_origin(self._white, responses @ self._whiten)
        return 1 - np.sign(slip) * r2

    def _errors(self, point: Floats) -> dict[str, float]:
        """From the covariance (JᵀJ / s² + B⁻¹)⁻¹ of the linearised fit.

        J holds the derivatives of u g by θ and by Mw. The prior B has the variance 1 for Mw.
        """
        ranges, count = self.high - self.low, len(point)
        steps = np.diag(ranges / _STEPS_TO_A_RANGE)
        faults = self.faults(np.vstack([point, point + steps, point - steps]))
        per_moment = self._instruments.response(faults) @ self._whiten / (faults.length * faults.width)[:, None]
        fitted = per_moment * fit_through_origin(self._white, per_moment[0])[0]
        slopes = (fitted[1 : count + 1] - fitted[count + 1 :]) * (_STEPS_TO_A_RANGE / 2)  # per range
        jacobian = np.vstack([slopes, fitted[0] * 1.5 * np.log(10)])  # the last is per unit of Mw = ⅔ log M₀ + c
        variance = self._variance(((self._white - fitted[0]) ** 2).sum())
        covariance = np.linalg.inv(jacobian @ jacobian.T / variance + np.diag([_UNIFORM_VARIANCE] * count + [1]))
        covariance *= _UNMODELLED**2
        depth = np.append(faults.depth[1 : count + 1] - faults.depth[count + 1 :], 0) * (_STEPS_TO_A_RANGE / 2)
        east, north = np.sqrt(covariance.diagonal()[:2]) * ranges[:2]
        errors = {"east": east, "north": north, "depth": np.sqrt(depth @ covariance @ depth)}
        return {key: float(error) for key, error in (errors | {"magnitude": np.sqrt(covariance[-1, -1])}).items()}
