"""A SeedLink client, versions 3 and 4. It asks for what the constants claim, from where it last stored."""

import re
import time
from collections.abc import Iterator
from fnmatch import fnmatchcase

from seedlink_client import SeedLinkPacket

from acquirer.files.routing import Router
from acquirer.pipeline import Pipeline
from acquirer.samples.batch import SampleBatch
from acquirer.sources.seedlink_connection import Positions, SeedLinkConnection
from acquirer.sources.source import GATHER, LiveSource
from common.errors import ApeError
from common.formats import miniseed
from common.formats.piece import FileProblem
from common.home import telemetry
from common.runtime.service import ServiceContext

_STREAM = re.compile(r"[A-Z0-9-]{0,8}\.[A-Z0-9-]{1,8}\.[A-Z0-9-]{0,8}\.[A-Z0-9_]{1,16}")
_LONGEST_PAUSE = 30  # seconds between attempts to connect
_MINISEED = ("2", "3")  # the payload formats


class SeedLinkSource(LiveSource):
    def __init__(self, settings: telemetry.SeedLinkSettings, pipeline: Pipeline, context: ServiceContext) -> None:
        super().__init__(settings.name, pipeline, context, GATHER)
        self._settings = settings
        self._line: SeedLinkConnection | None = None
        self._positions: Positions = {}
        self._router: Router | None = None
        self._streams = frozenset[str]()
        self._failure = ""
        self._pause = self._next_attempt = 0.0

    def turn(self) -> None:
        if not self.pipeline.constants.version:
            return
        if line := self._line:
            error = line.error  # read first, so that every packet before it is stored
            self._store(line)
            if error is not None:  # counted, since a server that only greets would else seem to work between breaks
                self.complain("broken", f"the connection broke: {error.rstrip('.')}.")
                self.commit([])
                self._fail(error)
        self._follow_constants()
        if not self._streams:
            raise ApeError('no channel has a `source` like "seed:PB.B004.T0.RS1" that `streams` matches.')
        if not self._line:
            self._connect()

    def close(self) -> None:
        if self._line:
            self._line.close()
        self._line = None

    def _follow_constants(self) -> None:
        if (router := self.routers.of_line("seed")) is not self._router:
            self._router, streams = router, frozenset(self._claimed(router))
            if streams != self._streams:
                self._streams, self._next_attempt = streams, 0
                self.close()

    def _claimed(self, router: Router) -> Iterator[str]:
        channels, oldest = self.pipeline.constants.network.channels, time.time() - self.pipeline.settings.retention
        patterns = [pattern.upper().removeprefix("SEED:") for pattern in self._settings.streams]
        for claims in router.claims:
            for source, claimants in claims.by_source.items():
                stream = source.partition(":")[2].upper()
                ends = (min(span.end, channels[name].until) for name, span in claimants if name in channels)
                if max(ends, default=0) > oldest and any(fnmatchcase(stream, pattern) for pattern in patterns):
                    if _STREAM.fullmatch(stream):
                        yield stream
                    else:
                        self.tell(f'"{stream}" cannot be asked for: SeedLink\'s codes are letters and digits.')

    def _connect(self) -> None:
        if time.monotonic() < self._next_attempt:
            raise ApeError(self._failure)
        self._positions = self.position() or {}
        self._line = line = SeedLinkConnection(self._settings, self._streams, self._positions)
        while not line.settled.wait(0.1):
            self.context.check()
        if line.error is not None:
            self._store(line)
            self._fail(line.error)

    def _fail(self, cause: str) -> None:
        self.close()
        self._failure = (
            f"{cause.rstrip('.')}. APE keeps trying; if it lasts, check `server` and the channels' `source`."
        )
        self._next_attempt = time.monotonic() + self._pause
        self._pause = min(2 * self._pause or GATHER, _LONGEST_PAUSE)
        raise ApeError(self._failure)

    def _store(self, line: SeedLinkConnection) -> None:
        if packets := [line.packets[index] for index in range(len(line.packets))]:
            positions = self._positions | {
                packet.station_id: [line.version, packet.seqnum]
                for packet in packets
                if packet.station_id in line.selectors and packet.seqnum is not None
            }
            self.commit(self._batches(packets), positions)
            line.remove(len(packets))
            self._positions, self._pause = positions, 0

    def _batches(self, packets: list[SeedLinkPacket]) -> Iterator[SampleBatch]:
        def report(problem: FileProblem) -> None:
            self.complain("damaged", f"from {problem.place}, {problem.cause}. It is set aside.")

        records = ((packet.station_id, packet.payload) for packet in packets if packet.payload_format in _MINISEED)
        router = self.routers.of_line("seed")
        for piece in miniseed.pieces_of(records, report):
            for claims in router.claims:
                yield from claims.batches(piece)
