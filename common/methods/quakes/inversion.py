"""The fit of a trial hypocentre to arrival times, and its improvement by the method of Geiger (1912)."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from math import radians, sin
from typing import NamedTuple

import numpy as np

from common.arrays import Floats
from common.methods import geodesy
from common.methods.quakes import travel_times
from common.methods.quakes.model import Reading
from common.methods.quakes.network import SeismicNetwork
from common.methods.robust import robust_deviation

UNKNOWNS = 4
FARTHEST = 1000  # km from the nearest station; without S, times that fit a plane wave would diverge

_PICK_ERRORS = {"A": 0.03, "B": 0.05, "C": 0.1, "D": 0.2, None: 0.05}  # seconds, for P
_S_FACTOR = 1.7  # S has longer periods, and begins in the coda of P
_MODEL_ERROR = 0.01  # of the travel time: what layers cannot describe
_NEARBY = 50  # km beyond the nearest station, within which the highest one limits the depth
_ERROR_SCALES = 2.0 ** np.arange(0, 8, 0.5)[:, None]  # factors by which the errors may be larger than expected
_MOST_STEPS = 40

Loss = Callable[[Floats], tuple[Floats, Floats]]
"""The penalties and weights of residuals that are given in standard errors."""


def cauchy(residuals: Floats) -> tuple[Floats, Floats]:
    """Cauchy loss. Every reading keeps some weight, so that the fit can leave a poor starting point."""
    return np.log1p(residuals**2), 1 / (1 + residuals**2)


def biweight(residuals: Floats) -> tuple[Floats, Floats]:
    """Tukey's biweight, in which outliers have no weight. Its width gives 95 % efficiency for normal errors."""
    width = 4.685
    inside = np.maximum(1 - (residuals / width) ** 2, 0)
    return width**2 / 3 * (1 - inside**3), inside**2


class Hypocentre(NamedTuple):
    time: float
    latitude: float
    longitude: float
    depth: float

    def moved(self, time: float = 0, north: float = 0, east: float = 0, down: float = 0) -> "Hypocentre":
        latitude, longitude = geodesy.moved(self.latitude, self.longitude, east, north)
        return Hypocentre(self.time + time, min(max(latitude, -90), 90), geodesy.wrapped(longitude), self.depth + down)

    def distances_and_azimuths(self, latitudes: Floats, longitudes: Floats) -> tuple[Floats, Floats]:
        """Kilometres and radians. The azimuths are those at the epicentre, corrected for the meridians' convergence."""
        east, north = geodesy.offsets(self.latitude, self.longitude, latitudes, longitudes)
        convergence = np.radians(geodesy.wrapped(longitudes - self.longitude)) * sin(radians(self.latitude))
        return np.hypot(east, north), np.arctan2(east, north) - convergence / 2


@dataclass(frozen=True)
class TrialFit:
    point: Hypocentre
    residuals: Floats
    errors: Floats  # the residuals' expected standard errors
    distances: Floats
    azimuths: Floats  # radians
    takeoffs: Floats  # degrees
    slownesses: Floats

    def derivatives(self) -> Floats:
        """The partial derivatives of the arrival times (rows) by origin time, north, east and depth."""
        angles = np.radians(self.takeoffs)
        outward, down = self.slownesses * np.sin(angles), self.slownesses * np.cos(angles)
        north, east = outward * np.cos(self.azimuths), outward * np.sin(self.azimuths)
        return np.array([np.ones(len(down)), -north, -east, -down]).T

    def scale(self) -> float:
        """How many times larger than expected the errors are, at least 1.

        It is from the median of the residuals that remain when four are fitted exactly (Rousseeuw 1984).
        """
        sizes = np.sort(np.abs(self.residuals / self.errors))
        return max(1.0, float(robust_deviation(sizes[UNKNOWNS - 1 :], interpolate=False)))

    def cost(self) -> float:
        """The negative log-likelihood, for Cauchy errors of the best scale."""
        errors = _ERROR_SCALES * self.errors
        return float(np.log(errors + self.residuals**2 / errors).sum(axis=1).min())


class ArrivalTimes:
    """P and S readings as arrays. Times count from `epoch`, and the stations' delays are taken off."""

    def __init__(self, readings: Sequence[Reading], network: SeismicNetwork) -> None:
        sites = [network.sites[reading.station] for reading in readings]
        self.layers, self.deepest, self.epoch = network.layers, network.settings.deepest, readings[0].time
        self.latitudes, self.longitudes, self.depths = np.array([(s.latitude, s.longitude, s.depth) for s in sites]).T
        self.shear = np.array([reading.phase == "S" for reading in readings])
        pairs = zip(readings, sites, strict=True)
        self.times = np.array([reading.time - self.epoch - site.delay.of(reading.phase) for reading, site in pairs])
        self.pick_errors = np.array([_PICK_ERRORS[r.quality] for r in readings]) * np.where(self.shear, _S_FACTOR, 1)

    def errors(self, travel_times: Floats) -> Floats:
        return np.sqrt(self.pick_errors**2 + (_MODEL_ERROR * travel_times) ** 2)

    def least_depth(self, distances: Floats) -> float:
        """Sea level, or the highest nearby sensor above it. Lower sensors may be in boreholes, so they set no limit."""
        return min(0.0, float(self.depths[distances <= distances.min() + _NEARBY].min()))

    def fit(self, point: Hypocentre) -> TrialFit:
        distances, azimuths = point.distances_and_azimuths(self.latitudes, self.longitudes)
        point = point._replace(depth=min(max(point.depth, self.least_depth(distances)), self.deepest))
        times, takeoffs, slownesses = travel_times.rays(self.layers, self.shear, distances, point.depth, self.depths)
        residuals = self.times - point.time - times
        return TrialFit(point, residuals, self.errors(times), distances, azimuths, takeoffs, slownesses)

    def minimise(self, fit: TrialFit, loss: Loss, scale: float, tolerance: float) -> TrialFit:
        """Reweighted least squares with Marquardt's damping, until a step gains less penalty than `tolerance`."""
        errors, damping = fit.errors * scale, 1e-4
        penalties, weights = loss(fit.residuals / errors)
        for _ in range(_MOST_STEPS):
            step, expected_gain = self._step(fit, weights / errors**2, damping)
            if expected_gain < tolerance:
                break
            trial = self.fit(fit.point.moved(*step))
            new_penalties, new_weights = loss(trial.residuals / errors)
            if new_penalties.sum() < penalties.sum() and trial.distances.min() < FARTHEST:
                fit, penalties, weights, damping = trial, new_penalties, new_weights, damping / 5
            else:
                damping = max(damping * 10, 1e-4)
        return fit

    def _step(self, fit: TrialFit, weights: Floats, damping: float) -> tuple[list[float], float]:
        """The change of time, north, east and depth, and what it would gain if the problem were linear."""
        derivatives = fit.derivatives()
        weighted = derivatives.T * weights
        normal, gradient = weighted @ derivatives, weighted @ fit.residuals
        # Depth is damped most, because the times have kinks in it.
        damped = normal + np.diag(1e-9 + damping * normal[1:, 1:].trace() * np.array([0, 0.1, 0.1, 1]))
        step = np.linalg.solve(damped, gradient)
        depth = fit.point.depth
        allowed = min(max(step[3], self.least_depth(fit.distances) - depth), self.deepest - depth)
        if allowed != step[3]:
            step = np.append(np.linalg.solve(damped[:3, :3], gradient[:3] - damped[:3, 3] * allowed), allowed)
        return step.tolist(), float(step @ (2 * gradient - normal @ step))
