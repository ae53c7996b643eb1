"""CSV, as `ape dump` prints it or writes it to a file."""

import csv
from collections.abc import Iterable, Iterator, Mapping
from functools import cache
from itertools import chain
from pathlib import Path
from typing import Any
from zoneinfo import ZoneInfo

import numpy as np

from analyst.exports.dump import Dump
from analyst.exports.formats import Warn, output_file, write_text
from analyst.store.values import ValueTable
from common.arrays import Floats, Integers
from common.formats.data_file import escape_formula
from common.methods.series import words
from common.times import DAY, HOUR, MINUTE, local
from common.wire.frames import Body

_CELLS_AT_ONCE = 200_000
_FEWEST_ROWS = 200  # in a batch; with fewer, the overhead of each column dominates in a wide table
_words = cache(words)


def write(dump: Dump, file: Path, flags: bool, warn: Warn) -> Body:
    write_text(file, csv_text(dump.table, flags=flags))
    return {}


def csv_text(table: ValueTable, *, flags: bool) -> Iterator[str]:
    """The text in parts. Values are written so that they read back exactly; a gap is an empty cell."""
    names = []
    for column in table.columns:
        names += [column.name, f"{column.name}.flags"] if flags and not column.term else [column.name]
    yield ",".join(["time", *map(escape_formula, names)]) + "\n"
    for part in table.parts():
        yield from _rows(part, flags=flags)


def _rows(table: ValueTable, *, flags: bool) -> Iterator[str]:
    for rows in row_batches(len(table.times), len(table.columns)):
        cells = [timestamps(table.times[rows], table.zone)]
        for column in table.columns:
            cells.append(number_texts(column.series.values[rows], whole=table.stage == "counts"))
            if flags and not column.term:
                cells.append(list(map(_words, column.series.flags[rows].tolist())))
        yield "\n".join(map(",".join, zip(*cells, strict=True))) + "\n"


def row_batches(rows: int, columns: int) -> Iterator[slice]:
    step = max(_CELLS_AT_ONCE // columns, _FEWEST_ROWS)
    return (slice(row, row + step) for row in range(0, rows, step))


def number_texts(values: Floats, *, whole: bool) -> list[str]:
    """Each in the fewest digits that read back exactly. A value that repeats is formatted only once."""
    distinct, indices = np.unique(values + 0.0, return_inverse=True)  # adding 0 turns −0 into 0
    texts = list(map(repr, distinct.tolist()))
    if len(distinct) and np.isnan(distinct[-1]):
        texts[-1] = ""
    return np.array([text.removesuffix(".0") for text in texts] if whole else texts, object)[indices].tolist()


def timestamps(times: Integers, zone: ZoneInfo) -> list[str]:
    """ISO 8601 in the zone. The rows are halved until each part has one UTC offset."""
    first, last = local(times[0], zone), local(times[-1], zone)
    offset = first.utcoffset()
    if offset is None or offset != last.utcoffset() or times[-1] - times[0] > 20 * DAY:
        return timestamps(times[: len(times) // 2], zone) + timestamps(times[len(times) // 2 :], zone)
    return clock_texts(times + int(offset.total_seconds()), "%Y-%m-%dT", ":", first.isoformat()[19:])


def clock_texts(times: Integers, date_format: str, colon: str, suffix: str) -> list[str]:
    """Dates and times of day repeat, so each is formatted once, and the two are joined."""
    (days, which_day), (seconds, which_second) = (np.unique(x, return_inverse=True) for x in np.divmod(times, DAY))
    dates = [day.strftime(date_format) for day in days.astype("datetime64[D]").tolist()]
    clocks = [f"{s // HOUR:02}{colon}{s // MINUTE % 60:02}{colon}{s % MINUTE:02}{suffix}" for s in seconds.tolist()]
    return (np.array(dates, object)[which_day] + np.array(clocks, object)[which_second]).tolist()


def write_rows(path: Path, rows: Iterable[Mapping[str, Any]]) -> None:
    """The first row names the columns."""
    rows = iter(rows)
    first = next(rows, None)
    with output_file(path) as draft, draft.open("w", encoding="utf-8", newline="") as file:
        if first is not None:
            writer = csv.writer(file, lineterminator="\n")
            writer.writerow(map(escape_formula, first))
            for row in chain([first], rows):
                writer.writerow(escape_formula(value) if isinstance(value, str) else value for value in row.values())
