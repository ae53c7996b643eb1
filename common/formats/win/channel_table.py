"""WIN's channel table: one channel a line, in 13 columns, or 18 with the station's position.

number flag delay station component scale bits sensitivity unit period damping gain step [lat lon elevation P S [name]]
"""

import math
import re
from dataclasses import dataclass
from unicodedata import normalize

from common.errors import ApeError

_NUMBER = re.compile(r"[0-9A-Fa-f]{1,4}")
_BEGINNING = re.compile(r"\s*[0-9A-Fa-f]{1,4}\s+[\d*]\s+[-+\d.*]+\s+\S+\s+[^\s\d.+-]\S*\s+[-\d*]+\s+[\d*]+(\s|$)")
_DECIMAL = re.compile(r"[-+]?(\d+\.?\d*|\.\d+)([eE][-+]?\d+)?", re.ASCII)
_UNKNOWN = "*"
_COLUMNS = 13


@dataclass(frozen=True)
class WinPosition:
    latitude: float
    longitude: float
    elevation: float  # m, of the sensor
    title: str


@dataclass(frozen=True)
class WinChannel:
    number: int
    station: str
    component: str
    bits: int | None
    unit: str
    per_count: float | None  # in `unit`
    position: WinPosition | None


def is_channel_table(head: str) -> bool:
    return any(_BEGINNING.match(line) for _, line in _lines(head)[:20])


def read_channel_table(text: str, name: str) -> list[WinChannel]:
    """The channels in the table's order. A line that is repeated counts once."""
    found: dict[int, tuple[int, WinChannel]] = {}
    for number, line in _lines(text):
        try:
            entry = _entry(line.split())
        except ValueError as error:
            remedy = "Mend the line, or begin it with # if it is a remark"
            raise ApeError(f"{name}, line {number}: {error}. {remedy}.") from None
        first, earlier = found.setdefault(entry.number, (number, entry))
        if earlier != entry:
            raise ApeError(f"{name}, lines {first} and {number} differ on channel {entry.number:04X}. Keep one.")
    return [entry for _, entry in found.values()]


def _lines(text: str) -> list[tuple[int, str]]:
    """Without comments. A Japanese keyboard gives full-width digits and spaces, which count as plain ones."""
    text = re.sub(r"[\ufeff\u200b\x1a\0]", "", normalize("NFKC", text)).replace("\u2212", "-")
    lines = (re.sub(r"(^|\s)#.*", "", line) for line in re.split(r"\r*\n|\r", text))
    return [(number, line) for number, line in enumerate(lines, 1) if line.strip()]


def _entry(cells: list[str]) -> WinChannel:
    if not _NUMBER.fullmatch(cells[0]):
        raise ValueError(f'"{cells[0][:40]}" is no channel number of up to four hex digits')
    if len(cells) < _COLUMNS:
        raise ValueError(f"it has {len(cells)} columns, where a channel table has at least {_COLUMNS}")
    if _DECIMAL.fullmatch(cells[8]):
        raise ValueError(f'column 9 should be a unit such as m/s, not "{cells[8][:40]}"')
    bits = _value(cells, 7, "the A/D bits", 0, 32)
    sensitivity = _value(cells, 8, "the sensitivity", -1e30, 1e30)
    gain = _value(cells, 12, "the gain in dB", -400, 400)
    step = _value(cells, 13, "the volts per count", -1e30, 1e30)
    per_count = None
    if sensitivity and step and gain is not None:
        per_count = step / sensitivity / 10 ** (gain / 20)
        if not per_count or not math.isfinite(per_count):
            raise ValueError("columns 8, 12 and 13 give no usable size of a count")
    unit = "" if cells[8] == _UNKNOWN else cells[8]
    return WinChannel(int(cells[0], 16), cells[3], cells[4], int(bits or 0) or None, unit, per_count, _position(cells))


def _position(cells: list[str]) -> WinPosition | None:
    if len(cells) == _COLUMNS:
        return None
    if len(cells) == _COLUMNS + 1:
        raise ValueError("it has 14 columns: a position needs both a latitude and a longitude")
    latitude, longitude = _value(cells, 14, "the latitude", -90, 90), _value(cells, 15, "the longitude", -180, 360)
    elevation = _value(cells, 16, "the elevation in m", -13_000, 9_000) if len(cells) > 15 else None
    if latitude is None or longitude is None or latitude == longitude == 0:  # tables write zeros for "not known"
        return None
    title = next((cell for cell in cells[16:19] if not _DECIMAL.fullmatch(cell) and cell != _UNKNOWN), "")
    return WinPosition(latitude, longitude, elevation or 0, title)


def _value(cells: list[str], column: int, meaning: str, lowest: float, highest: float) -> float | None:
    cell = cells[column - 1]
    if cell == _UNKNOWN:
        return None
    if len(cell) > 40 or not _DECIMAL.fullmatch(cell) or not lowest <= float(cell) <= highest:
        raise ValueError(f'column {column} should be {meaning}, not "{cell[:40]}"')
    return float(cell)
