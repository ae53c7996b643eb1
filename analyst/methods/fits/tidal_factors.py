"""Tidal waves in groups, each of which shares one factor and one phase (Venedikov 1966; Tamura et al. 1991):

    T(t) = Σ over groups Re[ z · Σ over its waves aⱼ G(fⱼ) exp(2πi fⱼ t) ]

The complex amplitude z is fitted. The aⱼ are the waves' theoretical proportions, the main wave's a being of size 1, so
a fit follows the 18.6-year nodal cycle by itself. G is the gain of the filter that made the hourly values. With b the
main wave's amplitude in the body tide, the tidal factor is |z a / b| and the phase arg(z a / b).
"""

from dataclasses import dataclass

import numpy as np

from common import units
from common.arrays import Array, Floats, Integers
from common.constants.channel import Channel
from common.constants.network import Network
from common.methods.corrections.fit import BodyTide, TidalWave
from common.methods.tides import body_tide
from common.methods.tides.orbits import DOODSON_RATES
from common.methods.tides.potential import synthesis, waves
from common.times import DAY

# Multiples of τ, s, h, p, N′ and ps, in order of precedence: of two waves that cannot be told apart, the first leads.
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
_LARGE = "O1", "S2", "N2", "Q1"  # until these have groups, a lesser wave's would only measure them under its own name
_BODY_TIDE_UNITS = {"tilt": "µrad", "vertical": "mm", "horizontal": "mm"}  # by component; the others are in µstrain

RAYLEIGH = 0.9  # cycles by which two waves must drift apart: Rayleigh's is 1, less a tenth so that 14 days part M2, S2
LONG_PERIOD = 0.5  # cycles a day: midway between the long-period band and the diurnal
_SEASONAL = 0.02  # cycles a day: the seasons hide the slower tides, which are yearly and half-yearly
_LEAST_CYCLES, _LONG_PERIOD_CYCLES = 1.5, 6  # that a record needs of a wave; more where drift resembles it
_SAME_WAVE = 1e-3  # cycles a day: within this lie only a wave's own nodal satellites
_WEAK_BAND = 0.25  # of the strongest band's share in the potential: below this, ocean loading outweighs the body tide
_NEGLIGIBLE = 1e-4  # of the largest wave, which is below any fit's error


@dataclass(frozen=True)
class TheoreticalTide:
    """The body tide that a channel is compared with."""

    described: BodyTide
    amplitudes: Array  # b, of `waves()`, in the channel's unit
    pattern: Array  # the proportions that waves keep within a group
    foreign_unit: str = ""  # that of b, where it cannot be converted to the channel's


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
    """With no position it is the potential at 45° N on the meridian."""
    settings, station = channel.at(time).settings, network.file.stations.get(channel.station)
    table, general = waves(), general_pattern()
    if not station or station.latitude is None or station.longitude is None:
        nowhere = BodyTide(component="potential at Greenwich")
        return TheoreticalTide(nowhere, body_tide.amplitudes("potential", 45, 0), general)
    kind = "strain" if channel.item_name == "gauge" else channel.item_name
    directed: dict[str, body_tide.Component] = {"strain": "linear", "tilt": "tilt", "displacement": "horizontal"}
    component: body_tide.Component = "areal" if kind == "strain" else "potential"
    if settings.component or (settings.azimuth is not None and kind in directed):
        component = settings.component or directed[kind]
    where = station.latitude, station.longitude, settings.azimuth or 0
    unit = _BODY_TIDE_UNITS.get(component, "µstrain")
    scale = 1 if component == "potential" else units.factor(unit, channel.unit)
    amplitudes = body_tide.amplitudes(component, *where) * (scale or 1)
    resonant = body_tide.amplitudes(component, *where, resonant=True)

    # Where a band's body tide nearly vanishes, what is observed is the ocean's load, in the potential's proportions.
    pattern = general.copy()
    shares = [abs(resonant[main] / general[main]) for main in map(main_wave, ("Mf", "O1", "M2", "M3"))]
    for order, share in enumerate(shares[:3]):
        if share > _WEAK_BAND * max(shares[:3]):
            pattern[table.order == order] = resonant[table.order == order]
    place = {"latitude": station.latitude, "longitude": station.longitude, "azimuth": settings.azimuth}
    return TheoreticalTide(BodyTide(component=component, **place), amplitudes, pattern, "" if scale else unit)


def general_pattern() -> Array:
    """Proportions that hold anywhere: each band's waves of the lowest degree."""
    table = waves()
    return body_tide.amplitudes("vertical", 45, 0, resonant=True) * ((table.degree == 2) | (table.order == 3))


def main_wave(name: str) -> int:
    table = waves()
    return int(
        np.flatnonzero((table.doodson == MAIN_WAVES[name]).all(axis=1) & (table.degree == 2 + (name == "M3")))[0]
    )


def resolved(days: float, step: int, cycles: float) -> list[str]:
    """The main waves that drift at least `cycles` apart in a record of this length: |f₁ − f₂| · days ≥ cycles.

    A record sampled every `step` seconds sees each at its alias, which must also be a cycle off its mirror image.
    """
    rate = DAY / step
    seen: dict[str, float] = {}
    closed: set[int] = set()
    for name, doodson in MAIN_WAVES.items():
        alias = abs((float(DOODSON_RATES @ doodson) + rate / 2) % rate - rate / 2)
        least = _LONG_PERIOD_CYCLES if alias < LONG_PERIOD else _LEAST_CYCLES
        if alias * days < least or (rate - 2 * alias) * days < 1 or alias < _SEASONAL:
            continue
        if doodson[0] not in closed and all(abs(alias - other) * days >= cycles for other in seen.values()):
            seen[name] = alias
        elif name in _LARGE:
            closed.add(doodson[0])
    return list(seen)


def grouped(names: list[str], pattern: Array) -> list[WaveGroup]:
    """Each wave joins the nearest main wave of its band."""
    table, mains = waves(), np.array([main_wave(name) for name in names], int)
    if not names:
        return []
    distance = np.abs(table.frequency[:, None] - table.frequency[mains])
    distance[table.order[:, None] != table.order[mains]] = np.inf
    distance[np.isin(names, list(_NOT_TIDAL)) & (distance > _SAME_WAVE)] = np.inf
    distance[(table.frequency < _SEASONAL) | (pattern == 0)] = np.inf
    nearest = np.where(np.isfinite(distance.min(axis=1)), distance.argmin(axis=1), -1)
    groups = []
    for number, (name, main) in enumerate(zip(names, mains.tolist(), strict=True)):
        members = np.flatnonzero(nearest == number)
        groups.append(WaveGroup(name, main, members, pattern[members] / abs(pattern[main])))
    return groups


def columns(groups: list[WaveGroup], times: Integers, gains: Floats) -> Floats:
    """Two for each group, whose coefficients are Re z and Im z. `gains` is G for each of `waves()`."""
    result = np.empty((len(times), 2 * len(groups)))
    for number, group in enumerate(groups):
        signal = synthesis(waves().frequency[group.members], group.amplitudes * gains[group.members], times)
        result[:, 2 * number], result[:, 2 * number + 1] = signal.real, -signal.imag
    return result


def stored_waves(groups: list[WaveGroup], amplitudes: Array) -> list[list[float]]:
    """Each wave's frequency and complex amplitude z a, without the negligible ones."""
    if not groups:
        return []
    frequencies = np.concatenate([waves().frequency[group.members] for group in groups])
    fitted = np.concatenate([group.amplitudes * each for group, each in zip(groups, amplitudes, strict=True)])
    large = abs(fitted) > _NEGLIGIBLE * abs(fitted).max()
    return np.column_stack([frequencies, fitted.real, fitted.imag])[large].tolist()


def compared(group: WaveGroup, amplitude: complex, error: float, body: TheoreticalTide) -> TidalWave:
    """The main wave's amplitude, and its factor and local phase against the body tide; lags are negative."""
    expected = body.amplitudes[group.main]
    observed = amplitude * body.pattern[group.main] / abs(body.pattern[group.main])
    vanishes = abs(expected) <= 1e-9 * np.abs(body.amplitudes).max()
    has_factor = body.described.latitude is not None and not body.foreign_unit and not vanishes
    return TidalWave(
        period=24 / group.frequency,
        amplitude=float(abs(observed)),
        amplitude_error=error,
        phase=float(np.degrees(np.angle(observed * np.conj(expected)))),
        phase_error=float(min(np.degrees(error / abs(observed)), 180)) if observed else 180.0,
        factor=float(abs(observed / expected)) if has_factor else None,
        factor_error=float(error / abs(expected)) if has_factor else None,
    )
