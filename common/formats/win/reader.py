"""A WIN or WIN32 file as pieces, in bounded memory."""

from collections.abc import Iterator
from pathlib import Path
from zoneinfo import ZoneInfo

import numpy as np

from common.formats.data_file import FilePiece, FileProblem, Report, chunks
from common.formats.win.blocks import decode
from common.formats.win.clock import WinClock
from common.formats.win.names import PREFIX_BYTES
from common.formats.win.seconds import CAUSES, find_seconds

CHUNK_BYTES = 1 << 23
LONGEST_SECOND = 1 << 22
"""In bytes: 10,000 channels at 100 Hz that do not compress at all. A greater length is taken for damage."""


def read(path: Path, kind: str, zone: ZoneInfo, report: Report) -> Iterator[FilePiece]:
    clock = WinClock(zone)
    buffer, offset, lost, previous, reported = b"", 0, False, 0, 0.0
    for chunk, progress, last in _with_end(chunks(path, CHUNK_BYTES, report)):
        buffer += chunk
        # With this much buffered beyond the limit, the result does not depend on where a chunk ends.
        limit = len(buffer) if last else len(buffer) - 3 * LONGEST_SECOND - 32
        if limit <= 0:
            continue
        data = np.frombuffer(buffer, np.uint8)
        places, ends, stamps, faults, at, lost = find_seconds(
            data, limit, PREFIX_BYTES[kind], LONGEST_SECOND, lost, previous
        )
        for fault in faults.tolist():
            report(FileProblem(f"byte {offset + fault // 8}", f"{CAUSES[fault % 8]}. Skipped to the next sound second"))
        reported = max(reported, progress * (offset + at) / (offset + len(buffer)))
        if len(stamps):
            previous = int(stamps[-1])
            yield from decode(data, kind, places, ends, clock.all_to_utc(stamps), reported)
        buffer, offset = buffer[at:], offset + at


def _with_end(runs: Iterator[tuple[bytes, float]]) -> Iterator[tuple[bytes, float, bool]]:
    """Each chunk, with whether it is the last."""
    current = next(runs, None)
    while current is not None:
        following = next(runs, None)
        yield *current, following is None
        current = following
