"""Tidal waves in groups, each of which shares one factor and one phase (Venedikov 1966; Tamura et al. 1991).

Within a group the waves keep their theoretical proportions, so a fit follows the 18.6-year nodal cycle by itself.
"""

from dataclasses import dataclass
from typing import Any
from unicodedata import normalize

import numpy as np

from common.arrays import Array, Floats, Integers
from common.constants.channel import Channel
from common.constants.network import Network
from common.methods.tides import body_tide
from common.methods.tides.orbits import DOODSON_RATES
from common.methods.tides.potential import synthesis, waves
from common.times import DAY

# Multiples of τ, s, h, p, N′ and ps, in the order in which a lengthening record gives them groups of their own.
MAIN_WAVES = {
    "M2": (2, 0, 0, 0, 0, 0),
    "K1": (1, 1, 0, 0, 0, 0),
    "O1": (1, -1, 0, 0, 0, 0),
    "S2": (2, 2, -2, 0, 0, 0),
    "N2": (2, -1, 0, 1, 0, 0),
    "Q1": (1, -2, 0, 1, 0, 0),
    "M3": (3, 0, 0, 0, 0, 0),
    "P1": (1, 1, -2, 0, 0, 0),
    "K2": (2, 2, 0, 0, 0, 0),
    "M1": (1, 0, 0, 1, 0, 0),
    "J1": (1, 2, 0, -1, 0, 0),
    "OO1": (1, 3, 0, 0, 0, 0),
    "MU2": (2, -2, 2, 0, 0, 0),
    "L2": (2, 1, 0, -1, 0, 0),
    "NU2": (2, -1, 2, -1, 0, 0),
    "2N2": (2, -2, 0, 2, 0, 0),
    "S1": (1, 1, -1, 0, 0, 1),
    "T2": (2, 2, -3, 0, 0, 1),
    "PSI1": (1, 1, 1, 0, 0, -1),
    "Mf": (0, 2, 0, 0, 0, 0),
    "Mm": (0, 1, 0, -1, 0, 0),
}
_NOT_TIDAL = {"S1", "PSI1"}  # mostly the day's warmth and its seasons: they stand for no other wave
_LONG_PERIOD_CYCLES = 6  # that a record needs before such a wave can be told from drift
_PER_UNIT = {
    "strain": {"μstrain": 1, "microstrain": 1, "ustrain": 1, "nstrain": 1e3, "nanostrain": 1e3, "strain": 1e-6},
    "tilt": {"μrad": 1, "urad": 1, "nrad": 1e3, "rad": 1e-6, "mas": 206.265, "arcsec": 0.206265},
    "displacement": {"mm": 1, "cm": 0.1, "m": 1e-3},
}


@dataclass(frozen=True)
class TheoreticalTide:
    """The body tide that a channel is compared with."""

    component: str
    amplitudes: Array  # of `waves()`
    pattern: Array  # the proportions that waves keep within a group
    place: dict[str, Any]  # empty if the station has no position


@dataclass(frozen=True)
class WaveGroup:
    name: str
    main: int  # in `waves()`
    members: Integers
    amplitudes: Array  # of the members, the main wave's being of size 1

    @property
    def frequency(self) -> float:
        return float(waves().frequency[self.main])


def theory(network: Network, channel: Channel, time: int) -> TheoreticalTide:
    """In the channel's unit, if that is a known one. With no position it is the potential at 45° N on the meridian."""
    settings, station = channel.at(time).settings, network.file.stations.get(channel.station)
    table, general = waves(), general_pattern()
    if not station or station.latitude is None or station.longitude is None:
        return TheoreticalTide("potential at Greenwich", body_tide.amplitudes("potential", 45, 0), general, {})
    kind = "strain" if channel.item_name == "gauge" else channel.item_name
    directed: dict[str, body_tide.Component] = {"strain": "linear", "tilt": "tilt", "displacement": "horizontal"}
    component: body_tide.Component = "areal" if kind == "strain" else "potential"
    if settings.component or (settings.azimuth is not None and kind in directed):
        component = settings.component or directed[kind]
    where = station.latitude, station.longitude, settings.azimuth or 0
    amplitudes, resonant = (
        body_tide.amplitudes(component, *where),
        body_tide.amplitudes(component, *where, resonant=True),
    )
    if component != "potential":
        amplitudes = amplitudes * in_unit(kind, channel.unit)

    # Where a band's body tide nearly vanishes, what is observed is the ocean's load, in the potential's proportions.
    pattern = general.copy()
    shares = [abs(resonant[main] / general[main]) for main in map(main_wave, ("Mf", "O1", "M2", "M3"))]
    for order, share in enumerate(shares[:3]):
        if share > 0.25 * max(shares[:3]):
            pattern[table.order == order] = resonant[table.order == order]
    place = {"latitude": station.latitude, "longitude": station.longitude, "azimuth": settings.azimuth}
    return TheoreticalTide(component, amplitudes, pattern, place)


def general_pattern() -> Array:
    """Proportions that hold anywhere: each band's waves of the lowest degree."""
    table = waves()
    return body_tide.amplitudes("vertical", 45, 0, resonant=True) * ((table.degree == 2) | (table.order == 3))


def in_unit(kind: str, unit: str, otherwise: float = 1) -> float:
    """How many of the unit make one µstrain, µrad or mm."""
    return _PER_UNIT.get(kind, {}).get(normalize("NFKC", unit).strip().lower(), otherwise)


def main_wave(name: str) -> int:
    table = waves()
    return int(
        np.flatnonzero((table.doodson == MAIN_WAVES[name]).all(axis=1) & (table.degree == 2 + (name == "M3")))[0]
    )


def resolved(days: float, step: int, cycles: float) -> list[str]:
    """The main waves that drift at least `cycles` apart in a record of this length: Rayleigh's criterion, if 1.

    A record sampled every `step` seconds sees each at its alias.
    """
    rate = DAY / step
    seen: dict[str, float] = {}
    closed: set[int] = set()
    for name, doodson in MAIN_WAVES.items():
        alias = abs((float(DOODSON_RATES @ doodson) + rate / 2) % rate - rate / 2)
        least = _LONG_PERIOD_CYCLES if alias < 0.5 else 1.5
        if alias * days < least or (rate - 2 * alias) * days < 1 or alias < 0.02:
            continue
        if doodson[0] not in closed and all(abs(alias - other) * days >= cycles for other in seen.values()):
            seen[name] = alias
        elif name in ("O1", "S2", "N2", "Q1"):  # a lesser wave's group would only measure these under its own name
            closed.add(doodson[0])
    return list(seen)


def grouped(names: list[str], pattern: Array) -> list[WaveGroup]:
    """Each wave joins the nearest main wave of its band."""
    table, mains = waves(), np.array([main_wave(name) for name in names], int)
    if not names:
        return []
    distance = np.abs(table.frequency[:, None] - table.frequency[mains])
    distance[table.order[:, None] != table.order[mains]] = np.inf
    distance[np.isin(names, list(_NOT_TIDAL)) & (distance > 1e-3)] = np.inf
    distance[(table.frequency < 0.02) | (pattern == 0)] = np.inf  # the seasons hide the yearly and half-yearly tides
    nearest = np.where(np.isfinite(distance.min(axis=1)), distance.argmin(axis=1), -1)
    groups = []
    for number, (name, main) in enumerate(zip(names, mains.tolist(), strict=True)):
        members = np.flatnonzero(nearest == number)
        groups.append(WaveGroup(name, main, members, pattern[members] / abs(pattern[main])))
    return groups


def columns(groups: list[WaveGroup], times: Integers, gains: Floats) -> Floats:
    """Two for each group, whose coefficients are the real and the imaginary part of its complex amplitude.

    `gains` is what the filter of the hourly values keeps of each wave.
    """
    result = np.empty((len(times), 2 * len(groups)))
    for number, group in enumerate(groups):
        signal = synthesis(waves().frequency[group.members], group.amplitudes * gains[group.members], times)
        result[:, 2 * number], result[:, 2 * number + 1] = signal.real, -signal.imag
    return result


def stored_waves(groups: list[WaveGroup], amplitudes: Array) -> list[list[float]]:
    """Each wave's frequency and complex amplitude, without those under a ten-thousandth of the largest."""
    if not groups:
        return []
    frequencies = np.concatenate([waves().frequency[group.members] for group in groups])
    fitted = np.concatenate([group.amplitudes * each for group, each in zip(groups, amplitudes, strict=True)])
    return np.column_stack([frequencies, fitted.real, fitted.imag])[abs(fitted) > 1e-4 * abs(fitted).max()].tolist()


def described(group: WaveGroup, amplitude: complex, error: float, body: TheoreticalTide) -> dict[str, float | None]:
    """The main wave's amplitude, and its factor and local phase against the body tide; lags are negative."""
    expected = body.amplitudes[group.main]
    observed = amplitude * body.pattern[group.main] / abs(body.pattern[group.main])
    compared = bool(body.place) and abs(expected) > 1e-9 * np.abs(body.amplitudes).max()
    return {
        "period": 24 / group.frequency,
        "amplitude": float(abs(observed)),
        "amplitude_error": error,
        "phase": float(np.degrees(np.angle(observed * np.conj(expected)))),
        "phase_error": float(min(np.degrees(error / abs(observed)), 180)) if observed else 180.0,
        "factor": float(abs(observed / expected)) if compared else None,
        "factor_error": float(error / abs(expected)) if compared else None,
    }
