"""What StationXML says of a stream in each of its epochs."""

from dataclasses import dataclass, replace
from zoneinfo import ZoneInfo

from obspy.core.inventory import response as xml

from analyst.exports.quakeml import printable
from analyst.fdsn.streams import FdsnStream
from common.constants.channel import Channel, Epoch
from common.constants.network import inputs
from common.methods.series import STEPS
from common.times import Span, instant, local

_ASCII_UNITS = str.maketrans({"µ": "u", "μ": "u", "°": "deg", "²": "**2"})
_COUNTS = 2.0**31  # the most that a logger gives


@dataclass(frozen=True)
class StreamEpoch:
    stream: FdsnStream
    span: Span
    held: Span  # of the stream's data, in all its epochs
    station: str  # APE's name for it
    title: str
    rate: float
    azimuth: float | None
    dip: float | None
    a: float  # the physical value is a × sample + b
    b: float


def epochs(stream: FdsnStream, held: Span, zone: ZoneInfo) -> list[StreamEpoch]:
    """From the midnight before its first data. Epochs of the constants that do not differ here are one."""
    if held.empty:
        return []
    found: list[StreamEpoch] = []
    lifetime = Span(instant(local(held.start, zone).date(), zone))
    for epoch in inputs(stream.channel)[0].epochs:
        if (span := epoch.span.within(lifetime)).empty:
            continue
        new = _described(stream, epoch, span, held)
        if found and not epoch.new_sensor and replace(found[-1], span=span) == new:
            new = replace(new, span=Span(found.pop().span.start, span.end))
        found.append(new)
    return found


def _described(stream: FdsnStream, epoch: Epoch, span: Span, held: Span) -> StreamEpoch:
    measured, settings = inputs(stream.channel)[0], epoch.settings
    rate = 1 / max(epoch.sampling.interval, STEPS[stream.every]) if stream.every else epoch.sampling.rate
    title, azimuth, dip = f"derived from {measured.item_name}", None, None
    if isinstance(stream.channel, Channel):
        title = settings.title or measured.item_name
        if settings.component == "vertical":
            azimuth, dip = 0.0, -90.0  # SEED's dip is downwards
        elif settings.azimuth is not None:
            azimuth, dip = settings.azimuth % 360, 0.0
    a, b = (settings.a, settings.b) if stream.stage == "counts" else (1, 0)
    return StreamEpoch(stream, span, held, measured.station, printable(title), rate, azimuth, dip, a, b)


def response(epoch: StreamEpoch, *, stages: bool) -> xml.Response:
    """The sensitivity is 1 / a. It has no room for b, so the first stage is the polynomial b + a × sample.

    A seismometer's stage is a flat gain instead, since that is what seismologists' tools can invert.
    """
    unit = printable(epoch.stream.channel.unit).translate(_ASCII_UNITS) or "unknown"
    units = unit, "count" if epoch.stream.stage == "counts" else unit
    is_seismic = inputs(epoch.stream.channel)[0].item.kind == "seismic"
    frequency, gain = min(1, epoch.rate / 4) if is_seismic else 0, 1 / epoch.a
    made = xml.Response(instrument_sensitivity=xml.InstrumentSensitivity(gain, frequency, *units))
    if stages and is_seismic:
        kind = "LAPLACE (RADIANS/SECOND)"
        made.response_stages = [xml.PolesZerosResponseStage(1, gain, frequency, *units, kind, frequency, [], [])]
    elif stages:
        reach = abs(epoch.a) * _COUNTS
        bounds = 0, epoch.rate / 2, epoch.b - reach, epoch.b + reach  # of the frequency, and of the physical value
        made.response_stages = [
            xml.PolynomialResponseStage(1, None, None, *units, *bounds, 0, [epoch.b, epoch.a]),
            xml.ResponseStage(2, 1, 0, units[1], units[1]),  # ObsPy drops the slope of a polynomial that stands alone
        ]
    return made
