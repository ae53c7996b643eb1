"""What only the whole of a table can tell: the order of its dates, and its decimal mark."""

from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np

from common.arrays import Integers
from common.errors import ApeError
from common.formats.data_file import ReadOptions
from common.formats.tables.rows import read_rows
from common.formats.tables.structure.layout import TableColumn, TableLayout
from common.formats.tables.text import arrow
from common.formats.tables.text.cells import Cells
from common.formats.tables.text.lines import read_lines
from common.formats.tables.text.numbers import Mark, marks_allowed
from common.formats.tables.times.stamps import Order, unordered_dates

_BLOCK = 1 << 16
_LARGE_BLOCK = 1 << 20
_CONVINCING = 20
"""Rows. A few may be slips of the pen, so the search goes on until there are this many."""

_OUTWEIGHS = 5


def _blocks(path: Path, layout: TableLayout, size: int) -> Iterator[Cells]:
    return read_rows(path, layout, size, lambda _: None)


def date_order(path: Path, layout: TableLayout, reading: ReadOptions) -> Order | None:
    """The order of dates like 01/02/2026. None if the table does not begin with any that need one."""
    first = next(_blocks(path, layout, _BLOCK), None)
    if first is None or not len(unordered_dates(layout.clock.stamps(first))[0]):
        return reading.dates
    votes, changes = np.zeros(3, np.int64), np.zeros(3, np.int64)
    previous = np.zeros((0, 3), np.int64)
    example, short_years = "", False
    for cells in _blocks(path, layout, _LARGE_BLOCK):
        stamps = layout.clock.stamps(cells)
        rows, dates = unordered_dates(stamps)
        first_field, second_field, year = dates.T
        could_be_year_first = (year <= 31) & (second_field <= 12)
        votes += [
            ((first_field > 12) & (second_field <= 12)).sum(),
            ((second_field > 12) & (first_field <= 12)).sum(),
            (~could_be_year_first).sum(),
        ]
        short_years |= bool(could_be_year_first.any())
        changes += (np.diff(np.concatenate([previous, dates]), axis=0) != 0).sum(axis=0)
        previous = dates[-1:]
        doubtful = rows[(first_field != second_field) | could_be_year_first]
        if len(doubtful) and not example:
            example = f'line {cells.lines.numbers[doubtful[0]]}: "{stamps[doubtful[0]].as_py()}"'
        if _winner(votes[0], votes[1]) is not None and min(votes[:2].max(), votes[2]) >= _CONVINCING:
            break
    year_may_lead = short_years and not votes[2]
    # In 26/03/13, 26/03/14 the field that changes most is the day.
    if year_may_lead and changes[2] > changes[:2].max():
        return "year-first"
    if not example:
        return reading.dates or "day-first"
    if order := _decide_order(votes, reading, certain=not year_may_lead or bool(changes.any())):
        return order
    cause = "the file has both orders" if votes[:2].all() else "the rest of the file does not settle it"
    raise ApeError(
        f'{path}, {example} can be read as more than one date, and {cause}. Set dates = "day-first" or '
        'dates = "month-first" in network.toml, or write the dates like 2026-03-13.'
    )


def _decide_order(votes: Integers, reading: ReadOptions, *, certain: bool) -> Order | None:
    winner = _winner(votes[0], votes[1])
    if winner is None or not certain:
        return reading.dates
    # One row against the setting is more likely a slip than the file's habit.
    if reading.dates and votes[winner] == 1:
        return reading.dates
    return "month-first" if winner else "day-first"


def _winner(one: int, other: int) -> int | None:
    """0 or 1, if that side has by far the most votes."""
    if max(one, other) <= _OUTWEIGHS * min(one, other):
        return None
    return int(other > one)


def decimal_marks(path: Path, layout: TableLayout, reading: ReadOptions, wanted: Sequence[TableColumn]) -> list[Mark]:
    """Each wanted column's mark: by its own numbers, else by the other columns', else by the setting."""
    # Only a comma inside a cell raises the question, or semicolons, which go with a point between thousands.
    telling = {",": '"', ";": ".,"}.get(layout.separator, ".," if reading.decimal == "," else ",")
    if layout.decimal_point or not _holds(path, layout, telling):
        return ["."] * len(wanted)
    places = [column.place for column in layout.columns]
    votes = np.zeros((2, layout.width), np.int64)
    examples: dict[int, str] = {}
    for cells in _blocks(path, layout, _BLOCK):
        texts = cells.columns(places)
        if not arrow.holds(arrow.narrowed(texts), ".,"):
            continue
        point, comma, either = (mask.reshape(len(places), -1) for mask in marks_allowed(texts))
        votes[:, places] += [point.sum(axis=1), comma.sum(axis=1)]
        if "." not in telling:
            either = either & arrow.matches(texts, ",").reshape(either.shape)
        for index in np.flatnonzero(either.any(axis=1)):
            row = either[index].argmax()
            example = f'line {cells.lines.numbers[row]}: "{texts[index * either.shape[1] + row].as_py()}"'
            examples.setdefault(places[index], example)
        if votes.sum() >= _CONVINCING:
            break
    marks: list[Mark] = []
    of_file = _winner(*votes.sum(axis=1))
    for column in wanted:
        own = votes[:, column.place]
        winner = _winner(*own) if own.any() else of_file
        if winner is None and column.place in examples and not reading.decimal:
            raise ApeError(
                f'{path}, {examples[column.place]} in column "{column.name}" may have decimals or thousands, and the '
                'rest of the file does not settle it. Set decimal = "," or decimal = "." in network.toml.'
            )
        by_setting = winner is None and (column.place in examples or own.any())
        marks.append("," if winner == 1 or (by_setting and reading.decimal == ",") else ".")
    return marks


def _holds(path: Path, layout: TableLayout, characters: str) -> bool:
    blocks = read_lines(path, layout.encoding, _LARGE_BLOCK, lambda _: None)
    return any(arrow.holds(lines.where(lines.numbers >= layout.first_line).texts, characters) for lines in blocks)
