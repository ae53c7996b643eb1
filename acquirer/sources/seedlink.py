"""A SeedLink client, versions 3 and 4. It asks for the streams that the constants name, from where it last stored.

Each connection is read on a thread of its own, since EarthScope's client blocks.
"""

import logging
import re
import threading
import time
from collections import deque
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from fnmatch import fnmatchcase
from importlib.metadata import version
from typing import Any

from seedlink_client import Protocol, SeedLink, SeedLinkError, SeedLinkPacket, mseed
from seedlink_client import protocol as wire
from seedlink_client._commands import Command

from acquirer.files.routing import Router
from acquirer.pipeline import Pipeline
from acquirer.samples.batch import SampleBatch
from acquirer.sources.seedlink_resume import RepeatFilter, StationPosition, data_commands, record_header, station_of
from acquirer.sources.source import GATHER, LiveSource
from common.errors import ApeError
from common.formats import miniseed
from common.formats.data_file import FileProblem
from common.home import settings
from common.runtime.service import ServiceContext

_REPLY_TIMEOUT = 30  # seconds for the server to answer a command
_KEEPALIVE = 60
_MOST_BYTES = 8 * 2**20  # unstored; beyond it TCP makes the server wait
_USUAL_RECORD = 512
_LONGEST_RECORD = 1 << 16
_LONGEST_PAUSE = 30  # seconds between attempts to connect
_MINISEED = ("2", "3")  # the payload formats
_STREAM = re.compile(r"[A-Z0-9-]{0,8}\.[A-Z0-9-]{1,8}\.[A-Z0-9-]{0,8}\.[A-Z0-9_]{1,16}")

Positions = dict[str, StationPosition]

logging.getLogger("seedlink_client.client").setLevel(logging.ERROR)  # it also raises what it warns of


class _PatchedClient(SeedLink):
    data_commands: dict[str, list[str]]  # by station, in the order of preference
    refuses_times = False

    def _send_command(self, cmd: Command) -> Any:
        """Sends our own DATA commands.

        The library gives no time in version 4, does not wrap version 3's number, and gives up a station at a refusal.
        """
        if cmd.role != "data":
            return super()._send_command(cmd)
        *preferred, last = self.data_commands[str(cmd.stream_id)]
        for text in preferred:
            if reply := super()._send_command(replace(cmd, text=text, parse=wire.parse_reply)):
                return reply
            self.refuses_times = True
        return super()._send_command(replace(cmd, text=last))

    def _recv_frame_v3(self) -> wire._RawFrame:
        """Frames a packet without decoding it.

        The library drops the connection at a damaged record, which the server would then send again for ever.
        """
        header, length = wire.parse_header_v3(self._take(wire.HEADSIZE_V3)), _USUAL_RECORD
        beginning = self._peek(2 * wire.MIN_PAYLOAD_DETECT)
        with suppress(SeedLinkError):
            if (found := mseed.detect_record_length(beginning)) and found[0] <= _LONGEST_RECORD:
                length = found[0]
        record = self._take(length)
        if record.startswith(b"MS\3"):
            return wire.decode_frame_v3(header, record)
        station = (record[18:20].strip() + b"_" + record[8:13].strip()).decode("ascii", "replace")
        kind = wire.FORMAT_XML if header.is_info else wire.FORMAT_MSEED2
        return wire._RawFrame(station, header.seqnum, kind, "D", record, header.info_continues)


class SeedLinkConnection:
    def __init__(
        self, settings: settings.SeedLinkSettings, streams: frozenset[str], positions: Positions, oldest: int
    ) -> None:
        """`streams` are like PB.B004.T0.RS1. Nothing before `oldest` is asked for."""
        self.repeats = RepeatFilter(positions)
        self.version = 0
        self.error: str | None = None  # set last, once no more packets will come
        self.handshake_over = threading.Event()  # the handshake has succeeded or failed
        self.packets: deque[SeedLinkPacket] = deque()
        self._received = self._removed = 0  # bytes; each is written by one thread only
        self._closing = threading.Event()
        self._client = _PatchedClient.from_server_string(
            settings.server,
            timeout=min(_REPLY_TIMEOUT, settings.timeout),
            tls=settings.tls,
            keepalive=_KEEPALIVE,
            idle_timeout=settings.timeout,
            clientname="APE",
            clientversion=version("ape-observatory"),
        )
        # A daemon, because nothing can interrupt the look-up of a host's name.
        threading.Thread(target=self._read, args=[streams, positions, oldest], name=settings.name, daemon=True).start()

    @property
    def refuses_times(self) -> bool:
        return self._client.refuses_times

    def remove(self, count: int) -> None:
        self._removed += sum(len(self.packets.popleft().payload) for _ in range(count))

    def close(self) -> None:
        self._closing.set()
        with suppress(AttributeError):  # the reading thread may be closing it at this moment
            self._client.close()

    def _read(self, streams: frozenset[str], positions: Positions, oldest: int) -> None:
        cause = "the server ended the stream"
        try:
            self._subscribe(streams, positions, oldest)
            self.handshake_over.set()
            for packet in self._client.collect(reconnect=False) if not self._closing.is_set() else ():
                self._received += len(packet.payload)
                self.packets.append(packet)
                while self._received - self._removed > _MOST_BYTES and not self._closing.wait(0.1):
                    pass
        except Exception as error:  # whatever a server's bytes provoke, the remedy is to connect again
            reason = getattr(error.__cause__, "strerror", None)
            cause = f"{error} ({reason})" if reason and reason not in str(error) else str(error)
        finally:
            self.close()
            self.error = cause
            self.handshake_over.set()

    def _subscribe(self, streams: frozenset[str], positions: Positions, oldest: int) -> None:
        self._client.connect()
        self.version = 4 if self._client.protocol is Protocol.V4 else 3
        commands = data_commands(streams, positions, oldest, self.version, self._client.server_id or "")
        self._client.data_commands, selectors = commands, _selectors(streams)
        for station in commands:
            self._client.add_stream(station, selectors.get(station))
        self._client.negotiate()


def _selectors(streams: frozenset[str]) -> dict[str, list[str]]:
    """Version 3 servers differ on how to spell a blank location, so there any location is asked for."""
    found: dict[str, list[str]] = {}
    for stream in sorted(streams):
        location, code = stream.split(".")[2:]
        classic = len(location) in (0, 2) and re.fullmatch(r"[A-Z0-9]{3}", code)
        selector = location + code if classic else f"{location}_{code if '_' in code else '_'.join(code)}"
        found.setdefault(station_of(stream), []).append(selector)
    return found


class SeedLinkSource(LiveSource):
    def __init__(self, settings: settings.SeedLinkSettings, pipeline: Pipeline, context: ServiceContext) -> None:
        super().__init__(settings.name, pipeline, context, GATHER)
        self._settings = settings
        self._connection: SeedLinkConnection | None = None
        self._positions: Positions = {}
        self._router: Router | None = None
        self._streams = frozenset[str]()
        self._failure = ""
        self._pause = self._next_attempt = 0.0

    def poll(self) -> None:
        if not self.pipeline.constants.version:
            return
        if connection := self._connection:
            error = connection.error  # read first, so that every packet before it is stored
            self._store(connection)
            if error is not None:  # counted, or a server that breaks off after each handshake would seem to work
                self.count_fault("broken", f"the connection broke: {error.rstrip('.')}.")
                self.commit([])
                self._fail(error)
        self._follow_constants()
        if not self._streams:
            raise ApeError('no channel has a `source` like "seed:PB.B004.T0.RS1" that `streams` matches.')
        if not self._connection:
            self._connect()

    def close(self) -> None:
        if self._connection:
            self._connection.close()
        self._connection = None

    def _follow_constants(self) -> None:
        if (router := self.routers.for_telemetry("seed")) is not self._router:
            self._router, streams = router, frozenset(self._wanted_streams(router))
            if streams != self._streams:
                self._streams, self._next_attempt = streams, 0
                self.close()

    def _wanted_streams(self, router: Router) -> Iterator[str]:
        channels, oldest = self.pipeline.constants.network.channels, time.time() - self.pipeline.settings.retention
        patterns = [pattern.upper().removeprefix("SEED:") for pattern in self._settings.streams]
        for source_map in router.source_maps:
            for source, targets in source_map.by_source.items():
                stream = source.partition(":")[2].upper()
                ends = (min(span.end, channels[name].until) for name, span in targets if name in channels)
                if max(ends, default=0) > oldest and any(fnmatchcase(stream, pattern) for pattern in patterns):
                    if _STREAM.fullmatch(stream):
                        yield stream
                    else:
                        self.log_once(f'"{stream}" cannot be asked for: SeedLink\'s codes are letters and digits.')

    def _connect(self) -> None:
        if time.monotonic() < self._next_attempt:
            raise ApeError(self._failure)
        now, stations = int(time.time()), {station_of(stream) for stream in self._streams}
        stored, oldest = dict(self._stored_positions(stations)), now - self.pipeline.settings.retention
        self._positions = {station: stored.get(station) or StationPosition(now) for station in stations}
        self._connection = connection = SeedLinkConnection(self._settings, self._streams, stored, max(oldest, 0))
        while not connection.handshake_over.wait(0.1):
            self.context.check()
        if connection.error is not None:
            self._store(connection)
            self._fail(connection.error)
        if connection.refuses_times:
            self.log_once("the server refuses times, so a long outage may lose data that it holds. Have it allow them.")
        # A station that is silent now must be resumed too, should it send during an outage.
        self._commit([], {station: self._positions[station] for station in stations - stored.keys()})

    def _stored_positions(self, stations: set[str]) -> Iterator[tuple[str, StationPosition]]:
        numbers = self.position() or {}  # the first release kept only each station's version and number
        for station in stations:
            if packed := self.position(station):
                yield station, StationPosition.unpacked(packed)
            elif station in numbers:
                yield station, StationPosition(asked=0, version=numbers[station][0], number=numbers[station][1])

    def _fail(self, cause: str) -> None:
        self.close()
        remedy = "APE keeps trying; if it lasts, check `server` and the channels' `source`"
        self._failure = f"{cause.rstrip('.')}. {remedy}."
        self._next_attempt = time.monotonic() + self._pause
        self._pause = min(2 * self._pause or GATHER, _LONGEST_PAUSE)
        raise ApeError(self._failure)

    def _store(self, connection: SeedLinkConnection) -> None:
        if not (packets := [connection.packets[index] for index in range(len(connection.packets))]):
            return
        now, new, moved = int(time.time()), [], Positions()
        for packet in packets:
            header, station = record_header(packet), packet.station_id
            if not (header and connection.repeats.is_repeat(header)):
                new.append(packet)
            if header and packet.seqnum is not None and (before := moved.get(station) or self._positions.get(station)):
                moved[station] = before.after(connection.version, packet.seqnum, header, now)
        self._commit(list(self._batches(new)), moved)
        connection.remove(len(packets))
        self._pause = 0

    def _commit(self, batches: list[SampleBatch], moved: Positions) -> None:
        with self.pipeline.transaction():
            self.commit(batches)
            for station, position in moved.items():
                self.commit([], position.packed(), station)
        self._positions |= moved

    def _batches(self, packets: list[SeedLinkPacket]) -> Iterator[SampleBatch]:
        def report(problem: FileProblem) -> None:
            self.count_fault("damaged", f"from {problem.place}, {problem.cause}. It is set aside.")

        records = ((packet.station_id, packet.payload) for packet in packets if packet.payload_format in _MINISEED)
        router = self.routers.for_telemetry("seed")
        for piece in miniseed.pieces_of(records, report):
            for source_map in router.source_maps:
                yield from source_map.batches(piece)
