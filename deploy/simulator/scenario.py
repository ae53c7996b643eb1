"""What happens: rain, slow slip, earthquakes and faults. This is the truth against which results can be checked."""

from dataclasses import dataclass

from common.times import DAY, HOUR, MINUTE, Span
from deploy.simulator.network import SEISMIC, SENSORS, Sensor
from deploy.simulator.shaking import PointSource

HISTORY = 32 * DAY  # the detector learns its levels from 30 days. The showers come round again after this long.


@dataclass(frozen=True)
class Shower:
    span: Span
    amount: float  # mm, falling evenly


@dataclass(frozen=True)
class SlowSlip:
    """Slip on one patch of the plate. It starts and stops smoothly, and its offset is permanent."""

    span: Span
    latitude: float
    longitude: float
    magnitude: float


@dataclass(frozen=True)
class InstrumentStep:
    channel: str
    time: int
    amount: float  # in the channel's unit


@dataclass(frozen=True)
class Spike:
    channel: str
    span: Span
    amount: float


@dataclass(frozen=True)
class Outage:
    source: str  # a station or a channel
    span: Span
    restart: bool = False  # the logger lost its power, so its rain counter comes back at zero

    def affects(self, sensor: Sensor) -> bool:
        return self.source in (sensor.name, sensor.station.code)


@dataclass(frozen=True)
class Valve:
    """Opening it resets the station's gauges to mid-scale."""

    station: str
    time: int

    @property
    def span(self) -> Span:
        return Span(self.time, self.time + 5 * MINUTE)


@dataclass(frozen=True)
class SurfaceWave:
    """The surface waves of a great distant earthquake."""

    span: Span
    amplitude: float  # µstrain
    period: float = 22


@dataclass(frozen=True)
class Scenario:
    start: int
    seed: int = 1988
    sensors: tuple[Sensor, ...] = SENSORS
    seismic: tuple[str, ...] = SEISMIC  # the seismometers' channels
    showers: tuple[Shower, ...] = ()
    slips: tuple[SlowSlip, ...] = ()  # in the order of time
    steps: tuple[InstrumentStep, ...] = ()
    spikes: tuple[Spike, ...] = ()
    outages: tuple[Outage, ...] = ()
    valves: tuple[Valve, ...] = ()  # in the order of time
    waves: tuple[SurfaceWave, ...] = ()
    quakes: tuple[PointSource, ...] = ()  # local ones, in the order of time
    bit_errors: float = 0  # the share of samples with a flipped bit


# Each storm's day, and its mm in successive hours. The first is the heaviest, so that learnt levels allow for rain.
_STORMS = {
    3.5: (1, 2, 2, 5, 9, 16, 24, 13, 6, 3, 1),
    10.25: (1, 1, 2, 1, 1, 0, 1, 1),
    17.5: (2, 4, 7, 12, 8, 3, 0, 2, 1),
    24.75: (1, 3, 6, 4, 9, 5, 2),
}


def tokai(start: int) -> Scenario:
    """The demo's month. Its slow slip migrates to the north-east at 13 km a day, and still goes on when it ends."""

    def at(day: float) -> int:
        return start + round(day * DAY)

    def during(day: float, length: int) -> Span:
        return Span(at(day), at(day) + length)

    return Scenario(
        start,
        showers=tuple(
            Shower(during(day + hour / 24, HOUR), amount)
            for day, amounts in _STORMS.items()
            for hour, amount in enumerate(amounts)
        ),
        slips=tuple(
            SlowSlip(during(28 + 0.8 * patch, 40 * HOUR), 34.81 + 0.075 * patch, 137.85 + 0.065 * patch, 5.6)
            for patch in range(5)
        ),
        steps=(InstrumentStep("THR.G2", at(13.3), 0.25), InstrumentStep("OKB.TE", at(21.6), -0.6)),
        spikes=(
            Spike("KKG.G1", during(8.4, 20), 1.5),  # which the median removes
            Spike("KWN.G3", during(15.2, 4 * MINUTE), -0.4),  # which it cannot
        ),
        outages=(
            Outage("KKG", during(12.5, 40 * MINUTE), restart=True),
            Outage("KKG.G4", during(19.2, 9 * HOUR)),  # the other three gauges stand in
            Outage("SKM", during(22.1, 20 * HOUR)),
            Outage("HRN", during(17.65, 25 * MINUTE)),  # in the rain, which the counter goes on counting
        ),
        valves=(Valve("KWN", at(10.6)),),
        waves=(SurfaceWave(during(27.3, 25 * MINUTE), 0.05),),
        quakes=(
            PointSource(at(5.2) + 0.4, 34.88, 138.10, 24, 2.6, 215, 15, 90),
            PointSource(at(9.7) + 0.7, 34.76, 137.95, 14, 1.9, 40, 85, 170),
            PointSource(at(16.4) + 0.2, 35.02, 137.93, 12, 2.4, 130, 80, 10),
            PointSource(at(16.4) + 20.6, 34.72, 138.15, 18, 2.7, 20, 50, 80),  # in the coda of the last
            PointSource(at(25.9) + 0.5, 35.08, 137.81, 2, 3.4, 160, 60, 70),  # so close to SKM that its gauges step
        ),
        bit_errors=2e-5,
    )
