"""The far ends of the acquirer's lines, written from the protocols' documents, and a way to run its sources."""

import io
import re
import select
import socket
import struct
import threading
import time
from collections import defaultdict
from contextlib import contextmanager, suppress
from datetime import UTC, datetime
from fnmatch import fnmatchcase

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

        def add_samples(batch, **options):
            admitted = type(pipeline).add_samples(pipeline, batch, **options)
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
    """`fate()` tells what the line does to each datagram, in either direction: "", "drop", "delay" or "double"."""

    def __init__(self, port, fate=lambda: "", host="127.0.0.1"):
        self.fate, self.asked = fate, []
        self._to, self._number, self._kept, self._delayed = ("127.0.0.1", port), 0, {}, []
        self.socket = socket.socket(type=socket.SOCK_DGRAM)
        self.socket.bind((host, 0))

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.socket.close()

    def send(self, payload, replacing=None, fate=None):
        number, self._number = self._number, (self._number + 1) % 256
        self._kept[number] = payload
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
            if self.fate() != "drop" and number in self._kept:
                self.send(self._kept[number], number)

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


class SeedLinkServer:
    """Numbers each station's packets by themselves. A number that it does not hold means "from now on"."""

    def __init__(self, version, first=0, port=0):
        self.version, self._first = version, first
        self.commands, self.streaming, self._muted = [], 0, 0
        self._rings = defaultdict(list)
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
        self._rings[f"{network}_{station}"].append((location, code, record))

    def fall_silent(self):
        """The open connections stay open, and carry nothing more."""
        self._muted = self.streaming

    def _number(self, index):
        return (self._first + index) % (2**24 if self.version == 3 else 2**64)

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
        wanted, station = {}, None
        for command in self._lines(line):
            self.commands.append(command)
            verb, *words = command.split()
            reply = b"OK\r\n"
            if verb == "HELLO":
                offer = b"v4.0 (mock) :: SLPROTO:4.0 SLPROTO:3.1" if self.version == 4 else b"v3.1 (mock)"
                reply = b"SeedLink " + offer + b"\r\nA test\r\n"
            elif verb == "STATION":
                station = "_".join(reversed(words))
                wanted[station] = [[], len(self._rings[station])]
            elif verb == "SELECT":
                wanted[station][0].append(words[0])
            elif verb == "DATA" and words:
                numbers = [self._number(index) for index in range(len(self._rings[station]) + 1)]
                if (number := int(words[0], 16 if self.version == 3 else 10)) in numbers:
                    wanted[station][1] = numbers.index(number)
            elif verb == "END":
                return wanted
            line.sendall(reply)
        return None

    def _stream(self, line, wanted):
        self.streaming = own = self.streaming + 1
        while not self._closed:
            if select.select([line], [], [], 0.02)[0] and not line.recv(4096):
                return
            for station, state in wanted.items():
                while state[1] < len(self._rings[station]) and own > self._muted:
                    location, code, record = self._rings[station][state[1]]
                    if any(self._selects(selector, location, code) for selector in state[0]):
                        line.sendall(self._header(station, self._number(state[1]), record) + record)
                    state[1] += 1

    def _selects(self, selector, location, code):
        if self.version == 4:
            return fnmatchcase("_".join([location, *code]), selector)
        return fnmatchcase(f"{location:2}{code}", selector.rjust(5, "?"))

    def _header(self, station, number, record):
        if self.version == 3:
            return b"SL%06X" % number
        return b"SE2D" + struct.pack("<IQB", len(record), number, len(station)) + station.encode()
