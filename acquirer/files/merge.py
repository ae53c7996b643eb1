"""Reads many files as one stream in the order of time, holding only a little of each."""

import heapq
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from pathlib import Path

import numpy as np

from acquirer.files.report import ImportReport
from acquirer.files.routing import Router, Routers, SourceMap
from acquirer.samples.batch import SampleBatch
from common.constants.network import Network
from common.errors import ApeError
from common.formats.piece import DataFile, FilePiece, FileProblem, ReadOptions
from common.formats.recognition import open_data
from common.times import DAY, NANOSECONDS, iso


@dataclass
class _FileReader:
    """One file, read in one way."""

    file: DataFile
    router: Router
    claims: SourceMap
    reading: ReadOptions
    share: float  # of all the bytes to read
    pieces: Iterator[FilePiece] | None = None
    progress: float = 0


class MergedFiles:
    def __init__(self, paths: Sequence[Path], network: Network, account: ImportReport, now: int) -> None:
        self._account, self._network, self._watermark = account, network, (now + DAY) * NANOSECONDS
        self._heap: list[tuple[int, int, _FileReader]] = []  # by the time that each has reached
        self._newest: int | None = None
        routers = Routers(network)
        for path in paths:
            try:
                self._enrol(open_data(path), routers)
            except ApeError as error:
                account.failures.append(str(error))
        self._size = sum(stream.share for _, _, stream in self._heap) or 1

    @property
    def is_empty(self) -> bool:
        return not self._heap

    @property
    def reached(self) -> int | None:
        """The time before which no file is expected to give more."""
        if self._newest is None:
            return None
        return min(self._heap[0][0], self._newest) if self._heap else self._newest + NANOSECONDS

    def batches(self, report: Callable[[float], None]) -> Iterator[SampleBatch]:
        """`report` gets the share of the bytes that has been read."""
        done = 0.0
        while self._heap:
            time, order, stream = self._heap[0]
            piece = self._next(stream)
            progress = piece.progress if piece else 1
            done += (progress - stream.progress) * stream.share
            report(done / self._size)
            stream.progress = progress
            if piece is None:
                heapq.heappop(self._heap)
                continue
            piece = self._without_future(piece, stream.file.path)
            self._account.unclaimed |= dict.fromkeys(stream.router.unclaimed(piece.sources))
            self._account.outside_epochs |= dict.fromkeys(stream.router.outside_epochs(piece))
            if not len(piece.times):
                continue
            yield from stream.claims.batches(piece)
            self._newest = max(int(piece.times.max()), time if self._newest is None else self._newest)
            # miniSEED may go on with another channel's start, and an unsorted table with anything.
            if progress < 1 and stream.file.kind != "seed" and (np.diff(piece.times) >= 0).all():
                heapq.heapreplace(self._heap, (max(time, int(piece.times[-1])), order, stream))

    def _enrol(self, file: DataFile, routers: Routers) -> None:
        router = routers.of_path(file.kind, file.path)
        readings = router.readings(file)
        if not readings:
            has = ", ".join(f'"{source}"' for source in file.sources[:12]) or f'sources like "{file.kind}:…"'
            remedy = "Check the channels' `source` and `files`; `ape init --from` drafts them"
            raise ApeError(f"{file.path}: no channel claims anything in it. It has {has}. {remedy}.")
        self._account.unclaimed |= dict.fromkeys(router.unclaimed(file.sources))
        for claims, reading in readings:
            start = file.start(reading)
            start = -(2**62) if start is None else min(start, self._watermark)
            stream = _FileReader(file, router, claims, reading, file.path.stat().st_size)
            heapq.heappush(self._heap, (start, len(self._heap), stream))

    def _next(self, stream: _FileReader) -> FilePiece | None:
        try:
            if stream.pieces is None:
                stream.pieces = stream.file.pieces(stream.reading, partial(self._account.set_aside, stream.file.path))
            return next(stream.pieces, None)
        except ApeError as error:
            self._account.failures.append(str(error))
            return None

    def _without_future(self, piece: FilePiece, path: Path) -> FilePiece:
        ahead = piece.times >= self._watermark
        if not ahead.any():
            return piece
        cause = "it is dated more than a day ahead of the clock. Check the date and the time zone"
        for column in np.flatnonzero(ahead)[: 1 if piece.lines is None else None]:
            when = iso(piece.times[column] // NANOSECONDS, self._network.zone)
            place = f"{ahead.sum():,} samples from {when}" if piece.lines is None else f"line {piece.lines[column]}"
            self._account.set_aside(path, FileProblem(place, cause, when))
        present = None if piece.present is None else piece.present[:, ~ahead]
        return FilePiece(piece.sources, piece.times[~ahead], piece.values[:, ~ahead], present, piece.rate)
