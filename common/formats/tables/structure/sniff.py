"""A table's layout, found from the head of its file."""

import re
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from common.errors import ApeError
from common.formats.tables.structure import dialects
from common.formats.tables.structure.body import ROWS_JUDGED, TableBody, find_body
from common.formats.tables.structure.head import Head, read_head
from common.formats.tables.structure.header import (
    Header,
    HeadLine,
    find_header,
    is_damaged_row,
    lone_header,
    unit_in_name,
    unit_row,
    usual_width,
)
from common.formats.tables.structure.layout import MOST_COLUMNS, TableColumn, TableLayout, filled_width, key
from common.formats.tables.text.cells import SPACES
from common.formats.tables.text.numbers import is_missing, is_number
from common.formats.tables.times.clock import Row, TimeColumns, choose_clock, hides_time_of_day, is_stamp
from common.formats.tables.times.names import stated_offset

_HEAD_SIZES = (1 << 14, 1 << 18, 1 << 22)
_ENOUGH_ROWS = 20


def sniff(path: Path) -> TableLayout:
    for size in _HEAD_SIZES:
        top = read_head(path, size)
        last = top.whole or size == _HEAD_SIZES[-1]
        if dialects.is_tsoft(top.cut(SPACES, most=5)):
            if layout := dialects.tsoft_layout(path, top.encoding, top.cut(SPACES, blanks=True)):
                return layout
            if last:
                raise ApeError(f"{path}: this TSoft file has no [DATA] section. Copy the file again.")
            continue
        body = find_body(top)
        if body and (last or len(body.rows) >= _ENOUGH_ROWS):
            return _layout(path, top, body)
        if last:
            break
    return _without_rows(path, top)


def _layout(path: Path, top: Head, body: TableBody) -> TableLayout:
    spaced = body.separator == SPACES
    above = [line for line in body.lines if line.number < body.rows[0].number]
    rows = [row.cells for row in body.rows[:ROWS_JUDGED]]
    header = dialects.toa5_header(above) or find_header(above, rows, body.clock, spaced=spaced)
    clock = choose_clock(header.names if header else [], rows, spaced=spaced) or body.clock
    if not any(map(clock.fits, rows)):
        raise ApeError(
            f'{path}, line {body.rows[0].number}: "{clock.stamp(rows[0])[:60]}" cannot be read as a date and a time '
            "of day. Write them like 2026-03-13 22:00."
        )
    if hides_time_of_day(clock, rows):
        raise ApeError(
            f"{path}, line {body.rows[0].number}: rows share a date, and the field after it seems to be their time of "
            'day. Head that column "hour" or "hhmm", or write the times like 2026-03-13 22:00.'
        )
    width = _width(path, header, body.rows[:ROWS_JUDGED], clock)
    below = [line for line in above if header is None or line.number > header.line.number]
    damaged = [line for line in below if not line.comment and _is_row(line.cells, clock, headed=bool(header))]
    first_line = (damaged or body.rows)[0].number
    above = [line for line in above if line.number < first_line]
    return _assemble(path, top, body.separator, clock, header, above, rows, width)


def _is_row(cells: Row, clock: TimeColumns, *, headed: bool) -> bool:
    return is_damaged_row(cells, clock) or (headed and any(map(is_number, cells)))


def _width(path: Path, header: Header | None, rows: Sequence[HeadLine], clock: TimeColumns) -> int:
    usual = usual_width([row.cells for row in rows])
    filled = max(filled_width(row.cells) for row in rows if len(row.cells) == usual)
    if header is None:
        return max(filled, max(clock.columns) + 1, min(usual, len(clock.columns) + 1))
    width = max(filled_width(header.names), min(len(header.names), filled), max(clock.columns) + 1)
    if not any(filled_width(row.cells) <= width <= len(row.cells) for row in rows):
        raise ApeError(
            f"{path}, line {rows[0].number}: the rows have {usual} fields, but the header on line "
            f"{header.line.number} has {width}. Give each column one name, and put quotes around names and numbers "
            "that hold the separator."
        )
    return width


def _without_rows(path: Path, top: Head) -> TableLayout:
    """A header alone is a table that a logger has yet to fill. Anything else is refused."""
    for separator in top.separators if top.whole else ():
        lines = top.cut(separator)
        if found := lone_header(lines, spaced=separator == SPACES):
            header, clock = found
            return _assemble(path, top, separator, clock, header, lines, [], filled_width(header.names))
    lines = top.cut(SPACES)
    if not lines:
        raise ApeError(f"{path}: the file has no rows. Check that it was copied whole.")
    shown = next((line for line in lines if not line.comment and re.match(r'[\s"]*\d', line.text)), lines[0])
    raise ApeError(
        f'{path}, line {shown.number}: found no time column with values beside it in "{shown.text[:80]}". A table '
        "needs a column of times like 2026-03-13 22:00, or columns headed year, month, day, hour, and then a column "
        "a channel."
    )


def _assemble(
    path: Path,
    top: Head,
    separator: str,
    clock: TimeColumns,
    header: Header | None,
    above: list[HeadLine],
    rows: list[Row],
    width: int,
) -> TableLayout:
    if width > MOST_COLUMNS:
        raise ApeError(f"{path}: the table has {width:,} columns, and the limit is {MOST_COLUMNS:,}. Split it.")
    names, units = [""] * width, [""] * width
    if header:
        below = [line for line in above if line.number > header.line.number]
        names = header.names + names
        units = unit_row(below, header, clock, spaced=separator == SPACES) + units
    columns = [
        TableColumn(
            names[place] or str(place + 1), place, units[place] or unit_in_name(names[place]), _is_text(rows, place)
        )
        for place in range(width)
        if place not in clock.columns
    ]
    if header and dialects.is_jma(above, header):
        columns = dialects.jma_columns(columns, above, header)
    if not columns:
        raise ApeError(f"{path}: the table has times but no values. Add a column for each channel.")
    return TableLayout(
        top.encoding,
        separator,
        replace(clock, offset=stated_offset([labels[place] for labels in (names, units) for place in clock.columns])),
        tuple(columns),
        width,
        first_line=above[-1].number + above[-1].text.count("\n") + 1 if above else top.first_line,
        header=key(header.line.cells) if header else (),
        preamble=frozenset(key(line.cells) for line in above),
        padded=bool(rows) and usual_width(rows) > width,
    )


def _is_text(rows: Sequence[Row], place: int) -> bool:
    cells = [row[place] for row in rows if place < len(row)]
    return not any(re.match(r"\W*\d", cell) and not is_stamp(cell) for cell in cells) and not all(
        map(is_missing, cells)
    )
