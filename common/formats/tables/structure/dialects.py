"""Tables whose headers follow a rule of their own: Campbell's TOA5, TSoft and JMA's weather download."""

import re
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from common.errors import ApeError
from common.formats.tables.structure.header import Header, HeadLine, unit_in_name
from common.formats.tables.structure.layout import TableColumn, TableLayout, key
from common.formats.tables.text.cells import SPACES
from common.formats.tables.times.clock import Row, TimeColumns

JMA_MISSING = (0, 1)
"""The values of 品質情報 that mean "not observed" and "missing"."""

_JMA_QUALITY = "品質情報"
_JMA_FLAGS = (_JMA_QUALITY, "均質番号", "現象なし情報")
_TSOFT_SECTION = re.compile(r"\s*\[([A-Za-z-]+)\](.*)")
_TSOFT_CLOCK = TimeColumns(tuple(range(6)), "-- ::")


def toa5_header(lines: Sequence[HeadLine]) -> Header | None:
    """After the title come the names, the units and the processing."""
    if len(lines) > 1 and lines[0].cells[:1] == ["TOA5"]:
        return Header(lines[1], lines[1].cells)
    return None


def is_tsoft(lines: Sequence[HeadLine]) -> bool:
    return bool(lines) and lines[0].text.strip().upper().startswith("[TSF-FILE]")


def tsoft_layout(path: Path, encoding: str, lines: Sequence[HeadLine]) -> TableLayout | None:
    """None if these lines do not reach the data."""
    sections: dict[str, list[str]] = {}
    entries: list[str] = []
    for line in lines:
        if match := _TSOFT_SECTION.match(line.text):
            entries = sections.setdefault(match[1].upper(), [])
            entries += [match[2].strip()] if match[2].strip() else []
        else:
            entries.append(line.text.strip())
        if "DATA" in sections:
            break
    else:
        return None
    names = [name for name in sections.get("CHANNELS", []) if name]
    if not names:
        raise ApeError(f"{path}: this TSoft file lists no channel under [CHANNELS]. Save it again from TSoft.")
    if "".join(sections.get("TIMEFORMAT", ["DATETIME"])).upper() != "DATETIME":
        raise ApeError(f"{path}: its [TIMEFORMAT] is not DATETIME. Save it from TSoft with dates and times.")
    code = "".join(sections.get("UNDETVAL", []))
    try:
        missing_code = float(code) if code else None
    except ValueError:
        raise ApeError(f'{path}: [UNDETVAL] is "{code[:40]}". Write the number that marks a missing value.') from None
    units = sections.get("UNITS", []) + [""] * len(names)
    first = len(_TSOFT_CLOCK.columns)
    return TableLayout(
        encoding,
        SPACES,
        _TSOFT_CLOCK,
        tuple(TableColumn(name, first + place, units[place]) for place, name in enumerate(names)),
        width=first + len(names),
        first_line=line.number + 1,
        preamble=frozenset(key(above.cells) for above in lines if above.number <= line.number),
        missing_code=missing_code,
        decimal_point=True,
    )


def is_jma(above: Sequence[HeadLine], header: Header) -> bool:
    flagged = any(cell in _JMA_FLAGS for line in above for cell in line.cells)
    return header.names[0].startswith("年") and (
        flagged or above[0].text.lstrip('"').startswith("ダウンロードした時刻")
    )


def jma_columns(columns: Sequence[TableColumn], above: Sequence[HeadLine], header: Header) -> list[TableColumn]:
    """The values, without their flags. Where there are several stations, each name begins with its own."""
    over = [line.cells for line in above if line.number < header.line.number and len(line.cells) > 1]
    under = [line.cells for line in above if line.number > header.line.number]
    stations = {column.place: _cell(over[-1], column.place) if over else "" for column in columns}
    several = len(set(stations.values())) > 1
    values: list[TableColumn] = []
    for column in columns:
        qualifiers = [cell for row in under if (cell := _cell(row, column.place))]
        if not any(qualifier in _JMA_FLAGS for qualifier in qualifiers):
            name = " ".join([stations[column.place]] * several + [column.name, *qualifiers]).strip()
            values.append(replace(column, name=name, unit="" if qualifiers else unit_in_name(column.name)))
        elif _JMA_QUALITY in qualifiers and values and values[-1].quality is None:
            values[-1] = replace(values[-1], quality=column.place)
    return values


def _cell(row: Row, place: int) -> str:
    return row[place] if place < len(row) else ""
