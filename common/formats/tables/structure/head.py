"""The first lines of a file, if it is text."""

import re
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from common.errors import ApeError
from common.files import detect_encoding
from common.formats import data_file
from common.formats.tables.structure.header import HeadLine
from common.formats.tables.text import arrow
from common.formats.tables.text.cells import SPACES, cut, join_quoted
from common.formats.tables.text.lines import LONGEST_LINE, TOO_LONG, Lines, split_lines, tidy

_MOST_LINES = 3000
_OTHER_FORMATS = {
    b"PK\x03\x04": "an Excel workbook or a zip archive. Save it as CSV, or unpack it",
    b"\xd0\xcf\x11\xe0": "an Excel workbook. Save it as CSV",
    b"%PDF-": "a PDF document. Save the table as CSV",
    b"PAR1": "a Parquet file. Save it as CSV",
    b"\x89HDF": "an HDF5 or netCDF file. Save it as CSV",
    b'"TOB': "a binary Campbell file. Convert it to TOA5",
    b"BZh9": "compressed with bzip2. Unpack it, or use gzip",
    b"\xfd7zXZ": "compressed with xz. Unpack it, or use gzip",
    b"\x28\xb5\x2f\xfd": "compressed with zstd. Unpack it, or use gzip",
}
_CONTROL = re.compile(r"[\x01-\x08\x0e-\x19\x1c-\x1f\ufffd]")
_MARKUP = re.compile(r"\s*(?:<[?!a-zA-Z][^,;\t\n]*>\s*(?:<|$)|\[?\s*\{\s*\")")
_SEPARATOR_LINE = re.compile(r'"?sep=([\t !#-~])"?[,;\t]*\n', re.IGNORECASE)


@dataclass(frozen=True)
class Head:
    encoding: str
    lines: Lines
    whole: bool  # the file has no more
    stated_separator: str | None  # by Excel's "sep=;" line

    @property
    def first_line(self) -> int:
        return 2 if self.stated_separator else 1

    @property
    def separators(self) -> list[str]:
        """Those worth trying, the least likely to occur by chance first."""
        if self.stated_separator:
            return [self.stated_separator]
        return [*(mark for mark in "\t;,|" if arrow.holds(self.lines.texts, mark)), SPACES]

    def cut(self, separator: str, *, most: int = _MOST_LINES, blanks: bool = False) -> list[HeadLine]:
        found = []
        for lines in join_quoted([self.lines.where(np.arange(len(self.lines)) < most)], separator):
            cells = cut(lines, separator)
            found += [HeadLine(int(lines.numbers[row]), lines.text(row), cells.row(row)) for row in range(len(lines))]
        return [line for line in found if blanks or any(line.cells)]


def read_head(path: Path, size: int) -> Head:
    data = data_file.head(path, size)
    whole = len(data) < size
    for magic, what in _OTHER_FORMATS.items():
        if data.startswith(magic):
            raise ApeError(f"{path}: this is {what}.")
    encoding = detect_encoding(data, whole=whole)
    text = data.decode(encoding, "replace").replace("\r\n", "\n").replace("\r", "\n").lstrip("\ufeff")
    if whole and not text.replace("\0", "").strip():
        raise ApeError(f"{path}: the file is empty. Check that it was copied whole.")
    # A logger that loses power leaves a long run of zero bytes in a good file, so a run counts once.
    if 20 * (len(_CONTROL.findall(text)) + len(re.findall("\0+", text))) > len(text.replace("\0", "")) + 20:
        raise ApeError(f"{path}: this is neither text nor a known binary format. Save a table as CSV.")
    if _MARKUP.match(text[:1000]):
        raise ApeError(f"{path}: this is HTML, XML or JSON, not a table. Save it as CSV.")
    lines = split_lines(tidy(text.removesuffix("\n") if whole else text) + b"\n", 1, 0.0)
    sizes = arrow.lengths(lines.texts)
    if len(long := np.flatnonzero(sizes[:_MOST_LINES] > LONGEST_LINE + 1)):
        raise ApeError(f"{path}, line {long[0] + 1}: {TOO_LONG}.")
    stated = _SEPARATOR_LINE.match(text)
    kept = (lines.numbers > bool(stated)) & (whole | (lines.numbers < len(lines)))
    return Head(encoding, lines.where(kept), whole, stated[1] if stated else None)
