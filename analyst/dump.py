"""Writes a table as CSV."""

from collections.abc import Iterator
from functools import cache
from zoneinfo import ZoneInfo

import numpy as np

from analyst.table import Table
from common.arrays import Floats, Integers
from common.series.series import words
from common.times import DAY, local

_CELLS_AT_ONCE = 200_000
_words = cache(words)


def csv_text(table: Table, *, flags: bool) -> Iterator[str]:
    """The text in parts. Values are written so that they read back exactly; a gap is an empty cell."""
    suffixes = ["", ".flags"] if flags else [""]
    yield ",".join(["time", *(column.name + suffix for column in table.columns for suffix in suffixes)]) + "\n"
    step = max(_CELLS_AT_ONCE // len(table.columns), 1)
    for rows in (slice(row, row + step) for row in range(0, len(table.times), step)):
        cells = [stamps(table.times[rows], table.zone)]
        for column in table.columns:
            cells.append(numbers(column.series.values[rows], whole=table.stage == "counts"))
            cells += [list(map(_words, column.series.flags[rows].tolist()))] if flags else []
        yield "\n".join(map(",".join, zip(*cells, strict=True))) + "\n"


def numbers(values: Floats, *, whole: bool) -> list[str]:
    texts = list(map(repr, values.tolist()))
    for gap in np.flatnonzero(np.isnan(values)).tolist():
        texts[gap] = ""
    return [text.removesuffix(".0") for text in texts] if whole else texts


def stamps(times: Integers, zone: ZoneInfo) -> list[str]:
    """ISO 8601 in the zone. The rows are halved until each part has one offset."""
    first, last = local(times[0], zone), local(times[-1], zone)
    offset = first.utcoffset()
    if offset is None or offset != last.utcoffset() or times[-1] - times[0] > 20 * DAY:
        return stamps(times[: len(times) // 2], zone) + stamps(times[len(times) // 2 :], zone)
    clocks = np.datetime_as_string((times + int(offset.total_seconds())).astype("datetime64[s]"))
    suffix = first.isoformat()[19:]
    return [clock + suffix for clock in clocks.tolist()]
