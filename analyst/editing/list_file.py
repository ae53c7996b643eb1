"""Reads a list of edits: the log's own CSV or JSON, or an observatory's table as a spreadsheet saved it."""

import json
import re
from collections.abc import Iterator
from pathlib import Path
from zoneinfo import ZoneInfo

from common.constants.network import Network
from common.errors import ApeError
from common.files import read_text
from common.formats.small_tables import ExpectedColumns, TableRow, table_rows
from common.formats.tables.text import arrow, numbers
from common.formats.tables.times import stamps
from common.times import NANOSECONDS, instant, local

MOST_ROWS = 200_000
_ALIASES = {"name": "channel", "type": "kind", "from": "start", "begin": "start", "to": "end", "until": "end"}
_ALIASES |= {"offset": "amount", "jump": "amount", "step": "amount", "resolution": "every", "datetime": "time"}
_ALIASES |= {"comment": "reason", "note": "reason", "remarks": "reason", "operator": "author"}
_LAYOUT = ExpectedColumns(
    ({"channel"}, {"start", "time", "date"}), "`channel`, and `time` or `start` and `end`", _ALIASES
)


def read_rows(path: Path) -> list[TableRow]:
    text = read_text(path)
    rows = list(_json_rows(path, text) if re.match(r"\s*\[\s*[{\]]", text) else table_rows(path, text, _LAYOUT))
    if len(rows) > MOST_ROWS:
        raise ApeError(f"{path} has more than {MOST_ROWS:,} edits. Split it.")
    return rows


def _json_rows(path: Path, text: str) -> Iterator[TableRow]:
    try:
        for number, row in enumerate(json.loads(text), 1):
            yield TableRow(
                f"{path}, item {number}", {key: str(value) for key, value in row.items() if value not in (None, "")}
            )
    except (ValueError, AttributeError, RecursionError) as error:
        raise ApeError(f"{path} is not an array of objects, as `ape edit log --json` prints: {error}.") from None


def read_time(text: str, network: Network) -> int:
    """In any of the spellings that data tables have."""
    orders = [network.file.dates] if network.file.dates else ["day-first", "month-first"]
    found = set()
    for order in orders:
        read = stamps.read_stamps(arrow.texts_of([text]), order)  # type: ignore[arg-type]
        if read.valid[0]:
            seconds = int(read.times[0]) // NANOSECONDS
            found.add(
                seconds if read.utc[0] else instant(local(seconds, ZoneInfo("UTC")).replace(tzinfo=None), network.zone)
            )
    if len(found) > 1:
        raise ApeError(
            f'"{text}" may be day or month first. Set `dates = "day-first"` or "month-first" in network.toml.'
        )
    return found.pop() if found else instant(text, network.zone)


def read_amount(row: TableRow, network: Network) -> float | None:
    text, setting = row.cells.get("amount", ""), network.file.decimal
    if numbers.is_missing(text):
        return None
    marks = [setting] if setting else [".", ","] if "," in text or row.cells.get("separator") == ";" else ["."]
    readings = [numbers.read_numbers(arrow.texts_of([text]), mark) for mark in marks]  # type: ignore[arg-type]
    found = {float(values[0]) for values, bad in readings if not bad[0]}
    if len(found) != 1:
        remedy = 'is ambiguous. Set `decimal = ","` or "." in network.toml' if found else "is no number. Mend it"
        raise ApeError(f'the amount "{text}" {remedy}.')
    return found.pop()
