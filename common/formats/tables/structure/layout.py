"""What the head of a table says about the rest."""

from dataclasses import dataclass

from common.formats.tables.times.clock import TimeColumns

MOST_COLUMNS = 20_000

COMMENT = r"^\s*(?:#|//|%|!)"
ERROR_CELL = r"^\s*#(?:N/A|NAME\?|NUM!|REF!|VALUE!|DIV/0!)"
"""A spreadsheet's error in the first column begins like a comment, but the row is data."""


@dataclass(frozen=True)
class TableColumn:
    name: str
    place: int  # from 0
    unit: str = ""
    text: bool = False  # the head of the file has words in it, and no number
    quality: int | None = None  # the place of its JMA quality flag

    @property
    def source(self) -> str:
        return f"column:{self.name}"


@dataclass(frozen=True)
class TableLayout:
    encoding: str
    separator: str
    clock: TimeColumns
    columns: tuple[TableColumn, ...]
    width: int  # the fields of a row, not counting empty ones left by separators at its end
    first_line: int  # of the rows
    header: tuple[str, ...] = ()  # its cells, as `key` gives them
    preamble: frozenset[tuple[str, ...]] = frozenset()  # every row above the first, likewise
    padded: bool = False  # rows end in a separator
    missing_code: float | None = None
    decimal_point: bool = False  # the format allows no other mark


def key(row: list[str]) -> tuple[str, ...]:
    """A row of a header, in the form in which it is recognised if it comes again."""
    return tuple(cell.casefold() for cell in row[: filled_width(row)])


def filled_width(row: list[str]) -> int:
    return next((place + 1 for place in reversed(range(len(row))) if row[place]), 0)
