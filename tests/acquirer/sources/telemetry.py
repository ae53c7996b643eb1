"""The far ends of the acquirer's lines, written from the protocols' documents, and a way to run its sources."""

import calendar
import io
import re
import select
import socket
import struct
import threading
import time
from collections import defaultdict
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field
from datetime import UTC, datetime
from fnmatch import fnmatchcase
from typing import NamedTuple

import numpy as np
import obspy

from acquirer import sources
from acquirer.store import faults
from common.runtime.service import ServiceContext, _working
from tests.system.processes import wait_until


def an_hour_ago():
    return int(time.time()) // 60 * 60 - 3600


def free_port(kind=socket.SOCK_DGRAM):
    with socket.socket(type=kind) as probe:
        probe.bind(("127.0.0.1", 0))
        return probe.getsockname()[1]


class Tap:
    """Every sample that a bench's sources hand to its acquirer, as often as they do."""

    def __init__(self, bench):
        self.bench, self.taken, self.jobs = bench, defaultdict(list), []

    @property
    def pipeline(self):
        return self.bench.acquirer._pipeline

    def _made(self, context):
        pipeline = self.pipeline

        def add_samples(batch, *rest):
            admitted = type(pipeline).add_samples(pipeline, batch, *rest)
            for name, values, held in zip(batch.channels, batch.values, batch.mask, strict=True):
                self.taken[name] += zip((batch.times[held] / 1e9).tolist(), values[held].tolist(), strict=True)
            return admitted

        pipeline.add_samples = add_samples
        self.jobs = sources.jobs(pipeline, context)
        return self.jobs

    @contextmanager
    def running(self):
        context = ServiceContext(self.bench.home)
        with _working(self._made(context), context):
            wait_until(lambda: all(job.state["runs"] for job in self.jobs))
            yield self.jobs[0]

    def poll(self, *, restart=False):
        """One turn, on this thread."""
        (job,) = self.jobs if self.jobs and not restart else self._made(ServiceContext(self.bench.home))
        job.poll()

    def values(self, channel):
        return [value for _, value in sorted(self.taken[channel])]

    def wait_for(self, channel, count):
        wait_until(lambda: len(self.taken[channel]) >= count)

    def faults(self):
        with self.pipeline.transaction():
            return {fault["kind"]: fault for fault in faults.totals(self.pipeline.database)}

    def archived(self, channel, **options):
        self.bench.client("acquirer").ask("settle")
        self.bench.transfer()
        return self.bench.read(channel, **options)[channel]


def win_block(channel, samples):
    """With differences of four bytes."""
    return struct.pack(f">HH{len(samples)}i", channel, 0x4000 | len(samples), samples[0], *np.diff(samples))


def win_stamp(second, zone=UTC):
    return bytes.fromhex(f"{datetime.fromtimestamp(second, zone):%y%m%d%H%M%S}")


def win_payload(*seconds, zone=UTC):
    """The new form, after the two numbers, from pairs of a time and its channel blocks."""
    return b"\xa0" + b"".join(struct.pack(">H", 8 + len(b)) + win_stamp(second, zone) + b for second, b in seconds)


class WinSender:
    """As the WIN system's `send_raw`: it keeps 250 packets, and sends each number again once only.

    `fate()` tells what the line does to each datagram, in either direction: "", "drop", "delay" or "double".
    """

    def __init__(self, port, fate=lambda: "", host="127.0.0.1", to="127.0.0.1"):
        self.fate, self.asked = fate, []
        self._to, self.number, self.kept, self._delayed = (to, port), 0, {}, []
        self.socket = socket.socket(type=socket.SOCK_DGRAM)
        self.socket.bind((host, 0))
        self.socket.setsockopt(socket.IPPROTO_IP, socket.IP_MULTICAST_IF, socket.inet_aton(host))
        self.socket.setsockopt(socket.IPPROTO_IP, socket.IP_MULTICAST_TTL, 0)  # so that it never leaves this host

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.socket.close()

    def send(self, payload, replacing=None, fate=None):
        number, self.number = self.number, (self.number + 1) % 256
        self.kept[number] = payload
        self.kept.pop((number - 250) % 256, None)
        packet = bytes([number, number if replacing is None else replacing]) + payload
        fate = self.fate() if fate is None else fate
        due = [packet] * {"": 1, "double": 2}.get(fate, 0) + self._delayed
        self._delayed = [packet] if fate == "delay" else []
        for each in due:
            self.socket.sendto(each, self._to)

    def answer(self, patience=0.0):
        while select.select([self.socket], [], [], patience)[0]:
            (number,) = self.socket.recv(16)
            self.asked.append(number)
            if self.fate() != "drop" and number in self.kept:
                self.send(self.kept.pop(number), number)

    def keep_alive_until(self, condition):
        def step():
            self.send(b"\xff")
            self.answer()
            return condition()

        wait_until(step)


def seed_record(stream, start, samples, rate=1):
    header = dict(zip(("network", "station", "location", "channel"), stream.split("."), strict=True))
    trace = obspy.Trace(np.array(samples, np.int32), header | {"starttime": start, "sampling_rate": rate})
    trace.write(content := io.BytesIO(), "MSEED", reclen=512)
    return content.getvalue()


class RingPacket(NamedTuple):
    number: int
    station: str
    location: str
    code: str
    start: float
    end: float
    record: bytes


@dataclass
class StationRequest:
    selectors: list = field(default_factory=list)
    number: int | None = None
    time: float | None = None


class SeedLinkServer:
    """As SeisComP and the version 4 specification: it numbers each station's packets by themselves.

    A number that it does not hold means "from now on", unless a time comes with it. It withholds every record that
    ends before that time. Without `times`, it refuses them.
    """

    software = "mock"

    def __init__(self, version, first=0, port=0, *, times=True):
        self.version, self._first, self._times = version, first, times
        self.commands, self.streaming, self._muted, self.sent = [], 0, 0, 0
        self._packets, self._held_from, self._counts = [], 0, defaultdict(int)
        self._socket = socket.create_server(("127.0.0.1", port))
        self.address = f"127.0.0.1:{self._socket.getsockname()[1]}"
        self._closed = False
        self._threads = [threading.Thread(target=self._accept)]
        self._threads[0].start()

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self._closed = True
        for thread in self._threads:
            thread.join()
        self._socket.close()

    def add(self, stream, record):
        network, station, location, code = stream.split(".")
        year, day, hour, minute, second, _, samples = struct.unpack_from(">HHBBBxHH", record, 20)
        start = calendar.timegm((year, 1, day, hour, minute, second))
        number = self._next_number(station := f"{network}_{station}") % (2**24 if self.version == 3 else 2**64)
        self._packets.append(RingPacket(number, station, location, code, start, start + samples - 1, record))  # 1 Hz

    def forget(self, *, renumber=False):
        """Drops every packet so far, as a full ring does. A new ring also numbers from the beginning."""
        self._held_from = len(self._packets)
        if renumber:
            self._counts.clear()

    def fall_silent(self):
        """The open connections stay open, and carry nothing more."""
        self._muted = self.streaming

    def _next_number(self, station):
        self._counts[station] += 1
        return self._first + self._counts[station] - 1

    def _held(self):
        return list(enumerate(self._packets))[self._held_from :]

    def _starts(self, wanted):
        """For each station, the index of the first packet to send, and the time by which a record must not end."""
        starts = {}
        for station, request in wanted.items():
            own = [(index, packet) for index, packet in self._held() if packet.station == station]
            found = [index for index, packet in own if packet.number == request.number]
            found += [index + 1 for index, packet in own if (packet.number + 1) % 2**24 == request.number]
            otherwise = len(self._packets) if request.time is None else self._held_from
            starts[station] = min(found, default=otherwise), request.time or 0
        return starts

    def _accept(self):
        while not self._closed:
            if select.select([self._socket], [], [], 0.02)[0]:
                self._threads.append(threading.Thread(target=self._serve, args=[self._socket.accept()[0]]))
                self._threads[-1].start()

    def _serve(self, line):
        with line, suppress(ConnectionError):
            line.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
            if wanted := self._handshake(line):
                self._stream(line, wanted)

    def _lines(self, line):
        held = b""
        while not self._closed:
            if select.select([line], [], [], 0.02)[0]:
                if not (more := line.recv(4096)):
                    return
                *whole, held = re.split(rb"[\r\n]+", held + more)
                yield from (each.decode() for each in whole if each)

    def _handshake(self, line):
        wanted, request = {}, None
        for command in self._lines(line):
            self.commands.append(command)
            verb, *words = command.split()
            reply = b"OK\r\n"
            if verb == "HELLO":
                offer = " :: SLPROTO:4.0 SLPROTO:3.1" if self.version == 4 else ""
                reply = f"SeedLink v{'4.0' if offer else '3.1'} ({self.software}){offer}\r\nA test\r\n".encode()
            elif verb == "STATION":
                request = wanted["_".join(reversed(words))] = StationRequest()
            elif verb == "SELECT":
                request.selectors.append(words[0])
            elif verb == "TIME" or (verb == "DATA" and words):
                number, *when = ["ALL", *words] if verb == "TIME" else words
                if when and not self._times:
                    line.sendall(b"ERROR\r\n" if self.version == 3 else b"ERROR UNSUPPORTED no time windows\r\n")
                    continue
                form, base = ("%Y,%m,%d,%H,%M,%S", 16) if self.version == 3 else ("%Y-%m-%dT%H:%M:%SZ", 10)
                request.number = None if number == "ALL" else int(number, base)
                request.time = calendar.timegm(time.strptime(when[0], form)) if when else None
            elif verb == "END":
                return wanted
            line.sendall(reply)
        return None

    def _stream(self, line, wanted):
        starts = self._starts(wanted)
        at = min(index for index, _ in starts.values())
        self.streaming = own = self.streaming + 1
        while not self._closed:
            if select.select([line], [], [], 0.02)[0] and not line.recv(4096):
                return
            while at < len(self._packets) and own > self._muted:
                packet, at = self._packets[at], at + 1
                if self._is_selected(packet, wanted):
                    first, since = starts[packet.station]
                    if at > first and packet.end > since:
                        line.sendall(self._header(packet.station, packet.number, packet.record) + packet.record)
                        self.sent += 1

    def _is_selected(self, packet, wanted):
        selectors = wanted[packet.station].selectors if packet.station in wanted else []
        return any(self._selects(selector, packet.location, packet.code) for selector in selectors)

    def _selects(self, selector, location, code):
        if self.version == 4:
            return fnmatchcase("_".join([location, *code]), selector)
        return fnmatchcase(f"{location:2}{code}", selector.rjust(5, "?"))

    def _header(self, station, number, record):
        if self.version == 3:
            return b"SL%06X" % number
        return b"SE2D" + struct.pack("<IQB", len(record), number, len(station)) + station.encode()


class Ringserver(SeedLinkServer):
    """As `SLHandleCmd` in EarthScope's ringserver: one ring, whose numbers run across all stations.

    It begins after the newest packet that any station names, if it holds that and any time given is the packet's start.
    Otherwise it begins at the first packet that reaches the earliest time given, or else at the next new one.
    """

    software = "RingServer/4"

    def _next_number(self, station):
        return super()._next_number("") + 1

    def _starts(self, wanted):
        named = [
            index + 1
            for index, packet in self._held()
            for request in wanted.values()
            if packet.number + 1 == request.number and request.time in (None, packet.start)
        ]
        since = min((request.time for request in wanted.values() if request.time is not None), default=np.inf)
        timed = (index for index, packet in self._held() if packet.end >= since and self._is_selected(packet, wanted))
        return dict.fromkeys(wanted, (max(named) if named else next(timed, len(self._packets)), 0))
