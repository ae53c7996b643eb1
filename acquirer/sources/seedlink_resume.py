"""Where each SeedLink station resumes, and how to ask a server for that.

A request gives a packet's number and a time, which servers read in two ways:

- The version 4 specification and SeisComP begin at the number, or failing that at the time. They withhold every record
  that ends before the time, so it must be early enough for the channel that lags most.
- ringserver has one ring for all stations. It trusts a number only if the time is the start of the packet before it,
  and begins at the newest number that it trusts. Failing that, it begins at the earliest time that any station gave.
"""

from dataclasses import dataclass, field, replace
from datetime import UTC, datetime
from typing import Any, NamedTuple, Self

from seedlink_client import SeedLinkPacket

from common.times import DAY, MINUTE, NANOSECONDS, Span, merged

_NUMBERS = {3: 2**24, 4: 2**64}  # by the protocol's version
_FIRST_BACKLOG = DAY  # how old a stream's first record may be, counted from when its station was first asked for
_GAP_KEPT = 7 * DAY  # for so long a station may still fill a gap with records out of order
_MOST_SPANS = 8  # of a stream
_CLOCK_ERROR = MINUTE  # a record that ends further ahead is misdated, and the true samples of its time are yet to come
_NO_STATION = "ZZ_APE0"  # asked of ringserver only to give it a time


class RecordHeader(NamedTuple):
    """Times are in nanoseconds."""

    stream: str  # like PB.B004.T0.RS1
    first: int
    last: int
    period: int

    @property
    def span(self) -> Span:
        """Wide enough to meet the next record's, unless a sample is missing between them."""
        return Span(self.first, self.last + 1).widened(self.period * 3 // 4)


def record_header(packet: SeedLinkPacket) -> RecordHeader | None:
    """None if the packet has no sound miniSEED header."""
    import pymseed  # late, because it is slow to import

    try:
        record = pymseed.MS3Record.parse(packet.payload)
        stream, first, last = ".".join(pymseed.sourceid2nslc(record.sourceid)), record.starttime, record.endtime
    except (pymseed.PymseedError, ValueError):
        return None
    period = (last - first) // (record.samplecnt - 1) if record.samplecnt > 1 else record.samprate_period_ns
    return RecordHeader(stream, first, last, period) if 0 <= first <= last and 0 <= period < first < 2**62 else None


@dataclass(frozen=True)
class StationPosition:
    asked: int  # when the station was first asked for, by our clock; 0 if that is not known
    version: int = 0  # of the protocol that numbered its last packet
    number: int = 0
    start: int | None = None  # the second in which that packet's record starts
    spans: dict[str, list[Span]] = field(default_factory=dict)  # of each stream's stored records, in nanoseconds

    @classmethod
    def unpacked(cls, packed: dict[str, Any]) -> Self:
        spans = {stream: [Span(*span) for span in own] for stream, own in packed["spans"].items()}
        return replace(cls(**packed), spans=spans)

    def packed(self) -> dict[str, Any]:
        return vars(self)

    def after(self, version: int, number: int, header: RecordHeader, now: int) -> Self:
        """The position once this packet is stored."""
        moved = replace(self, version=version, number=number, start=header.first // NANOSECONDS)
        if header.last > (now + _CLOCK_ERROR) * NANOSECONDS:
            return moved
        spans = merged([*self.spans.get(header.stream, []), header.span])
        while len(spans) > 1 and spans[1].start < (now - _GAP_KEPT) * NANOSECONDS:
            del spans[0]
        del spans[1 : max(1, len(spans) - _MOST_SPANS + 1)]  # the first stays, since the earliest gap follows it
        return replace(moved, spans=self.spans | {header.stream: spans})

    def lacking_since(self, stream: str) -> int:
        """The earliest second that the stream may still bring."""
        if stream not in self.spans:
            return self.asked - _FIRST_BACKLOG
        return self.spans[stream][0].end // NANOSECONDS - 1


class RepeatFilter:
    """Recognises the stored records that a server sends again when it resumes by time.

    It watches each stream only until that has caught up, so a correction that is sent later is taken.
    """

    def __init__(self, positions: dict[str, StationPosition]) -> None:
        self._stored = {stream: spans for each in positions.values() for stream, spans in each.spans.items()}

    def is_repeat(self, header: RecordHeader) -> bool:
        spans = self._stored.get(header.stream, [])
        if spans and header.last >= spans[-1].end:
            del self._stored[header.stream]
        return any(span.start <= header.first and header.last < span.end for span in spans)


def data_commands(
    streams: frozenset[str], positions: dict[str, StationPosition], oldest: int, version: int, server: str
) -> dict[str, list[str]]:
    """For each station, the command that resumes it and then those to try if the server refuses a time.

    Nothing before `oldest` is asked for. `server` is how the server names its software.
    """
    is_ringserver = "ringserver" in server.lower()
    since: dict[str, int] = {}
    for stream in streams:
        if position := positions.get(station := station_of(stream)):
            lacking = max(position.lacking_since(stream), oldest)
            since[station] = min(lacking, since.get(station, lacking))
    commands = {station_of(stream): ["DATA"] for stream in streams}
    for station, time in since.items():
        if (position := positions[station]).version != version:
            commands[station] = [_by_time(time, version), "DATA"]
            continue
        number = (position.number + 1) % _NUMBERS[version]
        by_number = f"DATA {number:06X}" if version == 3 else f"DATA {number}"
        time = position.start if is_ringserver and position.start is not None else time
        commands[station] = [f"{by_number} {_time_text(time, version)}", by_number]
    if is_ringserver and since:
        commands[_NO_STATION] = [_by_time(min(since.values()), version), "DATA"]
    return commands


def station_of(stream: str) -> str:
    return "_".join(stream.split(".")[:2])


def _by_time(time: int, version: int) -> str:
    return f"{'TIME' if version == 3 else 'DATA ALL'} {_time_text(time, version)}"


def _time_text(time: int, version: int) -> str:
    return datetime.fromtimestamp(time, UTC).strftime("%Y,%m,%d,%H,%M,%S" if version == 3 else "%Y-%m-%dT%H:%M:%SZ")
