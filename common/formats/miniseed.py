"""miniSEED 2 and 3, and the data records of a full SEED volume.

libmseed decodes each record. The records are framed here, because its own reader gives up at the first damaged one.
"""

import re
import struct
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from functools import lru_cache
from pathlib import Path
from typing import Any, Literal, NamedTuple

import numpy as np

from common.arrays import Array
from common.formats.data_file import PIECE_SAMPLES, FilePiece, FileProblem, ReadOptions, Report, chunks

CHUNK_BYTES = 1 << 16
LONGEST_RECORD = 1 << 22
RATE_TOLERANCE = 1e-4  # libmseed's own, for two records to be of one series

_LITTLE_ENDIAN_DAY = rb".[\x07\x08].[\x00\x01]"  # year and day of the year
_TIME = rb"[\x00-\x17][\x00-\x3b][\x00-\x3c]"
_HEADER = re.compile(
    rb"[0-9 \0]{6}[DRQM][ \0].{12}(?:[\x07\x08].[\x00\x01].|%b)%b|MS\x03.{5}%b%b" % ((_LITTLE_ENDIAN_DAY, _TIME) * 2),
    re.DOTALL,
)
_HEADER_BYTES = 64
_VOLUME = re.compile(rb"[0-9]{6}V 0[01][0-9]")
_NO_DATA = re.compile(rb"[0-9]{6}[VAST][ *]|[0-9 ]{6} {42}")  # a control header, or a blank record that pads
_CUT_SHORT = "a record is cut short"


@dataclass(frozen=True)
class MiniseedFile:
    path: Path

    @property
    def kind(self) -> str:
        return "seed"

    @property
    def sources(self) -> tuple[str, ...]:
        return ()

    @property
    def units(self) -> dict[str, str]:
        return {}

    def start(self, reading: ReadOptions) -> int | None:
        return next((record.start for record in _records(self.path, lambda _: None)), None)

    def pieces(self, reading: ReadOptions, report: Report) -> Iterator[FilePiece]:
        return _pieces(_records(self.path, report))


def recognise(path: Path, head: bytes) -> MiniseedFile | None:
    """The file, if `head` begins a SEED volume or holds a record's header, even after damage."""
    return MiniseedFile(path) if _VOLUME.match(head) or (b"\0" in head and _HEADER.search(head)) else None


def pieces_of(packets: Iterable[tuple[str, bytes]], report: Report) -> Iterator[FilePiece]:
    """The samples of records that arrive one by one, each with the place to name if it is damaged."""
    import pymseed

    def records() -> Iterator[_MiniseedRecord]:
        for place, raw in packets:
            try:
                window = _ByteWindow(iter([(raw, 1.0)]))
                if record := _decoded(pymseed, _record_bytes(window, window.peek(_HEADER_BYTES)), 1.0):
                    yield record
            except _DamagedRecord as damage:
                report(FileProblem(place, str(damage)))

    return _pieces(records())


class _MiniseedRecord(NamedTuple):
    source: str
    start: int
    rate: float
    samples: Array
    progress: float


class _DamagedRecord(Exception):
    """A record that cannot be used; the message is the cause."""


def _pieces(records: Iterator[_MiniseedRecord]) -> Iterator[FilePiece]:
    runs: list[list[_MiniseedRecord]] = []
    latest: dict[str, list[_MiniseedRecord]] = {}
    buffered = 0
    for record in records:
        run = latest.get(record.source)
        if run is None or not _continues(run[0], record):
            run = latest[record.source] = []
            runs.append(run)
        run.append(record)
        buffered += len(record.samples) + 32  # a record's own weight, in samples
        if buffered >= PIECE_SAMPLES:
            yield from (_piece(run, record.progress) for run in runs)
            runs, latest, buffered = [], {}, 0
    yield from (_piece(run, 1.0) for run in runs)


def _continues(first: _MiniseedRecord, record: _MiniseedRecord) -> bool:
    return first.samples.dtype == record.samples.dtype and abs(record.rate - first.rate) <= RATE_TOLERANCE * first.rate


def _piece(run: list[_MiniseedRecord], progress: float) -> FilePiece:
    counts = np.array([len(record.samples) for record in run])
    steps = np.arange(counts.sum()) - np.repeat(np.cumsum(counts) - counts, counts)
    periods = np.repeat([1e9 / (record.rate or 1) for record in run], counts)
    times = np.repeat([record.start for record in run], counts) + np.rint(steps * periods).astype(np.int64)
    values, present = np.concatenate([record.samples for record in run])[None], None
    if values.dtype.kind == "f":
        finite = np.isfinite(values)
        values, present = np.where(finite, values, np.nan).astype(np.float64), None if finite.all() else finite
    return FilePiece((run[0].source,), times, values, present, run[0].rate or None, progress=progress)


class _ByteWindow:
    """The bytes of a file from `position` on."""

    def __init__(self, runs: Iterator[tuple[bytes, float]]) -> None:
        self._chunks = runs
        self._buffer, self._buffer_start = bytearray(), 0
        self.position, self.progress = 0, 0.0

    def peek(self, size: int) -> bytes:
        at = self.position - self._buffer_start
        while len(self._buffer) < at + size and (chunk := next(self._chunks, None)):
            del self._buffer[:at]
            self._buffer += chunk[0]
            at, self._buffer_start, self.progress = 0, self.position, chunk[1]
        return bytes(self._buffer[at : at + size])

    def skip_to_next_header(self) -> None:
        self.position += 1
        while data := self.peek(4096):
            if header := _HEADER.search(data):
                self.position += header.start()
                return
            self.position += len(data) - _HEADER_BYTES if len(data) == 4096 else len(data)


def _records(path: Path, report: Report) -> Iterator[_MiniseedRecord]:
    import pymseed  # late, because it is slow to import

    window = _ByteWindow(chunks(path, CHUNK_BYTES, report))
    while header := window.peek(_HEADER_BYTES):
        if _NO_DATA.match(header):
            window.skip_to_next_header()
            continue
        try:
            raw = _record_bytes(window, header)
            record = _decoded(pymseed, raw, window.progress)
        except _DamagedRecord as damage:
            report(FileProblem(f"byte {window.position}", f"{damage}. Skipped to the next record"))
            window.skip_to_next_header()
            continue
        window.position += len(raw)
        if record is not None:
            yield record


def _record_bytes(window: _ByteWindow, header: bytes) -> bytes:
    """The bytes of the record that `header` begins."""
    if not _HEADER.match(header):
        raise _DamagedRecord("no miniSEED record begins here")
    if len(header) < 40:
        raise _DamagedRecord(_CUT_SHORT)
    if header.startswith(b"MS"):
        length, count = 40 + sum(struct.unpack_from("<BHI", header, 33)), int.from_bytes(header[24:28], "little")
    else:
        order = _byte_order(header)
        length, count = _stated_length(window, order), int.from_bytes(header[30:32], order)
    if not 40 <= length <= LONGEST_RECORD or count > 2 * length:  # Steim-2 at its densest has 7 samples in 4 bytes
        raise _DamagedRecord(f"a record claims {count} samples in {length} bytes")
    data = window.peek(length + _HEADER_BYTES)
    # Another header inside a record that is followed by none: the rest was lost, and what stands there is no samples.
    inner = None if _HEADER.match(data, length) else _HEADER.search(data, 1)
    if len(data) < length or (inner and inner.start() < length):
        raise _DamagedRecord(_CUT_SHORT)
    return data[:length]


def _byte_order(header: bytes) -> Literal["big", "little"]:
    """Version 2 does not state its header's byte order: it is the one that makes the date plausible."""
    year, day = struct.unpack_from(">HH", header, 20)
    return "big" if 1900 <= year <= 2100 and 1 <= day <= 366 else "little"


def _stated_length(window: _ByteWindow, order: Literal["big", "little"]) -> int:
    """Follows a version 2 record's chain of blockettes to number 1000, which gives the record's length."""
    passed, at = 47, int.from_bytes(window.peek(48)[46:], order)
    while at > passed:
        blockette = window.peek(at + 8)[at:]
        if len(blockette) < 8:
            raise _DamagedRecord(_CUT_SHORT)
        if int.from_bytes(blockette[:2], order) == 1000:
            return 1 << min(blockette[6], 32)
        passed, at = at + 3, int.from_bytes(blockette[2:4], order)
    raise _DamagedRecord("a record has no blockette 1000, so its length and encoding are unknown")


def _decoded(pymseed: Any, raw: bytes, progress: float) -> _MiniseedRecord | None:
    """None for a record that holds text, or nothing."""
    # Some loggers round the ten-thousandths of a second up to 10,000, which libmseed refuses.
    carried = not raw.startswith(b"MS") and int.from_bytes(raw[28:30], _byte_order(raw)) == 10_000
    raw = raw[:28] + bytes(2) + raw[30:] if carried else raw
    try:
        parsed = pymseed.MS3Record.parse(raw, unpack_data=True)
        warnings = pymseed.get_error_messages()
        source = _source(parsed.sourceid)
    except (pymseed.PymseedError, ValueError) as error:
        raise _DamagedRecord(f"a record cannot be decoded ({' '.join(str(error).split(' :: ')[0].split())})") from None
    if any("integrity" in warning for warning in warnings):
        raise _DamagedRecord("a record's samples do not add up to its check value")
    if parsed.sampletype == "t" or parsed.numsamples == 0:
        return None
    start, rate, samples = parsed.starttime + carried * 10**9, parsed.samprate, parsed.np_datasamples.copy()
    timed = 0 < rate <= 1e9 and abs(start) + len(samples) * 1e9 / rate < 9e18
    if not timed and not (rate == 0 and len(samples) == 1):
        raise _DamagedRecord(f"a record's samples cannot be timed at its rate of {rate:g} a second")
    return _MiniseedRecord(source, start, rate, samples, progress)


@lru_cache(maxsize=4096)
def _source(identifier: str) -> str:
    """FDSN:PB_B004_T0_R_S_1 is seed:PB.B004.T0.RS1. Version 3 allows other identifiers, which stay as they are."""
    codes = identifier.removeprefix("FDSN:").split("_")
    if not identifier.startswith("FDSN:") or len(codes) != 6:
        return f"seed:{identifier}"
    joint = "" if all(len(code) <= 1 for code in codes[3:]) else "_"
    return "seed:" + ".".join([*codes[:3], joint.join(codes[3:])])
