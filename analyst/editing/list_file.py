"""Reads a list of edits: the log's own CSV or JSON, or an observatory's table as a spreadsheet saved it."""

import csv
import json
import re
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from unicodedata import normalize
from zoneinfo import ZoneInfo

from common.errors import ApeError
from common.formats.tables import arrow, numbers, stamps
from common.network.network import Network
from common.times import NANOSECONDS, instant, local
from common.toml import read_text

MOST_ROWS = 200_000
_ALIASES = {"name": "channel", "type": "kind", "from": "start", "begin": "start", "to": "end", "until": "end"}
_ALIASES |= {"offset": "amount", "jump": "amount", "step": "amount", "resolution": "every", "datetime": "time"}
_ALIASES |= {"comment": "reason", "note": "reason", "remarks": "reason", "operator": "author"}
_FORMULA = re.compile(r"'*[=+\-@\t\r]")


@dataclass(frozen=True)
class Row:
    place: str
    cells: dict[str, str]  # without the empty ones


def guarded(text: str) -> str:
    """So that a spreadsheet does not take the text for a formula."""
    return f"'{text}" if _FORMULA.match(text) else text


def read_rows(path: Path) -> list[Row]:
    text = read_text(path)
    rows = list(_json_rows(path, text) if re.match(r"\s*\[\s*[{\]]", text) else _table_rows(path, text))
    if len(rows) > MOST_ROWS:
        raise ApeError(f"{path} has more than {MOST_ROWS:,} edits. Split it.")
    return rows


def _json_rows(path: Path, text: str) -> Iterator[Row]:
    try:
        for number, row in enumerate(json.loads(text), 1):
            yield Row(
                f"{path}, item {number}", {key: str(value) for key, value in row.items() if value not in (None, "")}
            )
    except (ValueError, AttributeError, RecursionError) as error:
        raise ApeError(f"{path} is not an array of objects, as `ape edit log --json` prints: {error}.") from None


def _table_rows(path: Path, text: str) -> Iterator[Row]:
    lines = text.split("\n")
    top, separator, names = _header(path, lines)
    body = [line + "\n" if separator != " " else " ".join(line.split()) + "\n" for line in lines[top + 1 :]]
    reader = csv.reader(body, delimiter=separator, skipinitialspace=True, strict=True)
    try:
        for cells in reader:
            cells, place = [cell.strip() for cell in cells], f"{path}, line {top + 1 + reader.line_num}"
            if not any(cells) or cells[0].startswith("#") or _names(cells) == names:
                continue
            if any(cells[len(names) :]):
                raise ApeError(f"{place}: it has more cells than the header. Put text with a separator in quotes.")
            given = {name: _unguarded(cell) for name, cell in zip(names, cells, strict=False) if cell}
            if date := given.pop("date", None):
                given["time"] = f"{date} {given.get('time', '')}".strip()
            yield Row(place, given | {"separator": separator})
    except csv.Error as error:
        raise ApeError(f"{path}, line {top + 1 + reader.line_num}: {error}. Check its quotes.") from None


def _header(path: Path, lines: list[str]) -> tuple[int, str, list[str]]:
    for number, line in enumerate(lines[:1000]):
        for separator in ",;\t| ":
            cells = line.split(separator) if separator != " " else line.split()
            names = _names(cells)
            if "channel" in names and {"start", "time", "date"} & set(names):
                if twice := next((name for name in names if name and names.count(name) > 1), None):
                    raise ApeError(f'{path}, line {number + 1}: two columns give the "{twice}". Rename one.')
                return number, separator, names
    raise ApeError(f"{path} has no header with the columns `channel`, and `time` or `start` and `end`. Add one.")


def _names(cells: list[str]) -> list[str]:
    """Another word for a column counts only where its own name is absent."""
    words = [re.sub(r"\(.*\)|\[.*\]|[\W_]", "", normalize("NFKC", cell).casefold()) for cell in cells]
    words = [word.removesuffix("time") if word in ("starttime", "endtime") else word for word in words]
    return [word if _ALIASES.get(word, word) in words else _ALIASES[word] for word in words]


def _unguarded(cell: str) -> str:
    return cell[1:] if cell.startswith("'") and _FORMULA.match(cell) else cell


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


def read_amount(row: Row, network: Network) -> float | None:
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
