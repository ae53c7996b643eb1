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
    """One file, read with one set of options."""

    file: DataFile
    router: Router
    source_map: SourceMap
    reading: ReadOptions
    share: float  # of all the bytes to read
    pieces: Iterator[FilePiece] | None = None
    progress: float = 0


class MergedFiles:
    def __init__(self, paths: Sequence[Path], network: Network, report: ImportReport, now: int) -> None:
        self._report, self._network, self._future_limit = report, network, (now + DAY) * NANOSECONDS
        self._heap: list[tuple[int, int, _FileReader]] = []  # by the time that each has reached
        self._newest: int | None = None
        routers = Routers(network)
        for path in paths:
            try:
                self._add_file(open_data(path), routers)
            except ApeError as error:
                report.failures.append(str(error))
        self._size = sum(reader.share for _, _, reader in self._heap) or 1

    @property
    def is_empty(self) -> bool:
        return not self._heap

    @property
    def reached(self) -> int | None:
        """The time before which no file is expected to give more."""
        if self._newest is None:
            return None
        return min(self._heap[0][0], self._newest) if self._heap else self._newest + NANOSECONDS

    def batches(self, on_progress: Callable[[float], None]) -> Iterator[SampleBatch]:
        """`on_progress` gets the share of the bytes that has been read."""
        done = 0.0
        while self._heap:
            time, order, reader = self._heap[0]
            piece = self._next(reader)
            progress = piece.progress if piece else 1
            done += (progress - reader.progress) * reader.share
            on_progress(done / self._size)
            reader.progress = progress
            if piece is None:
                heapq.heappop(self._heap)
                continue
            piece = self._without_future(piece, reader.file.path)
            self._report.unclaimed |= dict.fromkeys(reader.router.unclaimed(piece.sources))
            self._report.outside_epochs |= dict.fromkeys(reader.router.outside_epochs(piece))
            if not len(piece.times):
                continue
            yield from reader.source_map.batches(piece)
            self._newest = max(int(piece.times.max()), time if self._newest is None else self._newest)
            # miniSEED may go on with another channel's start, and an unsorted table with anything.
            if progress < 1 and reader.file.kind != "seed" and (np.diff(piece.times) >= 0).all():
                heapq.heapreplace(self._heap, (max(time, int(piece.times[-1])), order, reader))

    def _add_file(self, file: DataFile, routers: Routers) -> None:
        router = routers.for_file(file.kind, file.path)
        readings = router.readings(file)
        if not readings:
            has = ", ".join(f'"{source}"' for source in file.sources[:12]) or f'sources like "{file.kind}:…"'
            remedy = "Check the channels' `source` and `files`; `ape init --from` drafts them"
            raise ApeError(f"{file.path}: no channel claims anything in it. It has {has}. {remedy}.")
        self._report.unclaimed |= dict.fromkeys(router.unclaimed(file.sources))
        for source_map, reading in readings:
            start = file.start(reading)
            start = -(2**62) if start is None else min(start, self._future_limit)
            reader = _FileReader(file, router, source_map, reading, file.path.stat().st_size)
            heapq.heappush(self._heap, (start, len(self._heap), reader))

    def _next(self, reader: _FileReader) -> FilePiece | None:
        try:
            if reader.pieces is None:
                reader.pieces = reader.file.pieces(reader.reading, partial(self._report.set_aside, reader.file.path))
            return next(reader.pieces, None)
        except ApeError as error:
            self._report.failures.append(str(error))
            return None

    def _without_future(self, piece: FilePiece, path: Path) -> FilePiece:
        ahead = piece.times >= self._future_limit
        if not ahead.any():
            return piece
        cause = "it is dated more than a day ahead of the clock. Check the date and the time zone"
        for column in np.flatnonzero(ahead)[: 1 if piece.lines is None else None]:
            when = iso(piece.times[column] // NANOSECONDS, self._network.zone)
            place = f"{ahead.sum():,} samples from {when}" if piece.lines is None else f"line {piece.lines[column]}"
            self._report.set_aside(path, FileProblem(place, cause, when))
        present = None if piece.present is None else piece.present[:, ~ahead]
        return FilePiece(piece.sources, piece.times[~ahead], piece.values[:, ~ahead], present, piece.rate)
