"""A table's layout, found from the head of its file."""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from common.errors import ApeError
from common.formats.tables import dialects
from common.formats.tables.cells import SPACES
from common.formats.tables.clock import (
    Clock,
    Row,
    choose_clock,
    is_time_name,
    named_clocks,
    with_stated_zone,
    written_clocks,
)
from common.formats.tables.head import Head, read_head
from common.formats.tables.header import (
    Header,
    Line,
    find_header,
    is_damaged_row,
    names_in,
    unit_in_name,
    unit_row,
    usual_width,
)
from common.formats.tables.layout import MOST_COLUMNS, Column, Layout, filled_width, key
from common.formats.tables.numbers import is_missing, is_number

_SEPARATORS = ("\t", ";", ",", "|", SPACES)
_HEAD_SIZES = (1 << 14, 1 << 18, 1 << 22)
_ENOUGH_ROWS = 20
_ROWS_JUDGED = 200


@dataclass(frozen=True)
class _Body:
    """The rows of the head, as one separator cuts them."""

    separator: str
    lines: list[Line]
    clock: Clock
    rows: list[Line]  # those that have a time
    weight: float


def sniff(path: Path) -> Layout:
    for size in _HEAD_SIZES:
        top = read_head(path, size)
        last = top.whole or size == _HEAD_SIZES[-1]
        if dialects.is_tsoft(top.cut(SPACES, most=5)):
            if layout := dialects.tsoft_layout(path, top.encoding, top.cut(SPACES, blanks=True)):
                return layout
            if last:
                raise ApeError(f"{path}: this TSoft file has no [DATA] section. Copy the file again.")
            continue
        separators = [top.separator] if top.separator else [mark for mark in _SEPARATORS if top.holds(mark)]
        bodies = [body for separator in separators if (body := _find_body(top.cut(separator), separator))]
        body = max(bodies, key=lambda body: body.weight, default=None)
        if body and (last or len(body.rows) >= _ENOUGH_ROWS):
            return _layout(path, top, _untabbed(body, bodies))
        if last:
            break
    return _without_rows(path, top, separators)


def _untabbed(body: _Body, bodies: Sequence[_Body]) -> _Body:
    """Tabs that only line columns up leave rows of many widths, where runs of them do not."""
    spaced = bodies[-1]
    if body.separator == "\t" and spaced.separator == SPACES and len(spaced.rows) == len(body.rows):
        tabbed_widths, spaced_widths = ({filled_width(row.cells) for row in each.rows} for each in (body, spaced))
        widest_above = max((len(line.cells) for line in body.lines if line.number < body.rows[0].number), default=0)
        if len(spaced_widths) == 1 and (len(tabbed_widths) > 1 or 1 < widest_above < min(tabbed_widths)):
            return spaced
    return body


def _find_body(lines: list[Line], separator: str) -> _Body | None:
    """The rows under the clock that most lines share. Dates in a preamble have no numbers beside them."""
    spaced = separator == SPACES
    plain = [line for line in lines if not line.comment and len(line.cells) > 1]
    judged = plain[:_ROWS_JUDGED] + plain[_ROWS_JUDGED:][-_ROWS_JUDGED:]
    votes = Counter(clock for line in judged for clock in written_clocks(line.cells, spaced=spaced))
    starts = {clock: 0 for clock, _ in votes.most_common(6)}
    headers = [(place, line) for place, line in enumerate(lines) if any(map(is_time_name, line.cells[:50]))]
    for place, line in headers[:20]:
        below = [row.cells for row in lines[place + 1 : place + _ROWS_JUDGED]]
        for clock in named_clocks(names_in(line, spaced=spaced), below):
            starts.setdefault(clock, line.number)
    bodies = []
    for clock, start in starts.items():
        rows = [line for line in plain if line.number > start and clock.fits(line.cells)]
        weight = sum(_weight(row.cells, clock) for row in rows)
        rows = _below_header(rows, lines, clock, spaced)
        if rows and weight:
            # Nearly any line can be cut at its spaces, so they must do clearly better than a real separator.
            bodies.append(_Body(separator, lines, clock, rows, weight * (0.4 if spaced else 1)))
    return max(bodies, key=lambda body: body.weight, default=None)


def _weight(row: Row, clock: Clock) -> float:
    others = [cell for place, cell in enumerate(row) if place not in clock.columns]
    if any(map(is_number, others)):
        return 1.0
    return 0.5 if others and (clock.columns[0] == 0 or all(map(is_missing, others))) else 0.001


def _below_header(rows: list[Line], lines: list[Line], clock: Clock, spaced: bool) -> list[Line]:
    """Without the titles that happen to have a date where the rows have theirs."""
    if not rows:
        return rows
    width = usual_width([row.cells for row in rows])
    first = next((row for row in rows if len(row.cells) == width and _weight(row.cells, clock) == 1), None)
    above = [line for line in lines if first is None or line.number < first.number]
    titles = [line for line in above if not clock.fits(line.cells) and not line.comment]
    named = [line for line in titles if any(map(is_time_name, names_in(line, spaced=spaced)[: max(clock.columns) + 1]))]
    if first is None:
        return [row for row in rows if not named or row.number > named[-1].number]
    header = find_header(titles, [first.cells], clock, spaced=spaced)
    return [row for row in rows if header is None or row.number > header.line.number]


def _layout(path: Path, top: Head, body: _Body) -> Layout:
    spaced = body.separator == SPACES
    above = [line for line in body.lines if line.number < body.rows[0].number]
    rows = [row.cells for row in body.rows[:_ROWS_JUDGED]]
    header = dialects.toa5_header(above) or find_header(above, rows, body.clock, spaced=spaced)
    clock = choose_clock(header.names if header else [], rows, spaced=spaced) or body.clock
    if not any(map(clock.fits, rows)):
        raise ApeError(
            f'{path}, line {body.rows[0].number}: "{clock.stamp(rows[0])[:60]}" cannot be read as a date and a time '
            "of day. Write them like 2026-03-13 22:00."
        )
    width = _width(path, header, body.rows[:_ROWS_JUDGED], clock)
    below = [line for line in above if header is None or line.number > header.line.number]
    damaged = [line for line in below if not line.comment and _is_row(line.cells, clock, headed=bool(header))]
    first_line = (damaged or body.rows)[0].number
    above = [line for line in above if line.number < first_line]
    return _assemble(path, top, body.separator, clock, header, above, rows, width, first_line)


def _is_row(cells: Row, clock: Clock, *, headed: bool) -> bool:
    return is_damaged_row(cells, clock) or (headed and any(map(is_number, cells)))


def _width(path: Path, header: Header | None, rows: Sequence[Line], clock: Clock) -> int:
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


def _without_rows(path: Path, top: Head, separators: Sequence[str]) -> Layout:
    """A header alone is a table that a logger has yet to fill. Anything else is refused."""
    for separator in separators:
        lines, spaced = top.cut(separator), separator == SPACES
        for line in reversed(lines[-5:]):
            names = names_in(line, spaced=spaced)
            timed = tuple(place for place, name in enumerate(names) if is_time_name(name))[:2]
            below = [cell for under in lines if under.number > line.number for cell in under.cells]
            header = dialects.toa5_header(lines) or Header(line, names)
            clock = next(named_clocks(names, []), Clock(timed or (0,)))
            headed = header.line is line and (timed[:1] == (0,) or (not spaced and (timed or not names[0])))
            if headed and filled_width(names) > 1 and not any(re.match(r"[-+]?\d", cell) for cell in below):
                width = filled_width(names)
                return _assemble(path, top, separator, clock, header, lines, [], width, lines[-1].number + 1)
    lines = top.cut(SPACES)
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
    clock: Clock,
    header: Header | None,
    above: list[Line],
    rows: list[Row],
    width: int,
    first_line: int,
) -> Layout:
    if width > MOST_COLUMNS:
        raise ApeError(f"{path}: the table has {width:,} columns, and the limit is {MOST_COLUMNS:,}. Split it.")
    names, units = [""] * width, [""] * width
    if header:
        below = [line for line in above if line.number > header.line.number]
        names = header.names + names
        units = unit_row(below, header, clock, spaced=separator == SPACES) + units
    columns = [
        Column(names[place] or str(place + 1), place, units[place] or unit_in_name(names[place]), _is_text(rows, place))
        for place in range(width)
        if place not in clock.columns
    ]
    if header and dialects.is_jma(above, header):
        columns = dialects.jma_columns(columns, above, header)
    return Layout(
        top.encoding,
        separator,
        with_stated_zone(clock, [labels[place] for labels in (names, units) for place in clock.columns]),
        tuple(columns),
        width,
        first_line,
        header=key(header.line.cells) if header else (),
        preamble=frozenset(key(line.cells) for line in above),
        padded=bool(rows) and all(len(row) > width for row in rows),
    )


def _is_text(rows: Sequence[Row], place: int) -> bool:
    cells = [row[place] for row in rows if place < len(row)]
    return not any(map(is_number, cells)) and not all(map(is_missing, cells))
