"""Which columns of a table hold its time."""

import re
import unicodedata
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import lru_cache
from statistics import median

import pyarrow.compute as pc

from common.formats.tables import arrow
from common.formats.tables.arrow import Texts
from common.formats.tables.cells import Cells
from common.formats.tables.spellings import ZONE_HOURS, shape_of, spelling_of
from common.formats.tables.stamps import DAY, SECOND, Count

Row = list[str]

# Each range runs from 1990 to about 2050, so that no two overlap and a running number is seldom taken for a time.
_UNIX = [Count(unit, 0, True, 6.3e8 * SECOND / unit, 2.6e9 * SECOND / unit) for unit in (SECOND, 10**6, 10**3, 1)]
_EXCEL = Count(DAY, 25_569, False, 32_874, 55_000)
_MODIFIED_JULIAN = Count(DAY, 40_587, True, 30_000, 70_000)

_ROLES = {
    "year": "year|yyyy|yr|jahr|année|año|年",
    "month": "month|mon|mo|mm|monat|mois|mes|月",
    "day": "day|dd|dy|tag|jour|día|日",
    "hour": "hour|hours|hh|hr|stunde|heure|hora|時",
    "minute": "minute|min|mi|mn|mm|分",
    "second": "second|sec|ss|sekunde|秒",
}
_TIME_NAME = re.compile(
    r"(?:date|time|stamp|datum|zeit|uhrzeit|zeitstempel|zeitpunkt|fecha|hora|heure|data|ora|epoch|unix|posix|excel|mjd"
    r"|serial(?=date|time)|utc|gmt|jst|local|iso|and|年月日時?|日付|日時|時刻|時間|日期|时间|観測|測定|タイムスタンプ)+(?:s|ms|us|ns)?|t|ts|dt"
)
_BRACKETED = re.compile(r"[(\[].*")
_ZONE_IN_NAME = re.compile(r"(?<![a-z])(utc|gmt|ut|jst)(?![a-z]) ?(?:([-+])(\d\d?)(?::?(\d\d))?)?")
_TIME_OF_DAY = re.compile(r"(?:午[前後] ?)?00?(?::0|時|h0)")
_SEQUEL = re.compile(rf"(?i)[ap]\.?m\.?|[-+]00:00|{'|'.join(zone for zone in ZONE_HOURS if zone != 'z')}")
_BARE_OFFSET = re.compile(r"(?:\+[01]|-0)\d(?:00|30|45)")
_LONGEST_SPAN = 7


@dataclass(frozen=True)
class Clock:
    """The columns whose cells, joined, make a row's stamp."""

    columns: tuple[int, ...]
    joints: str = ""  # what stands between them; spaces where it says nothing
    count: Count | None = None
    offset: int | None = None  # seconds east of Greenwich, if the header states a zone

    def stamps(self, cells: Cells) -> Texts:
        stamps = cells.columns(self.columns[:1])
        for column, joint in zip(self.columns[1:], self.joints.ljust(len(self.columns)), strict=False):
            stamps = pc.binary_join_element_wise(stamps, cells.columns([column]), arrow.texts_of([joint])[0])
        return pc.ascii_trim_whitespace(stamps)

    def stamp(self, row: Row) -> str:
        joints = self.joints.ljust(len(self.columns))
        return "".join(row[c] + joint for c, joint in zip(self.columns, joints, strict=False) if c < len(row)).strip()

    def fits(self, row: Row) -> bool:
        """Whether the row has something like a time in these columns."""
        if max(self.columns) >= len(row):
            return False
        if self.count:
            return self.count.least <= _value(self.stamp(row)) <= self.count.most
        return is_stamp(self.stamp(row))


def is_stamp(text: str) -> bool:
    if len(text) < 6 or not (spelling := spelling_of(shape_of(text))):
        return False
    # Digits alone could be any number, so they must also look like a date of our times.
    compact = re.match(r"\d{8}", text) and "first" not in spelling.spans
    return not compact or bool(re.match(r"(?:19|20)\d\d(?:0[1-9]|1[0-2])(?:0[1-9]|[12]\d|3[01])", text))


@lru_cache(maxsize=4096)
def _plain_name(name: str) -> str:
    folded = _BRACKETED.sub("", unicodedata.normalize("NFKC", name[:100]).casefold())
    return re.sub(r"[\W\d_]", "", folded)


def is_time_name(name: str) -> bool:
    plain = _plain_name(name)
    return bool(_TIME_NAME.fullmatch(plain)) or _has_role(name, "year")


def _has_role(name: str, role: str) -> bool:
    return not re.search(r"\d", _BRACKETED.sub("", name)) and _plain_name(name) in _ROLES[role].split("|")


def written_clocks(row: Row, *, spaced: bool) -> Iterator[Clock]:
    """Each run of cells in the row that spells a time."""
    place = 0
    while place < len(row):
        span = _span(row, place, spaced)
        if span:
            columns = tuple(range(place, place + span))
            if place and _TIME_OF_DAY.match(shape_of(row[place - 1])) and is_stamp(f"{row[place]} {row[place - 1]}"):
                columns = (place, place - 1)
            yield Clock(columns)
        place += span or 1


def _span(row: Row, place: int, spaced: bool) -> int:
    """How many cells from `place` make a stamp. A bare number after a date is a value, not its hour."""
    stop = place + 1
    if not is_stamp(row[place]):
        # Spaces also part "13 Mar 2026".
        if not (spaced and re.search("[A-Za-z]", "".join(row[place : place + 2]))):
            return 0
        stop = place + 3
        if stop > len(row) or not is_stamp(" ".join(row[place:stop])):
            return 0
    while stop < min(len(row), place + _LONGEST_SPAN):
        shape = shape_of(row[stop])
        follows = (
            _TIME_OF_DAY.match(shape) or _SEQUEL.fullmatch(shape) or (spaced and _BARE_OFFSET.fullmatch(row[stop]))
        )
        if not (follows and is_stamp(" ".join(row[place : stop + 1]))):
            break
        stop += 1
    return stop - place


def named_clocks(names: Row, rows: Sequence[Row]) -> Iterator[Clock]:
    """The times that only a header can reveal: those in parts, and those that are plain numbers."""
    parts = _parts(names, tuple(_ROLES))
    if len(parts) >= 3:
        timed = _time_column(names, parts) if len(parts) == 3 else ()
        yield Clock((*parts, *timed), "-- ::"[: len(parts) + len(timed) - 1])
    for column, name in enumerate(names):
        if is_time_name(name):
            values = [value for row in rows if column < len(row) and (value := _value(row[column])) > 0]
            if values and (count := _count(name, values)):
                yield Clock((column,), count=count)


def _parts(names: Row, roles: Sequence[str]) -> tuple[int, ...]:
    """The columns with these roles, up to the first that is absent."""
    found: list[int] = []
    for role in roles:
        places = [place for place, name in enumerate(names) if place not in found and _has_role(name, role)]
        # Away from the hour, "min" is a minimum and "mm" is rain.
        if role in ("minute", "second"):
            places = [place for place in places if abs(place - found[-1]) == 1]
        if not places:
            break
        found.append(places[0])
    return tuple(found)


def _time_column(names: Row, taken: Sequence[int]) -> tuple[int, ...]:
    words = ("time", "timeutc", "timejst", "localtime", "hhmm", "zeit", "uhrzeit", "ora", "時刻", "时间")
    return tuple(place for place, name in enumerate(names) if place not in taken and _plain_name(name) in words)[:1]


def _value(cell: str) -> float:
    return float(cell.replace(",", ".")) if re.fullmatch(r"[0-9]{1,19}(?:[.,][0-9]*)?", cell) else 0.0


def _count(name: str, values: list[float]) -> Count | None:
    middle, name = median(values), name.casefold()
    if "mjd" in name:
        counts = [_MODIFIED_JULIAN]
    elif re.search(r"(?<![a-z])(?:m?s|sec|seconds|min|h|秒)(?![a-z])", name):
        counts = _UNIX
    else:
        # 46094, 46095 under "time" may as well be seconds of the day.
        days = re.search("dat|excel|日", name) or any(value * 100 % 1 > 1e-3 for value in values)
        counts = [*_UNIX, _EXCEL] if days else _UNIX
    return next((count for count in counts if count.least <= middle <= count.most), None)


def choose_clock(names: Row, rows: Sequence[Row], *, spaced: bool) -> Clock | None:
    """Of the times that most rows have, the one that the header calls the time; then the finest; then the first."""
    votes = Counter(clock for row in rows for clock in written_clocks(row, spaced=spaced))
    clocks = [clock for clock, count in votes.items() if 2 * count >= max(votes.values())]
    clocks += named_clocks(names, rows)
    fitting = {clock: [row for row in rows if clock.fits(row)] for clock in clocks}
    most = max(map(len, fitting.values()), default=0)

    def rank(clock: Clock) -> tuple[bool, bool, bool, int, int]:
        named = clock.columns[0] < len(names) and is_time_name(names[clock.columns[0]])
        timed = bool(clock.count) or _has_hour(clock, fitting[clock])
        return named, timed, not clock.count, -min(clock.columns), len(clock.columns)

    best = max((clock for clock in clocks if most and 2 * len(fitting[clock]) >= most), key=rank, default=None)
    if best is None or _has_hour(best, fitting[best]) or len(best.columns) > 1:
        return best
    if best.count and any(_value(best.stamp(row)) % 1 for row in rows):
        return best
    rest = _parts(names, ("hour", "minute", "second")) or _time_column(names, best.columns)
    if best.count and best.count.unit < DAY:
        return best
    # If the time of day cannot be read, the rows must fail rather than all fall at midnight.
    return Clock((*best.columns, *rest), " ::"[: len(rest)], best.count)


def _has_hour(clock: Clock, rows: Sequence[Row]) -> bool:
    spellings = (spelling_of(shape_of(clock.stamp(row))) for row in rows)
    return not clock.count and any(spelling and "hour" in spelling.spans for spelling in spellings)


def with_stated_zone(clock: Clock, labels: Sequence[str]) -> Clock:
    """The clock in the zone that a label such as "time (UTC)" or "Date Time, GMT+09:00" gives."""
    match = _ZONE_IN_NAME.search(unicodedata.normalize("NFKC", " ".join(labels)).casefold().replace("−", "-"))
    if not match:
        return clock
    zone, sign, hours, minutes = match.groups()
    east = (int(hours) * 60 + int(minutes or 0)) * int(f"{sign}60") if sign else ZONE_HOURS[zone] * 3600
    return replace(clock, offset=east)
