"""Reads what a watched file has gained, by copying its complete part to a file that the ordinary readers take."""

from dataclasses import dataclass, field, replace
from datetime import datetime
from pathlib import Path
from typing import IO

import numpy as np

from acquirer.files.routing import Router, SourceMap
from acquirer.sources.bookmark import Bookmark
from common.arrays import Integers
from common.errors import ApeError
from common.files import detect_encoding
from common.formats.miniseed import MiniseedFile
from common.formats.piece import DataFile, FilePiece, FileProblem, ReadOptions
from common.formats.win import WinFile
from common.times import NANOSECONDS

STEP = 8 * 2**20
"""Bytes that are read and committed at a time: more than any record, second or line."""

_FIRST_ROWS = 30  # kept with the header, since the layout is found from them


@dataclass
class FileTail:
    pieces: list[tuple[SourceMap, FilePiece]] = field(default_factory=list)
    problems: list[FileProblem] = field(default_factory=list)
    sources: tuple[str, ...] = ()
    is_last: bool = True


def of_waveforms(file: IO[bytes], mark: Bookmark, router: Router, scratch: Path) -> FileTail:
    """Moves the bookmark on. Bytes that no samples follow may be a record in the writing, and are left."""
    start = file.seek(mark.offset)
    content = file.read(STEP)
    excerpt, whole = FileTail(is_last=len(content) < STEP), len(content)
    copy: DataFile = MiniseedFile(scratch) if mark.kind == "seed" else WinFile(scratch, mark.kind, None)
    scratch.write_bytes(content)
    for claims in router.claims:
        problems: list[FileProblem] = []
        excerpt.pieces += [(claims, piece) for piece in copy.pieces(claims.reading, problems.append)]
        excerpt.problems = problems
    if excerpt.problems and len(tail := content[_number(excerpt.problems[-1].place) :]) < STEP * 3 // 4:
        scratch.write_bytes(tail)
        if next(copy.pieces(router.claims[0].reading, lambda _: None), None) is None:
            whole -= len(tail)
            excerpt.problems.pop()
    excerpt.problems = [replace(each, place=f"byte {start + _number(each.place)}") for each in excerpt.problems]
    excerpt.sources = tuple({source: None for _, piece in excerpt.pieces for source in piece.sources})
    mark.advance(file, content[:whole])
    return excerpt


def of_table(file: IO[bytes], mark: Bookmark, router: Router, scratch: Path, *, finished: bool) -> FileTail:
    """Moves the bookmark on. The copy has the file's head, the last row that was read, and the new whole lines."""
    from common.formats.tables.structure.sniff import sniff  # late, because pyarrow is slow to import
    from common.formats.tables.table import TextTable

    new, is_last = _whole_lines(file, mark, finished)
    if not new:
        return FileTail()
    (head_end, head_lines), (anchor, anchor_lines) = mark.head, mark.anchor
    if mark.offset - anchor > STEP:
        raise ApeError(f"{scratch}: no row after line {anchor_lines + 1} could be read. Mend the file, or move it.")
    file.seek(0)
    content = file.read(head_end)
    file.seek(anchor)
    content += file.read(mark.offset - anchor) + new
    scratch.write_bytes(content)
    table, skipped = TextTable(scratch, sniff(scratch)), anchor_lines - head_lines
    excerpt = FileTail(sources=table.sources, is_last=is_last)
    ends = _line_ends(content)
    settled = True
    for claims, reading in router.readings(table):
        problems: list[FileProblem] = []
        pieces = list(table.pieces(reading, problems.append))
        settled &= bool(pieces) and _ends_plainly(pieces[-1], reading, content, ends)
        excerpt.pieces += [(claims, part) for piece in pieces if (part := _after(piece, mark.lines - skipped))]
        moved = (replace(each, place=f"line {_number(each.place) + skipped}") for each in problems)
        excerpt.problems += [each for each in moved if _number(each.place) > mark.lines]
    mark.advance(file, new)
    mark.lines = len(ends) + skipped
    if not head_end and len(ends) > (lines := table.layout.first_line + _FIRST_ROWS) and mark.appendable:
        mark.head = mark.anchor = [int(ends[lines - 1]), lines]
    if mark.head[0] and settled and mark.appendable:
        last = int(ends.searchsorted(len(content.rstrip()), "right"))  # the lines before the last row
        if last >= mark.head[1]:
            mark.anchor = [mark.offset - len(content) + int(ends[last - 1]), last + skipped]
    return excerpt


def _whole_lines(file: IO[bytes], mark: Bookmark, finished: bool) -> tuple[bytes, bool]:
    """The next lines, and whether they are the last. A line without its end may stop in the middle of a number."""
    file.seek(0)
    head = file.read(4096)
    encoding = detect_encoding(head, whole=False)
    is_wide = len("\n".encode(encoding)) > 1
    file.seek(mark.offset)
    new = file.read(-1 if is_wide else STEP)
    is_last = is_wide or len(new) < STEP
    # A carriage return ends lines only in a file that has no line feeds.
    end = ("\r" if b"\n" not in head + new and b"\r" in head[:-2] else "\n").encode(encoding)
    whole = new[: new.rfind(end) + len(end)] if end in new else b""
    if not whole and not is_last:
        raise ApeError(f"{file.name}: line {mark.lines + 1} has no end. Save the table with one row a line.")
    if finished and is_last and new != whole:
        whole, mark.appendable = new, False
    mark.appendable &= not is_wide
    return whole, is_last


def _line_ends(content: bytes) -> Integers:
    data = np.frombuffer(content, np.uint8)
    feeds = data == ord("\n")
    return np.flatnonzero(feeds | (data == ord("\r")) & ~np.append(feeds[1:], False)) + 1


def _ends_plainly(piece: FilePiece, reading: ReadOptions, content: bytes, ends: Integers) -> bool:
    """Whether later rows can be read without those before the last.

    They cannot under a changed header, nor in the hour that autumn repeats, where only the order tells the time.
    """
    assert piece.lines is not None
    if piece.lines[-1] > len(ends) or content[ends[piece.lines[-1] - 1] :].strip():
        return False
    local = datetime.fromtimestamp(int(piece.times[-1]) // NANOSECONDS, reading.zone)
    return local.replace(fold=0).utcoffset() == local.replace(fold=1).utcoffset()


def _after(piece: FilePiece, line: int) -> FilePiece | None:
    assert piece.lines is not None
    if not (new := piece.lines > line).any():
        return None
    present = None if piece.present is None else piece.present[:, new]
    return replace(piece, times=piece.times[new], values=piece.values[:, new], present=present, lines=piece.lines[new])


def _number(place: str) -> int:
    """Of "line 12" or "byte 4096"."""
    return int(place.split()[1])
