"""What the ground and the weather do, in physical units. Sizes are typical of boreholes in Tokai."""

from collections.abc import Callable

import numpy as np

from common.arrays import Array, Floats
from common.times import DAY, HOUR
from deploy.simulator.network import AREAL, SHEAR, Sensor, SimulatedStation
from deploy.simulator.plate import coseismic, deformation
from deploy.simulator.randomness import uniform, wander
from deploy.simulator.scenario import HISTORY, Scenario

# Each wave's period in hours, and its amplitude relative to M2 at 35° N. The phases are arbitrary.
WAVES = {
    "Q1": (26.868357, 0.11),
    "O1": (25.819342, 0.58),
    "P1": (24.065888, 0.27),
    "K1": (23.934470, 0.82),
    "N2": (12.658348, 0.19),
    "M2": (12.420601, 1.0),
    "S2": (12.0, 0.47),
    "K2": (11.967235, 0.13),
}
GAUGE_PER_HPA, WELL_PER_HPA = -1.5e-3, -4e-3  # µstrain and m
_DRAINING = 2 * DAY  # the time constant of the rain water in the ground


def reading(scenario: Scenario, sensor: Sensor, times: Array) -> Floats:
    """What a faultless sensor would read, with its drift."""
    return _ITEMS[sensor.item](scenario, sensor, times)


def tide(station: SimulatedStation, times: Array, lag: float = 0) -> Floats:
    """In units of M2's amplitude. `lag` is in degrees."""
    local = times + station.longitude / 360 * DAY
    total = np.zeros(len(times))
    for period, amplitude in WAVES.values():
        total += amplitude * np.cos(2 * np.pi * local / (period * HOUR) - np.radians(lag))
    return total


def pressure_change(scenario: Scenario, station: SimulatedStation, times: Array) -> Floats:
    """In hPa: weather that moves east at 10° a day, and the atmosphere's half-daily tide."""
    age = times - scenario.start - round((station.longitude - 138) / 10 * DAY)
    weather = 4 * wander(scenario.seed, "highs", age, 40 * HOUR) + 0.8 * wander(scenario.seed, "fronts", age, 7 * HOUR)
    local = 0.08 * wander(scenario.seed, f"{station.code} air", age, HOUR // 2)
    return weather + local + 0.7 * np.cos(4 * np.pi * (times - HOUR // 2) / DAY)  # highest at 09:30 and 21:30 in Japan


def rainfall(scenario: Scenario, station: SimulatedStation, times: Array) -> Floats:
    """In mm since the start."""
    rounds, age = np.divmod(times - scenario.start, HISTORY)
    total = np.zeros(len(times))
    for shower in scenario.showers:
        start, end = shower.span
        total += shower.amount * (rounds + np.clip((scenario.start + age - start) / (end - start), 0, 1))
    return station.wetness * total


def stored_rain(scenario: Scenario, station: SimulatedStation, times: Array) -> Floats:
    """In mm: the level of a tank that the rain fills, and that drains in proportion to its level."""
    rounds, age = np.divmod(times - scenario.start, HISTORY)
    level = np.zeros(len(times))
    for shower in scenario.showers:
        start, end = shower.span
        since = scenario.start + age - start
        since = np.where((since < 0) & (rounds > 0), since + HISTORY, since)  # its last fall; older ones have drained
        filling, draining = (np.exp(-np.maximum(since - delay, 0) / _DRAINING) for delay in (0, end - start))
        level += shower.amount * _DRAINING / (end - start) * (draining - filling)
    return station.wetness * level


def tectonic(scenario: Scenario, station: SimulatedStation, times: Array) -> Floats:
    """EA, ED and ES in µstrain, and tilt down to the north and the east in µrad; × times."""
    total = np.zeros((5, len(times)))
    for slip in scenario.slips:
        start, end = slip.span
        if times.max() > start:
            share = (1 - np.cos(np.pi * np.clip((times - start) / (end - start), 0, 1))) / 2
            total += np.outer(deformation(slip.latitude, slip.longitude, slip.magnitude, station), share)
    for quake in scenario.quakes:
        if times.max() > quake.time:
            total += np.outer(coseismic(quake, station), times > quake.time)
    return total


def _gauge(scenario: Scenario, sensor: Sensor, times: Array) -> Floats:
    """g = ½ (C·EA − D·ED·cos 2φ + D·ES·sin 2φ), and the load of the air and the rain."""
    station, twice = sensor.station, 2 * np.radians(sensor.azimuth or 0)
    tides = [size * tide(station, times, lag) for size, lag in ((0.011, 0), (0.004, 160), (0.003, 80))]
    areal, differential, shear = tectonic(scenario, station, times)[:3] + tides
    strain = (AREAL * areal - SHEAR * differential * np.cos(twice) + SHEAR * shear * np.sin(twice)) / 2
    load = GAUGE_PER_HPA * pressure_change(scenario, station, times) - 2e-4 * stored_rain(scenario, station, times)
    return strain + load + _drift(scenario, sensor, times, rate=-0.003, unrest=0.001)


def _tilt(scenario: Scenario, sensor: Sensor, times: Array) -> Floats:
    tides = 0.03 * tide(sensor.station, times, sensor.azimuth or 0)
    rain = 6e-4 * stored_rain(scenario, sensor.station, times)
    azimuth = np.radians(sensor.azimuth or 0)
    slip = np.array([np.cos(azimuth), np.sin(azimuth)]) @ tectonic(scenario, sensor.station, times)[3:]
    return slip + tides + rain + _drift(scenario, sensor, times, rate=0.008, unrest=0.004)


def _well(scenario: Scenario, sensor: Sensor, times: Array) -> Floats:
    air = WELL_PER_HPA * pressure_change(scenario, sensor.station, times)
    rain = 1e-3 * stored_rain(scenario, sensor.station, times)
    return -14 - 0.008 * tide(sensor.station, times) + air + rain + _drift(scenario, sensor, times, -5e-4, 0.002)


def _barometer(scenario: Scenario, sensor: Sensor, times: Array) -> Floats:
    return 1013 - 0.12 * sensor.station.elevation + pressure_change(scenario, sensor.station, times)


def _thermometer(scenario: Scenario, sensor: Sensor, times: Array) -> Floats:
    return 18 + _drift(scenario, sensor, times, rate=1e-4, unrest=5e-4)


def _drift(scenario: Scenario, sensor: Sensor, times: Array, rate: float, unrest: float) -> Floats:
    """A steady drift of about `rate` a day, with a random wander of about `unrest`."""
    age = times - scenario.start
    steady = rate * (1 + uniform(scenario.seed, f"{sensor.name} drift") / 2) * age / DAY
    return steady + unrest * wander(scenario.seed, f"{sensor.name} unrest", age, DAY)


_ITEMS: dict[str, Callable[[Scenario, Sensor, Array], Floats]] = {
    "gauge": _gauge,
    "tilt": _tilt,
    "water_level": _well,
    "pressure": _barometer,
    "temperature": _thermometer,
    "rain": lambda scenario, sensor, times: rainfall(scenario, sensor.station, times),
}
