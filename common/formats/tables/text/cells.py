"""Lines cut into cells."""

import re
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from common.arrays import Array, Integers, Mask
from common.formats.tables.text import arrow
from common.formats.tables.text.arrow import Texts
from common.formats.tables.text.lines import Lines

SPACES = " "
"""As a separator: any run of spaces and tabs."""

_LINES_IN_A_CELL = 20
_QUOTE, _SPACE, _TAB, _LINE_FEED = b'" \t\n'
_INSIDE_QUOTES = '(?:[^"]|"")*'


@dataclass(frozen=True)
class Cells:
    """The cells of some rows, end to end."""

    lines: Lines
    texts: Texts  # without their quotes, but not yet trimmed
    first: Integers  # each row's first cell
    counts: Integers

    def where(self, mask: Mask) -> "Cells":
        return Cells(self.lines.where(mask), self.texts, self.first[mask], self.counts[mask])

    def columns(self, places: Sequence[int]) -> Texts:
        """These columns, one after the other. Every row must reach them."""
        return self.at((np.array(places, np.int64)[:, None] + self.first).ravel())

    def at(self, cells: Integers) -> Texts:
        return pc.ascii_trim_whitespace(arrow.take(self.texts, cells))

    def row(self, row: int | np.integer) -> list[str]:
        cells = self.texts.slice(self.first[row], self.counts[row]).to_pylist()
        return [cell.strip().replace('""', '"').replace("\n", " ") for cell in cells]


def cut(lines: Lines, separator: str) -> Cells:
    """Cells are slices of one buffer, in which separators and quotes have been turned into spaces."""
    original, bounds = arrow.bytes_of(lines.texts)
    data = original.copy()
    if separator == SPACES:
        gaps = (data == _SPACE) | (data == _TAB) | (data == _LINE_FEED)
        marks = np.flatnonzero(~gaps & np.append(True, gaps[:-1]))
    else:
        marks = np.flatnonzero(data == ord(separator))
    quotes = _paired_quotes(lines, data, bounds, separator)
    if len(quotes):
        marks = marks[np.searchsorted(quotes, marks) % 2 == 0]
        data[quotes] = _SPACE
        doubled = quotes[1:-1:2][quotes[1:-1:2] + 1 == quotes[2::2]]
        data[doubled] = data[doubled + 1] = _QUOTE
    if separator == SPACES:
        starts, first = marks, np.searchsorted(marks, bounds)
    else:
        data[marks] = _SPACE
        before = np.searchsorted(marks, bounds)
        starts, first = np.insert(marks + 1, before[:-1], bounds[:-1]), before + np.arange(len(bounds))
    return Cells(lines, arrow.texts_between(data, np.append(starts, len(data))), first[:-1], np.diff(first))


def _paired_quotes(lines: Lines, data: Array, bounds: Integers, separator: str) -> Integers:
    """Where the quotes are, in the lines that use them properly. In other lines they are ordinary characters."""
    quotes = np.flatnonzero(data == _QUOTE)
    if not len(quotes):
        return quotes
    proper = arrow.matches(lines.texts, _row_pattern(separator))
    return quotes[np.repeat(proper, np.diff(np.searchsorted(quotes, bounds)))]


def _cell_patterns(separator: str) -> tuple[str, str]:
    """A cell and a separator, as regular expressions."""
    mark = r" \t" if separator == SPACES else f"\\x{ord(separator):02x}"
    padding = "" if separator == SPACES else " *"
    return f'(?:{padding}=?"{_INSIDE_QUOTES}"{padding}|[^"\\n{mark}]*)', f"[{mark}]"


def _row_pattern(separator: str) -> str:
    cell, mark = _cell_patterns(separator)
    return f"^(?:{cell}{mark})*{cell}\\n$"


def join_quoted(blocks: Iterable[Lines], separator: str) -> Iterator[Lines]:
    """The same blocks, with each row whose quoted cell runs over several lines made into one."""
    cell, mark = _cell_patterns(separator)
    left_open = f'^(?:{cell}{mark})* *"{_INSIDE_QUOTES}$'
    held: Lines | None = None
    for lines in blocks:
        if held:
            texts = pa.concat_arrays([held.texts, lines.texts])
            lines = Lines(texts, np.append(held.numbers, lines.numbers), lines.progress)
        ready, held = _join(lines, left_open, separator, last=False)
        yield ready
    if held:
        yield _join(held, left_open, separator, last=True)[0]


def _join(lines: Lines, left_open: str, separator: str, *, last: bool) -> tuple[Lines, Lines | None]:
    """The rows that are complete, and the lines that must wait for the next block."""
    if not arrow.holds(lines.texts, '"'):
        return lines, None
    data, bounds = arrow.bytes_of(lines.texts)
    odd = np.flatnonzero(np.diff(np.searchsorted(np.flatnonzero(data == _QUOTE), bounds)) % 2)
    opens = arrow.matches(arrow.take(lines.texts, odd), left_open)
    begins = np.ones(len(lines), bool)
    stop = len(lines)
    for opening, closing in zip(odd[opens], np.append(odd, len(lines))[1:][opens], strict=True):
        if not begins[opening] or closing - opening >= _LINES_IN_A_CELL:
            continue
        if closing == len(lines):
            stop = closing if last else opening
            break
        joined = arrow.texts_between(data, bounds[[opening, closing + 1]])
        if arrow.matches(joined, _row_pattern(separator))[0] and not _hides_rows(joined, separator):
            begins[opening + 1 : closing + 1] = False
    starts = np.flatnonzero(begins[:stop])
    ready = Lines(arrow.texts_between(data, bounds[np.append(starts, stop)]), lines.numbers[starts], lines.progress)
    return ready, lines.where(np.arange(len(lines)) >= stop)


def _hides_rows(joined: Texts, separator: str) -> bool:
    """Two stray quotes, such as ditto marks, must not swallow the rows between them."""
    return bool(re.search(rf"\n\s*\d[^\n]*\d{re.escape(separator)}", joined[0].as_py()))
