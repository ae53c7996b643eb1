"""Runs one import: reads many files as one stream in the order of time, and sends their samples to the acquirer.

Only a little of each file is in memory at a time.
"""

import hashlib
import heapq
import resource
import time
from collections import Counter, defaultdict
from collections.abc import Callable, Iterator, Sequence
from contextlib import closing, suppress
from dataclasses import dataclass, replace
from functools import partial
from math import ceil
from pathlib import Path
from typing import TextIO

import numpy as np

from acquirer.files.routing import Router, Routers, SourceMap
from acquirer.samples.batch import SampleBatch
from common.constants.network import Network
from common.constants.version import Constants
from common.errors import ApeError
from common.formats.column_names import is_measurement
from common.formats.data_file import DataFile, FilePiece, FileProblem, ReadOptions
from common.formats.recognition import open_waveforms
from common.times import DAY, NANOSECONDS, iso
from common.wire.client import Client
from common.wire.frames import Body, Refused
from common.wire.sender import deliver

_SHOWN = 10  # problems shown one by one; all of them go to the report file

_FRAME_BYTES, _FRAME_CHANNELS = 16 * 2**20, 1000
_MOST_FRAMES = 20  # that are in memory at a time
_STRAY, _MOST_STRAYS = 5 * 365 * DAY, 3  # so few rows, so far from the others, are pointed out
_STARTING = 10  # seconds for a new acquirer to get its constants


class ImportReport:
    def __init__(self, folder: Path, warn: Callable[[str], None]) -> None:
        self._folder, self.warn = folder, warn
        self.accepted = 0
        self.failures: list[str] = []  # files that could not be read at all
        self.unclaimed: dict[str, None] = {}
        self.encoding_hint = ""
        self.outside_epochs: dict[str, None] = {}
        self._problems = 0
        self._has_waited = False
        self._file: TextIO | None = None
        self._notes: dict[tuple[str, str], Body] = {}
        self._samples: Counter[tuple[str, str]] = Counter()

    def set_aside(self, path: Path, problem: FileProblem) -> None:
        message = f"{path}, {problem.place}: {problem.cause.rstrip('.')}."
        self._problems += 1
        if self._problems <= _SHOWN:
            self.warn(f"{message} It is set aside.")
        if self._file is None:
            self._folder.mkdir(exist_ok=True)
            name = time.strftime("%Y%m%dT%H%M%S.txt")
            self._file = (self._folder / name).open("a", encoding="utf-8", errors="replace")
        self._file.write(f"{message}\n    {problem.text}\n" if problem.text else f"{message}\n")

    def warn_waiting(self, cause: str) -> None:
        if not self._has_waited:
            self.warn(f"waiting, since {cause}")
        self._has_waited = True

    def add_reply(self, reply: Body) -> None:
        self.accepted += reply.get("accepted", 0)
        for note in reply["notes"]:
            self._notes.setdefault((note["kind"], note["channel"]), note)
            self._samples[note["kind"], note["channel"]] += note["count"]

    def close(self) -> None:
        """Gives, once, the warnings that concern many rows or channels."""
        if self._file:
            self._file.close()
            self.warn(f"{self._problems:,} rows, cells or blocks were set aside. {self._file.name} lists them.")
        if self.unclaimed:
            remedy = f"To read one, give a channel that `source`. {self.encoding_hint}"
            self.warn(f"no channel claims {_listed(self.unclaimed)}. {remedy.strip()}")
        if self.outside_epochs:
            self.warn(f"some samples of {_listed(self.outside_epochs)} lie outside the epochs with that `source`.")
        per_kind: Counter[str] = Counter()
        for (kind, channel), note in self._notes.items():
            per_kind[kind] += 1
            if per_kind[kind] <= _SHOWN:
                count = self._samples[kind, channel]
                tally = f" ({count:,})" if kind == "conflict" else ""
                self.warn(note["message"] + (f" {count:,} samples were set aside." if note["set_aside"] else tally))
        for kind, count in per_kind.items():
            if count > _SHOWN:
                self.warn(f"likewise ({kind}) for {count - _SHOWN:,} more channels. `ape status` lists them.")

    def summary(self) -> str:
        """The closing message. It raises an error instead if a file was unreadable or no sample was accepted."""
        if self.failures:
            rest = [f"The other files gave {self.accepted:,} samples, which are kept."] if self.accepted else []
            more = [f"… and {len(self.failures) - 10:,} more files."] if len(self.failures) > 10 else []
            raise ApeError("\n".join([*self.failures[:10], *more, *rest]))
        if not self.accepted and (self._problems or self._notes or self.unclaimed or self.outside_epochs):
            raise ApeError("no sample was taken, for the reasons above.")
        return f"Took {self.accepted:,} samples."


def _listed(sources: dict[str, None]) -> str:
    more = f" and {len(sources) - 40:,} more" if len(sources) > 40 else ""
    return ", ".join(f'"{source}"' for source in list(sources)[:40]) + more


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
    def __init__(
        self, paths: Sequence[Path], network: Network, report: ImportReport, now: int, encoding: str | None = None
    ) -> None:
        self._report, self._network, self._future_limit = report, network, (now + DAY) * NANOSECONDS
        self._heap: list[tuple[int, int, _FileReader]] = []  # by the time that each has reached
        self._newest: int | None = None
        routers = Routers(network, encoding)
        for path in paths:
            try:
                self._add_file(path, routers)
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
            self._point_out_strays(piece, reader.file.path)
            self._report.unclaimed |= dict.fromkeys(reader.router.unclaimed(piece.sources))
            self._report.outside_epochs |= dict.fromkeys(reader.router.outside_epochs(piece))
            if not len(piece.times):
                continue
            yield from reader.source_map.batches(piece)
            self._newest = max(int(piece.times.max()), time if self._newest is None else self._newest)
            # miniSEED may go on with another channel's start, and an unsorted table with anything.
            if progress < 1 and reader.file.kind != "seed" and piece.leads and (np.diff(piece.times) >= 0).all():
                heapq.heapreplace(self._heap, (max(time, int(piece.times[-1])), order, reader))

    def _add_file(self, path: Path, routers: Routers) -> None:
        waveforms = open_waveforms(path)
        router = routers.for_file(waveforms.kind if waveforms else "column", path)
        readings: Sequence[tuple[SourceMap, DataFile, ReadOptions]]
        if waveforms:
            readings = [(each, waveforms, each.reading) for each in router.source_maps]
            has, hint = f'sources like "{waveforms.kind}:…"', ""
        else:
            claimed = router.open_table(path)
            readings, unclaimed = claimed.readings, router.unclaimed(claimed.table.sources)
            has, hint = ", ".join(f'"{source}"' for source in unclaimed[:12]), claimed.encoding_hint
            missed = {each.source for each in claimed.table.columns if is_measurement(each.name, each.unit)}
            self._report.unclaimed |= dict.fromkeys(each for each in unclaimed if readings and each in missed)
            if not all(map(str.isascii, unclaimed)):
                self._report.encoding_hint = f"{path.name}: {hint}"
        if not readings:
            remedy = "Check the channels' `source` and `files`; `ape init --from` drafts them"
            raise ApeError(f"{path}: no channel claims anything in it. It has {has}. {remedy}. {hint}".strip())
        for source_map, file, reading in readings:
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

    def _point_out_strays(self, piece: FilePiece, path: Path) -> None:
        """A mistyped year would stretch every plot and dump. But a row may be right, so it is kept."""
        if piece.lines is None or len(piece.times) < 4 * _MOST_STRAYS:
            return
        first, last = np.sort(piece.times // NANOSECONDS)[[_MOST_STRAYS, -1 - _MOST_STRAYS]].tolist()
        distances = np.maximum(first - piece.times // NANOSECONDS, piece.times // NANOSECONDS - last)
        for row in np.flatnonzero(distances > max(_STRAY, last - first)):
            when, years = iso(piece.times[row] // NANOSECONDS, self._network.zone), distances[row] / (365.25 * DAY)
            cause = f"{when} lies {years:.0f} years from the rows around it"
            remedy = "If the date is wrong, take the import back with `ape withdraw`, mend it, and import again"
            self._report.warn(f"{path}, line {piece.lines[row]}: {cause}. It is kept. {remedy}.")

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
        return replace(piece, times=piece.times[~ahead], values=piece.values[:, ~ahead], present=present, lines=None)


def ingest(
    acquirer: Client,
    paths: Sequence[Path],
    report: ImportReport,
    progress: Callable[[float], None],
    encoding: str | None = None,
) -> None:
    """Returns once all the files' minute counts are in the buffer. `report` collects the outcome."""
    with suppress(ValueError):  # files that overlap in time are open together
        resource.setrlimit(resource.RLIMIT_NOFILE, (resource.getrlimit(resource.RLIMIT_NOFILE)[1],) * 2)
    constants = _constants(acquirer)
    with closing(report):
        merge = MergedFiles(paths, constants.network, report, int(time.time()), encoding)
        if merge.is_empty:
            return
        key = _key(paths, constants) + (encoding or "")
        number = acquirer.ask("import", key=key, files=_described(paths))["import"]
        for group in _grouped(merge.batches(progress)):
            for batch in group:
                fields = batch.packed() | {"import": number, "reached": merge.reached if batch is group[-1] else None}
                report.add_reply(_send(acquirer, fields, report))
        report.add_reply(acquirer.ask("settle", reached=merge.reached))


def _constants(acquirer: Client) -> Constants:
    deadline = time.monotonic() + _STARTING
    while not (constants := Constants.unpacked(acquirer.ask("constants"))).version:
        if time.monotonic() > deadline:
            raise ApeError("the acquirer has no constants yet. Start the analyst, or run `ape up`.")
        time.sleep(0.1)
    return constants


def _send(acquirer: Client, fields: dict[str, object], report: ImportReport) -> dict[str, object]:
    try:
        return acquirer.ask("samples", **fields)
    except Refused as refusal:
        if refusal.code != "busy":
            raise
        report.warn_waiting(str(refusal))
    return deliver(acquirer, np.inf, **fields)


def _grouped(batches: Iterator[SampleBatch]) -> Iterator[list[SampleBatch]]:
    """Joins small batches, such as one-minute files, and cuts large ones, to about a frame's worth.

    Each channel of a frame has its own cost, so a large network is cut by channels before it is cut by time.
    """
    alike: dict[object, list[SampleBatch]] = defaultdict(list)
    size = 0
    for batch in batches:
        alike[batch.channels, batch.rate].append(batch)
        size += batch.values.nbytes + batch.times.nbytes
        if size >= 0.9 * _FRAME_BYTES * min(ceil(len(batch.channels) / _FRAME_CHANNELS), _MOST_FRAMES):
            yield [part for key in list(alike) for part in _cut(_joined(alike.pop(key)))]
            size = 0
    yield [part for run in alike.values() for part in _cut(_joined(run))]


def _joined(run: list[SampleBatch]) -> SampleBatch:
    if len(run) == 1:
        return run[0]
    present = None if all(batch.present is None for batch in run) else np.hstack([batch.mask for batch in run])
    times, values = np.concatenate([batch.times for batch in run]), np.hstack([batch.values for batch in run])
    return SampleBatch(run[0].channels, times, values, present, run[0].rate)


def _cut(batch: SampleBatch) -> Iterator[SampleBatch]:
    for rows in np.array_split(np.arange(len(batch.channels)), ceil(len(batch.channels) / _FRAME_CHANNELS)):
        some = batch.rows(rows, batch.channels[rows[0] : rows[-1] + 1])
        length = ceil(len(some.times) / ceil((some.values.nbytes + some.times.nbytes) / _FRAME_BYTES))
        yield from (some.part(slice(start, start + length)) for start in range(0, len(some.times), length))


def _key(paths: Sequence[Path], constants: Constants) -> str:
    """The same files under the same constants are the same import."""
    facts = [(str(path.resolve()), path.stat().st_size, path.stat().st_mtime_ns) for path in paths if path.exists()]
    return hashlib.sha256(repr((constants.version, sorted(facts))).encode()).hexdigest()


def _described(paths: Sequence[Path]) -> str:
    names = [path.name.encode(errors="replace").decode() for path in paths]
    return ", ".join(names) if len(names) <= 5 else f"{names[0]} … {names[-1]} ({len(names):,} files)"
