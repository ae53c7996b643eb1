"""A table read piece by piece."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from zoneinfo import ZoneInfo

import numpy as np
import pyarrow as pa

from common.arrays import Floats, Integers, Mask
from common.errors import ApeError
from common.formats.data_file import PIECE_SAMPLES, FilePiece, ReadOptions, Report
from common.formats.tables.conventions import date_order, decimal_marks
from common.formats.tables.rows import read_rows
from common.formats.tables.structure.dialects import JMA_MISSING
from common.formats.tables.structure.layout import TableColumn, TableLayout
from common.formats.tables.text.cells import Cells
from common.formats.tables.text.lines import Lines
from common.formats.tables.text.numbers import Mark, read_numbers
from common.formats.tables.times.stamps import FIRST_YEAR, LAST_YEAR, SECOND, Order, read_stamps, unordered_dates
from common.formats.tables.times.zones import both_readings, settle

BLOCK_BYTES = 2 * PIECE_SAMPLES
"""A value takes at least a digit and a separator."""

_FIRST_ROWS = 1 << 14


@dataclass(frozen=True)
class _Rows:
    lines: Lines
    early: Integers  # with `late`, the two times that a stamp in a repeated hour may mean
    late: Integers
    values: Floats

    def where(self, mask: Mask) -> "_Rows":
        if mask.all():
            return self
        return _Rows(self.lines.where(mask), self.early[mask], self.late[mask], self.values[:, mask])

    def followed_by(self, more: "_Rows") -> "_Rows":
        texts = pa.concat_arrays([self.lines.texts, more.lines.texts])
        lines = Lines(texts, np.append(self.lines.numbers, more.lines.numbers), more.lines.progress)
        early, late = np.append(self.early, more.early), np.append(self.late, more.late)
        return _Rows(lines, early, late, np.hstack([self.values, more.values]))


@dataclass(frozen=True)
class TextTable:
    path: Path
    layout: TableLayout

    @property
    def kind(self) -> str:
        return "column"

    @property
    def sources(self) -> tuple[str, ...]:
        return tuple(dict.fromkeys(column.source for column in self.layout.columns))

    @property
    def units(self) -> dict[str, str]:
        return {column.source: column.unit for column in self.layout.columns if column.unit}

    def start(self, reading: ReadOptions) -> int | None:
        order = date_order(self.path, self.layout, reading)
        for piece in self._read(reading, order, [], [], _FIRST_ROWS, lambda _: None):
            return int(piece.times[0])
        return None

    def pieces(self, reading: ReadOptions, report: Report) -> Iterator[FilePiece]:
        if columns := self._wanted(reading):
            order = date_order(self.path, self.layout, reading)
            marks = decimal_marks(self.path, self.layout, reading, columns)
            yield from self._read(reading, order, columns, marks, BLOCK_BYTES, report)

    def _wanted(self, reading: ReadOptions) -> list[TableColumn]:
        by_name = defaultdict(list)
        for column in self.layout.columns:
            by_name[column.source.casefold()].append(column)
        wanted = by_name.keys() if reading.wanted is None else {source.casefold() for source in reading.wanted}
        chosen = [namesakes for name, namesakes in by_name.items() if name in wanted]
        for first, *others in chosen:
            if others:
                raise ApeError(
                    f"{self.path}: columns {first.place + 1} and {others[0].place + 1} are both named "
                    f'"{first.name}". Rename one of them.'
                )
        return [namesakes[0] for namesakes in chosen]

    def _read(
        self,
        reading: ReadOptions,
        order: Order | None,
        columns: list[TableColumn],
        marks: list[Mark],
        size: int,
        report: Report,
    ) -> Iterator[FilePiece]:
        def blocks() -> Iterator[_Rows]:
            for cells in read_rows(self.path, self.layout, size, report):
                cells, early, late = _dated(cells, self.layout, order, reading.zone, report)
                values = _values(cells, self.layout, columns, marks, report, quiet_text=reading.wanted is None)
                yield _Rows(cells.lines, early, late, values)

        sources = tuple(column.source for column in columns)
        previous = None
        for rows in _with_whole_repeated_hours(blocks()):
            times, known = settle(rows.early, rows.late, previous)
            previous = int(times[-1])
            for row in np.flatnonzero(~known):
                cause = f"this time comes twice in {reading.zone}, and the order of the rows does not tell which it is"
                report(rows.lines.problem(row, f"{cause}. Write its offset, as in 01:30+01:00"))
            if known.any():
                rows = rows.where(known)
                present = ~np.isnan(rows.values)
                yield FilePiece(
                    sources,
                    times[known],
                    rows.values,
                    None if present.all() else present,
                    lines=rows.lines.numbers,
                    progress=rows.lines.progress,
                )


def _with_whole_repeated_hours(blocks: Iterable[_Rows]) -> Iterator[_Rows]:
    """The same rows, but a repeated hour at the end of a block waits for the row that follows it."""
    held = None
    for rows in blocks:
        rows = held.followed_by(rows) if held else rows
        certain = np.flatnonzero(rows.early == rows.late)
        ready = np.arange(len(rows.early)) <= (certain[-1] if len(certain) else -1)
        held = None if ready.all() else rows.where(~ready)
        if ready.any():
            yield rows.where(ready)
    if held:
        yield held


def _dated(
    cells: Cells, layout: TableLayout, order: Order | None, zone: ZoneInfo, report: Report
) -> tuple[Cells, Integers, Integers]:
    """The rows that have a time, with its earlier and its later meaning in UTC."""
    texts = layout.clock.stamps(cells)
    stamps = read_stamps(texts, order, layout.clock.count)
    undecided = set() if order or stamps.valid.all() else set(unordered_dates(texts)[0].tolist())
    for row in np.flatnonzero(~stamps.valid):
        stamp = texts[row].as_py()[:60]
        cause = f'"{stamp}" is no time between the years {FIRST_YEAR} and {LAST_YEAR}. Write it like 2026-03-13 22:00'
        if row in undecided:
            cause = f'"{stamp}" is written unlike the first dates. Set dates = "day-first" or "month-first"'
        report(cells.lines.problem(row, cause if stamp else "the row has no time. Write one like 2026-03-13 22:00"))
    early, late = stamps.times, stamps.times.copy()
    local = stamps.valid & ~stamps.utc
    if layout.clock.offset is None:
        early[local], late[local] = both_readings(early[local], zone)
    else:
        early[local] = late[local] = early[local] - layout.clock.offset * SECOND
    for row in np.flatnonzero(early > late):
        cause = (
            f"the clocks of {zone} skip this time. If the logger ignores summer time, write the offset in its header"
        )
        report(cells.lines.problem(row, f'{cause}, as in "time (UTC+1)"'))
    good = stamps.valid & (early <= late)
    return cells.where(good), early[good], late[good]


def _values(
    cells: Cells,
    layout: TableLayout,
    columns: Sequence[TableColumn],
    marks: Sequence[Mark],
    report: Report,
    *,
    quiet_text: bool,
) -> Floats:
    """Columns × rows, with NaN where there is no value."""
    shape = len(columns), len(cells.lines)
    values, bad = np.empty(shape), np.empty(shape, bool)
    for mark in set(marks):
        chosen = [index for index, own in enumerate(marks) if own == mark]
        numbers, failed = read_numbers(cells.columns([columns[index].place for index in chosen]), mark)
        values[chosen], bad[chosen] = numbers.reshape(len(chosen), -1), failed.reshape(len(chosen), -1)
    if layout.missing_code is not None:
        values[values == layout.missing_code] = np.nan
    for index, column in enumerate(columns):
        if column.quality is not None:
            flagged = np.isin(read_numbers(cells.columns([column.quality]), ".")[0], JMA_MISSING)
            values[index, flagged], bad[index, flagged] = np.nan, False
        if column.text and quiet_text:
            bad[index] = False
    rows, indices = np.nonzero(bad.T)
    places = np.array([column.place for column in columns], np.int64)[indices]
    for row, index, cell in zip(rows, indices.tolist(), cells.at(cells.first[rows] + places).to_pylist(), strict=True):
        style = " with a decimal comma" if marks[index] == "," else " with a decimal point" if "," in cell else ""
        cause = f'"{cell[:60]}" in column "{columns[index].name}" is not a number{style}. Mend it, or leave it empty'
        report(cells.lines.problem(row, cause))
    return values
