"""The data classes of earthquakes: seismograms, readings, origins, mechanisms, and the monitor's reports.

Times are seconds since 1970 as floats, distances kilometres, depths kilometres below sea level, and angles degrees.
"""

from dataclasses import dataclass, field, replace
from functools import cache
from math import ceil
from typing import Literal

import msgpack
import numpy as np
import zstandard
from pydantic import TypeAdapter

from common.arrays import Array, Floats
from common.errors import ApeError
from common.times import Span

Phase = Literal["P", "S", "F"]  # F is the end of motion
Quality = Literal["A", "B", "C", "D"]
Quantity = Literal["displacement", "velocity", "acceleration"]

FORMAT = 1


@dataclass(frozen=True)
class Seismogram:
    """One sensor's components on one grid of time. Gaps are NaN."""

    station: str
    start: float
    rate: float
    channels: tuple[str, ...]
    axes: str  # a letter for each row: "Z" (up) first if there is one, then "N" and "E", or "H" for other horizontals
    motion: Array  # components × samples, float32, each about its own median
    quantity: Quantity | None = None  # in metres and seconds; None if the unit is unknown, as for counts

    @property
    def end(self) -> float:
        return self.start + self.motion.shape[1] / self.rate

    def index(self, time: float) -> int:
        """The index of the nearest sample, which may lie outside the seismogram."""
        return round((time - self.start) * self.rate)

    def during(self, start: float, end: float) -> "Seismogram":
        first, last = (min(max(ceil((t - self.start) * self.rate), 0), self.motion.shape[1]) for t in (start, end))
        return replace(self, start=self.start + first / self.rate, motion=self.motion[:, first:last])

    def window(self, start: float, length: float) -> Floats:
        """Components × samples, with NaN where the seismogram does not reach."""
        first, count = self.index(start), max(round(length * self.rate), 1)
        motion = np.full((len(self.axes), count), np.nan)
        known = self.motion[:, max(first, 0) : max(first + count, 0)]
        motion[:, max(-first, 0) : max(-first, 0) + known.shape[1]] = known
        return motion


@dataclass(frozen=True)
class Reading:
    station: str
    phase: Phase
    time: float
    channel: str = ""  # on which it is clearest
    polarity: int = 0  # of a P on the vertical: 1 for up, -1 for down, 0 if unclear
    quality: Quality | None = None  # None if it is not graded. An F is graded only if an operator has set it


@dataclass(frozen=True)
class Origin:
    time: float
    latitude: float
    longitude: float
    depth: float
    time_error: float  # standard errors
    north_error: float
    east_error: float
    depth_error: float
    rms: float  # of the residuals, weighted
    gap: float  # the widest azimuthal gap between stations


@dataclass(frozen=True)
class Arrival:
    """A P or S reading as seen from an origin."""

    reading: Reading
    residual: float  # observed less predicted, with the station's delay taken off
    weight: float  # in the solution: from 0, for an outlier, to 1
    distance: float  # epicentral
    azimuth: float  # from the epicentre to the station
    takeoff: float  # from straight down


@dataclass(frozen=True)
class StationMeasurements:
    """What was measured of an earthquake at one station."""

    station: str
    start: float  # of its waveform: before P
    end: float  # and after F
    motion_end: Reading | None = None  # F; None if the record or the next earthquake cuts the coda short
    amplitude_magnitude: float | None = None
    duration_magnitude: float | None = None
    parameters: dict[str, float] = field(default_factory=dict)  # those of `wave_parameters` that could be measured


@dataclass(frozen=True)
class Mechanism:
    strike: float  # the fault dips to the right of it (Aki and Richards)
    dip: float
    rake: float
    uncertainty: float  # rms rotation of the acceptable mechanisms about this one
    probability: float  # the share of them that lie near it
    misfit: float  # weighted share of the polarities that it contradicts
    polarities: int
    quality: Quality


@dataclass(frozen=True)
class Quake:
    origin: Origin
    arrivals: tuple[Arrival, ...]
    traces: tuple[StationMeasurements, ...] = ()
    amplitude_magnitude: float | None = None
    duration_magnitude: float | None = None
    mechanism: Mechanism | None = None

    @property
    def magnitude(self) -> float | None:
        return self.duration_magnitude if self.amplitude_magnitude is None else self.amplitude_magnitude

    @property
    def readings(self) -> list[Reading]:
        ends = [trace.motion_end for trace in self.traces if trace.motion_end]
        return [*(arrival.reading for arrival in self.arrivals), *ends]


@dataclass(frozen=True)
class QuakeReport:
    span: Span  # of origin times
    examined: list[Span]  # its records, withdrawn ones too; their earlier earthquakes are void unless found again
    quakes: list[Quake]  # those of the span, and of a few seconds beyond each end

    def packed(self) -> bytes:
        return zstandard.compress(msgpack.packb([FORMAT, _adapter().dump_python(self)]), 1)

    @staticmethod
    def unpacked(blob: bytes) -> "QuakeReport":
        version, body = msgpack.unpackb(zstandard.decompress(blob))
        if version != FORMAT:
            raise ApeError(f"the monitor's earthquakes are in format {version}, from a later release. Upgrade APE.")
        return _adapter().validate_python(body)


@cache
def _adapter() -> TypeAdapter[QuakeReport]:
    return TypeAdapter(QuakeReport)
