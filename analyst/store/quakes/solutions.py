"""Stores and loads a solution: an origin with its readings, traces and mechanism."""

from collections.abc import Iterator, Mapping
from dataclasses import asdict, fields
from math import hypot
from typing import Any, TypeVar

from sqlalchemy import Connection, insert, select

from analyst.store.quakes import tables
from common.constants.sections.quakes import QuakeSettings
from common.methods.quakes.data_classes import Arrival, Mechanism, Origin, Quake, Reading, StationMeasurements
from common.methods.quakes.wave_parameters import PARAMETERS

T = TypeVar("T")

_AMPLITUDE_TYPES = {"local": "ML", "watanabe": "MV"}
_ARRIVAL_COLUMNS = "residual", "weight", "distance", "azimuth", "takeoff"


def store(connection: Connection, quake: Quake, rules: QuakeSettings) -> int:
    """Returns the origin's id."""
    id = connection.execute(insert(tables.origins).returning(tables.origins.c.id), summary(quake, rules)).scalar_one()
    key = {"origin": id}
    rows = [key | row | {"number": number} for number, row in enumerate(reading_rows(quake), 1)]
    connection.execute(insert(tables.readings), rows)
    if quake.traces:
        connection.execute(insert(tables.traces), [key | _trace_row(trace) for trace in quake.traces])
    if quake.mechanism:
        connection.execute(insert(tables.mechanisms), key | asdict(quake.mechanism))
    return id


def load(connection: Connection, id: int) -> Quake:
    origin = connection.execute(select(tables.origins).filter_by(id=id)).mappings().one()
    arrivals, ends = [], {}
    for row in connection.execute(select(tables.readings).filter_by(origin=id).order_by("number")).mappings():
        if (reading := _from_row(Reading, row)).phase == "F":
            ends[reading.station] = reading
        else:
            arrivals.append(Arrival(reading, *(row[key] for key in _ARRIVAL_COLUMNS)))
    traces = []
    for row in connection.execute(select(tables.traces).filter_by(origin=id).order_by("start", "station")).mappings():
        measured = {name: row[name] for name in PARAMETERS if row[name] is not None}
        values = {**row, "motion_end": ends.get(row["station"]), "parameters": measured}
        traces.append(_from_row(StationMeasurements, values))
    plane = connection.execute(select(tables.mechanisms).filter_by(origin=id)).mappings().one_or_none()
    mechanism = _from_row(Mechanism, plane) if plane else None
    magnitudes = origin["amplitude_magnitude"], origin["duration_magnitude"]
    return Quake(origin_of(origin), tuple(arrivals), tuple(traces), *magnitudes, mechanism)


def origin_of(row: Mapping[Any, Any]) -> Origin:
    return _from_row(Origin, row)


def summary(quake: Quake, rules: QuakeSettings) -> dict[str, Any]:
    """The solution's row in the table `origins`."""
    used = [arrival.reading for arrival in quake.arrivals if arrival.weight > 0]
    kind = "Md" if quake.amplitude_magnitude is None else _AMPLITUDE_TYPES[rules.amplitude]
    return (
        asdict(quake.origin)
        | {"magnitude": quake.magnitude, "magnitude_type": None if quake.magnitude is None else kind}
        | {"amplitude_magnitude": quake.amplitude_magnitude, "duration_magnitude": quake.duration_magnitude}
        | {"stations": len({reading.station for reading in used}), "readings": len(used)}
        | {"doubts": "; ".join(_doubts(quake, rules))}
    )


def reading_rows(quake: Quake) -> list[dict[str, Any]]:
    rays = [{key: getattr(arrival, key) for key in _ARRIVAL_COLUMNS} for arrival in quake.arrivals]
    rays += [dict.fromkeys(_ARRIVAL_COLUMNS)] * (len(quake.readings) - len(rays))
    return [vars(reading) | ray for reading, ray in zip(quake.readings, rays, strict=True)]


def _trace_row(trace: StationMeasurements) -> dict[str, Any]:
    own = {key: value for key, value in vars(trace).items() if key not in ("motion_end", "parameters")}
    return own | dict.fromkeys(PARAMETERS) | trace.parameters


def _doubts(quake: Quake, rules: QuakeSettings) -> Iterator[str]:
    origin, limits = quake.origin, rules.doubtful
    if (clear := sum(each.weight > 0 and each.reading.quality != "D" for each in quake.arrivals)) < limits.readings:
        yield f"only {clear} clear readings"
    if origin.gap > limits.gap:
        yield f"a gap of {origin.gap:.0f}°"
    if (error := hypot(origin.north_error, origin.east_error)) > limits.error:
        yield f"the epicentre is uncertain by {error:.0f} km"
    if origin.rms > limits.rms:
        yield f"an rms residual of {origin.rms:.1f} s"
    for arrival in quake.arrivals:
        if abs(arrival.residual) > rules.questioned.of(arrival.reading.phase):
            yield f"{arrival.reading.phase} at {arrival.reading.station} is {arrival.residual:+.1f} s off"


def _from_row(kind: type[T], row: Mapping[Any, Any]) -> T:
    return kind(**{field.name: row[field.name] for field in fields(kind)})  # type: ignore[arg-type]
