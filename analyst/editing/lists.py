"""`ape edit import`: the log's own CSV or JSON, or an observatory's list of edits as a spreadsheet saved it."""

import json
import re
from collections import defaultdict
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from math import isclose
from pathlib import Path
from typing import Any
from zoneinfo import ZoneInfo

from analyst.editing import measuring
from analyst.editing.draft import EditDraft
from analyst.store.edit_log import EditLog, LoggedEdit
from common.constants.network import Network
from common.errors import ApeError, suggestion
from common.files import read_text
from common.formats.small_tables import ExpectedColumns, TableRow, table_rows
from common.formats.tables.text import arrow, numbers
from common.formats.tables.times import stamps
from common.methods.series import STEPS
from common.times import NANOSECONDS, Span, iso, local, parse_time

_KINDS = {"offset": "offset", "jump": "offset", "step": "offset", "gap": "filled", "filled": "filled"}
_KINDS |= {"unfilled": "unfilled"}
_EVERY = {"minute": "minute", "hour": "hour", "hourly": "hour", "day": "day", "daily": "day"}
_STATES = {state: state for state in ("applied", "proposed", "rejected", "undone")}
_CAUSES = {cause: cause for cause in ("instrument", "earthquake", "sensor")}

MOST_ROWS = 200_000
_ALIASES = {"name": "channel", "type": "kind", "from": "start", "begin": "start", "to": "end", "until": "end"}
_ALIASES |= {"offset": "amount", "jump": "amount", "step": "amount", "resolution": "every", "datetime": "time"}
_ALIASES |= {"comment": "reason", "note": "reason", "remarks": "reason", "operator": "author"}
_LAYOUT = ExpectedColumns(
    ({"channel"}, {"start", "time", "date"}), "`channel`, and `time` or `start` and `end`", _ALIASES
)


def take(log: EditLog, path: Path) -> list[LoggedEdit]:
    """Adds the rows that the log lacks. Those that it has, in whatever state, stay as they are."""
    wanted: list[tuple[TableRow, EditDraft, Any]] = []
    for row in read_rows(path):
        with _at(row):
            wanted.append((row, _draft(log, row), _word(row, "state", _STATES) or "applied"))
    # Finer and earlier edits first, since the amounts of the others are estimated under them.
    if any(draft.kind == "offset" and draft.amount is None for _, draft, _ in wanted):
        wanted.sort(key=lambda each: (STEPS[each[1].every or "minute"], each[1].start))
    added: list[LoggedEdit] = []
    matched: dict[str, set[int]] = defaultdict(set)
    for row, draft, state in wanted:
        with _at(row):
            channel = log.view().network.measured(draft.channel)
            reach = measuring.reach(channel, draft)
            placed = measuring.settle(
                log.view(near=Span(draft.start, draft.end).widened(reach)), replace(draft, amount=0.0)
            )
            span = Span(placed.edit.start, placed.edit.end + 1)
            twins = [each for each in log.of(channel, span) if _place(each) == _place(placed)]
            if twin := _twin([t for t in twins if t.edit.id not in matched[channel.name]], state):
                _check_amount(twin, draft, twin.edit.amount_for(channel), state)
            else:
                entry = (
                    measuring.settle(log.view(near=span.widened(reach)), draft) if draft.kind == "offset" else placed
                )
                twin = log.add(channel, entry, state, row.cells.get("author"))
                added.append(twin)
            matched[channel.name].add(twin.edit.id)
    return added


def _place(entry: LoggedEdit) -> object:
    return entry.edit.kind == "offset", entry.edit.every, entry.edit.start, entry.edit.end


def _twin(twins: list[LoggedEdit], state: str) -> LoggedEdit | None:
    """A proposal for the same place is no twin of an applied edit: the list's edit supersedes it."""
    others = [twin for twin in twins if twin.state == "undone" or state != "applied"]
    return next((twin for twin in twins if twin.state == state), others[0] if others else None)


def _check_amount(twin: LoggedEdit, draft: EditDraft, amount: float, state: str) -> None:
    if (
        state == twin.state == "applied"
        and draft.amount is not None
        and not isclose(amount, draft.amount, rel_tol=1e-5)
    ):
        raise ApeError(f"edit {twin.edit.id} takes {amount:g} off there already. Undo it, or drop this row.")


@contextmanager
def _at(row: TableRow) -> Iterator[None]:
    try:
        yield
    except ApeError as error:
        raise ApeError(f"{row.place}: {error} Nothing was imported.") from None


def _word(row: TableRow, column: str, known: dict[str, str]) -> Any:
    text = row.cells.get(column, "").casefold()
    if text and text not in known:
        raise ApeError(f'unknown {column} "{row.cells[column]}". {suggestion(text, known)}')
    return known.get(text)


def _draft(log: EditLog, row: TableRow) -> EditDraft:
    products, cells = log.view(), row.cells
    channel = measuring.editable(products, cells.get("channel", ""))
    times = [read_time(cells[key], products.network) for key in ("start", "time", "end") if key in cells]
    if not times:
        raise ApeError("it has no time. Give `time`, or `start` and `end`.")
    start, end, amount = times[0], times[-1], read_amount(row, products.network)
    kind = _word(row, "kind", _KINDS) or ("offset" if amount is not None or len(times) == 1 else None)
    if kind is None:
        span = f"{iso(start, products.network.zone)} to {iso(end, products.network.zone)}"
        raise ApeError(f"{span} may be an offset or a gap. Say which, in a column `kind`.")
    every = _word(row, "every", _EVERY) or max((measuring.finest(channel, t) for t in times), key=STEPS.__getitem__)
    if kind == "offset" and start == end:
        start, end = measuring.around(products, channel, every, start)
    if not all(cells.get(key, "5").removesuffix(".0").isdecimal() for key in ("before", "after")):
        raise ApeError("`before` and `after` should be whole numbers of values.")
    before, after = (int(float(cells[key])) if key in cells else None for key in ("before", "after"))
    return EditDraft(
        *(channel.name, "offset" if kind == "offset" else "gap", start, end, every),
        amount=amount if kind == "offset" else None,
        fill=kind != "unfilled",
        before=before,
        after=after,
        reason=cells.get("reason", ""),
        cause=_word(row, "cause", _CAUSES) or "instrument",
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
                seconds
                if read.utc[0]
                else parse_time(local(seconds, ZoneInfo("UTC")).replace(tzinfo=None), network.zone)
            )
    if len(found) > 1:
        raise ApeError(
            f'"{text}" may be day or month first. Set `dates = "day-first"` or "month-first" in network.toml.'
        )
    return found.pop() if found else parse_time(text, network.zone)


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
