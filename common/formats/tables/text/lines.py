"""A text file as blocks of numbered lines."""

import codecs
import io
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from common.arrays import Integers, Mask
from common.formats.data_file import FileProblem, Report, chunks
from common.formats.tables.text import arrow
from common.formats.tables.text.arrow import Texts

LONGEST_LINE = 1_000_000
"""Bytes. It bounds the memory that a file without line ends can take."""

TOO_LONG = f"the line is longer than {LONGEST_LINE:,} bytes. Save the table with one row a line"
_SHOWN = 500


@dataclass(frozen=True)
class Lines:
    texts: Texts  # each ends in a line feed
    numbers: Integers  # from 1
    progress: float = 1.0

    def __len__(self) -> int:
        return len(self.numbers)

    def where(self, mask: Mask) -> "Lines":
        return Lines(arrow.keep(self.texts, mask), self.numbers[mask], self.progress)

    def text(self, row: int | np.integer) -> str:
        return self.texts[row].as_py().removesuffix("\n")

    def problem(self, row: int | np.integer, cause: str) -> FileProblem:
        return FileProblem(f"line {self.numbers[row]}", cause, self.text(row)[:_SHOWN])


def read_lines(path: Path, encoding: str, size: int, report: Report) -> Iterator[Lines]:
    """The lines in about `size` bytes at a time, whichever of LF, CRLF and CR ends them."""
    damage: list[FileProblem] = []
    decoder = io.IncrementalNewlineDecoder(codecs.getincrementaldecoder(encoding)("replace"), translate=True)
    held, number = b"", 1
    for data, progress in chunks(path, size, damage.append):
        whole, end, held = (held + tidy(decoder.decode(data))).rpartition(b"\n")
        held = held if len(held) <= LONGEST_LINE else b"?" * (LONGEST_LINE + 1)  # only its length matters now
        if end:
            lines = split_lines(whole + end, number, progress)
            number += len(lines)
            yield _without_long_lines(lines, report)
    held += tidy(decoder.decode(b"", final=True))
    for problem in damage:
        report(problem)
    # Where a compressed file breaks off, the last line may stop in the middle of a number.
    if held and (not damage or held.endswith(b"\n")):
        yield _without_long_lines(split_lines(held.removesuffix(b"\n") + b"\n", number, 1.0), report)


def split_lines(data: bytes, first: int, progress: float) -> Lines:
    ends = np.flatnonzero(np.frombuffer(data, np.uint8) == ord("\n")) + 1
    return Lines(arrow.texts_between(data, np.append(0, ends)), first + np.arange(len(ends)), progress)


def tidy(text: str) -> bytes:
    """Files that were joined keep their byte-order marks, and those from DOS their end mark."""
    return text.replace("\ufeff", "").replace("\x1a", "").encode()


def _without_long_lines(lines: Lines, report: Report) -> Lines:
    long = arrow.lengths(lines.texts) > LONGEST_LINE + 1
    for number in lines.numbers[long]:
        report(FileProblem(f"line {number}", TOO_LONG))
    return lines.where(~long)
