"""Puts channels' samples together as seismograms: one sensor a station, rotated to up, north and east."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import get_args

import numpy as np

from common import units
from common.arrays import Array, Floats, Integers
from common.methods.quakes.data_classes import Quantity, Seismogram
from common.times import NANOSECONDS, Span, merged

_LOWEST_RATE = 8  # samples a second; local earthquakes do not show below this
_LONGEST_GAP = 20  # seconds without a sample after which a new seismogram begins
_LEAST_ANGLE = 20  # degrees between two horizontals that can be rotated
_AZIMUTHS = {"N": 0.0, "E": 90.0, "NS": 0.0, "EW": 90.0}


@dataclass(frozen=True)
class Component:
    station: str
    channel: str
    rate: float
    times: Integers  # nanoseconds, rising
    values: Array
    unit: str = ""
    vertical: bool = False
    azimuth: float | None = None


def direction(code: str, component: str | None = None, azimuth: float | None = None) -> tuple[bool, float | None]:
    """Whether a channel is vertical, and else its azimuth. If the constants give neither, its code's end decides."""
    if component or azimuth is not None:
        return component == "vertical", azimuth
    code = code.upper()
    azimuth = _AZIMUTHS.get(code[-2:], _AZIMUTHS.get(code[-1:]))
    return azimuth is None and not code.endswith(("1", "2", "X", "Y", "R", "T")), azimuth


def assemble(components: Sequence[Component]) -> list[Seismogram]:
    """Seismograms by station and time, each from the station's first sensor with the most live components."""
    stations: dict[str, dict[tuple[str, float, str], list[Component]]] = {}
    for each in components:
        if each.rate >= _LOWEST_RATE and len(each.times) and np.ptp(each.values) > 0:
            sensor = _sensor_code(each.channel), each.rate, each.unit
            stations.setdefault(each.station, {}).setdefault(sensor, []).append(each)
    chosen = [max(map(_three_components, sensors.values()), key=len) for sensors in stations.values()]
    return [seismogram for sensor in chosen for seismogram in _seismograms(sensor)]


def _sensor_code(channel: str) -> str:
    return channel[:-2] if channel.upper().endswith(("UD", "NS", "EW")) else channel[:-1]


def _three_components(sensor: Sequence[Component]) -> list[Component]:
    """A vertical, and two horizontals, as far as there are any."""
    return [each for each in sensor if each.vertical][:1] + [each for each in sensor if not each.vertical][:2]


def _seismograms(sensor: Sequence[Component]) -> Iterator[Seismogram]:
    first = sensor[0]
    unit = units.parse(first.unit)
    quantities = ((each, unit.size) for each in get_args(Quantity) if unit and unit.quantity == each)
    quantity, size = next(quantities, (None, 1))
    for start, end in _recorded_spans([each.times for each in sensor]):
        scale = first.rate / NANOSECONDS
        motion = np.full((len(sensor), round((end - start) * scale) + 1), np.nan, np.float32)
        for row, each in zip(motion, sensor, strict=True):
            part = slice(each.times.searchsorted(start), each.times.searchsorted(end, "right"))
            if len(values := each.values[part]):
                level = np.median(values[:: len(values) // 1000 + 1])
                row[np.rint((each.times[part] - start) * scale).astype(np.int64)] = (values - level) * size
        axes = "".join("Z" if each.vertical else "H" for each in sensor)
        if (rotation := _rotation_matrix(sensor)) is not None:
            motion[-2:], axes = rotation.astype(np.float32) @ motion[-2:], axes[:-2] + "NE"
        elif axes.count("H") == 1 and (nearest := _nearest_axis(sensor[-1].azimuth)):
            motion[-1], axes = motion[-1] * nearest[1], axes[:-1] + nearest[0]
        channels = tuple(each.channel for each in sensor)
        if rotation is not None and abs(rotation[0, 1]) > abs(rotation[0, 0]):  # a row is named after the nearer one
            channels = (*channels[:-2], channels[-1], channels[-2])
        yield Seismogram(first.station, start / NANOSECONDS, first.rate, channels, axes, motion, quantity)


def _recorded_spans(times: Sequence[Integers]) -> list[Span]:
    """The first and last time, in nanoseconds, of each span in which some component has samples."""
    runs: list[Span] = []
    for each in times:
        cuts = np.flatnonzero(np.diff(each) > _LONGEST_GAP * NANOSECONDS)
        runs += map(Span, each[np.append(0, cuts + 1)].tolist(), each[np.append(cuts, -1)].tolist())
    return merged(runs, _LONGEST_GAP * NANOSECONDS)


def _nearest_axis(azimuth: float | None) -> tuple[str, int] | None:
    """The nearest axis and the sign of a horizontal whose partner is dead or absent."""
    return None if azimuth is None else (("N", 1), ("E", 1), ("N", -1), ("E", -1))[round(azimuth / 90) % 4]


def _rotation_matrix(sensor: Sequence[Component]) -> Floats | None:
    """The matrix that rotates the sensor's two horizontals to north and east."""
    azimuths = np.radians([each.azimuth for each in sensor if not each.vertical and each.azimuth is not None])
    if len(azimuths) < 2 or abs(np.sin(azimuths[0] - azimuths[1])) < np.sin(np.radians(_LEAST_ANGLE)):
        return None
    return np.linalg.inv(np.column_stack([np.cos(azimuths), np.sin(azimuths)])).round(12)
