"""Time stamps turned into numbers, all the rows of one shape at a time."""

import re
from collections.abc import Callable, Iterator
from typing import Literal, NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from common.arrays import Array, Integers, Mask
from common.formats.tables.text import arrow
from common.formats.tables.text.arrow import Texts
from common.formats.tables.times.spellings import Spelling, spelling_of
from common.times import DAY, HOUR, MINUTE, NANOSECONDS

Order = Literal["day-first", "month-first", "year-first"]

FIRST_YEAR, LAST_YEAR = 1678, 2261  # the whole years that 64 bits of nanoseconds can hold
_ORDERS = {"month-first": {"one": "m", "two": "d"}, "year-first": {"one": "y", "two": "m", "y": "d"}}
_COUNT = re.compile(r"(0{1,19})(?:[.,](0*))?")


class ElapsedTime(NamedTuple):
    """Time written as a number of units since some day."""

    unit: int  # nanoseconds
    at_1970: int  # its value on 1970-01-01
    utc: bool
    least: float  # with `most`, the values that are taken for such a time when a column is first seen
    most: float

    @property
    def in_days(self) -> bool:
        return self.unit > NANOSECONDS


class Stamps(NamedTuple):
    times: Integers  # nanoseconds since 1970
    valid: Mask
    utc: Mask  # False where the time is that of a local clock


def read_stamps(texts: Texts, order: Callable[[], Order | None], count: ElapsedTime | None = None) -> Stamps:
    """The `order` is asked for only if a date needs one."""
    stamps = Stamps(np.zeros(len(texts), np.int64), np.zeros(len(texts), bool), np.zeros(len(texts), bool))
    for shape, rows, characters in _by_shape(texts):
        if count and (match := _COUNT.fullmatch(shape)):
            stamps.times[rows], stamps.valid[rows] = _counted(characters, match, count)
            stamps.utc[rows] = count.utc
        elif spelling := spelling_of(shape):
            stamps.times[rows], stamps.valid[rows] = _spelled(
                characters, spelling, order() if "one" in spelling.spans else None
            )
            stamps.utc[rows] = bool(spelling.sign) or spelling.zone_hours is not None
    return stamps


def unordered_dates(texts: Texts) -> tuple[Integers, Integers]:
    """The rows whose dates are like 01/02/2026 or 01/02/26, and those three numbers for each.

    A fourth is 1 for one like 01.02.26, which has its day first unless it has its year first.
    """
    fields = np.full((len(texts), 4), -1)
    for shape, rows, characters in _by_shape(texts):
        if (spelling := spelling_of(shape)) and "one" in (spans := spelling.spans):
            parts = spans["one"], spans["two"], spans.get("y") or spans["Y"]
            fields[rows] = np.column_stack(
                [_number(characters[:, part]) for part in parts] + [rows * 0 + ("dot" in spans)]
            )
    rows = np.flatnonzero(fields[:, 0] >= 0)
    return rows, fields[rows]


def _by_shape(texts: Texts) -> Iterator[tuple[str, Integers, Array]]:
    """Each shape, its rows, and their characters as rows × bytes."""
    data, bounds = arrow.bytes_of(arrow.narrowed(texts))
    digits = data - np.uint8(ord("0"))
    for shape, rows in arrow.groups(arrow.texts_between(data - digits * (digits < 10), bounds)).items():
        if "0" in shape:
            yield shape, rows, np.lib.stride_tricks.sliding_window_view(data, len(shape.encode()))[bounds[rows]]


def _number(digits: Array, places: int | None = None) -> Integers:
    """With `places`, the digits are a fraction, given to so many."""
    digits = digits[:, :places]
    return (digits - ord("0")) @ 10 ** np.arange(places or digits.shape[1])[::-1][: digits.shape[1]]


def _spelled(characters: Array, spelling: Spelling, order: Order | None) -> tuple[Integers, Mask]:
    """Arrow's strptime reads the date. It would refuse 24:00 and fractions, so the time of day is added to that."""
    order = "day-first" if "dot" in spelling.spans and order != "year-first" else order
    roles = _ORDERS.get(order or "", {"one": "d", "two": "m"}) if "one" in spelling.spans else {}
    fields = {roles.get(name, name): characters[:, span] for name, span in spelling.spans.items()}
    day, month, hour, minute, second, east_hours, east_minutes = (
        _number(fields.get(name, characters[:, :0])) for name in ("d", "m", "H", "M", "S", "zH", "zM")
    )
    codes, gap = [code for code in "Yymbdj" if code in fields], np.full((len(characters), 1), ord(" "), np.uint8)
    dates = np.hstack([part for code in codes for part in (gap, fields[code][:, : 3 if code == "b" else 4])])
    coded = arrow.texts_between(dates.ravel(), np.arange(len(dates) + 1) * dates.shape[1]).dictionary_encode()
    read = pc.strptime(coded.dictionary, "".join(f" %{code}" for code in codes), "s", error_is_null=True)
    midnights, years, days = (
        arrow.numbers_of(pa.Array.from_buffers(pa.int64(), len(each), [None, each.buffers()[1]]))
        for each in (read, pc.year(read), pc.day(read))
    )
    known, kinds = arrow.numbers_of(read.is_valid()), arrow.numbers_of(coded.indices)
    valid = (known & (years >= FIRST_YEAR) & (years <= LAST_YEAR))[kinds]
    valid &= (days[kinds] == day) | ("j" in fields)  # it takes 30 February for a day in March
    if roles and not order:
        valid &= day == month
    if spelling.afternoon is not None:
        valid &= (hour <= 12) | spelling.afternoon
        hour = np.where(hour <= 12, hour % 12 + 12 * spelling.afternoon, hour)
    of_day = (hour * HOUR + minute * MINUTE + second) * NANOSECONDS + _number(fields.get("f", gap[:, :0]), 9)
    valid &= (minute < 60) & (second < 60) & (of_day <= DAY * NANOSECONDS) & (east_hours <= 14) & (east_minutes < 60)
    east = spelling.sign * (east_hours * HOUR + east_minutes * MINUTE) + (spelling.zone_hours or 0) * HOUR
    return (np.where(valid, midnights[kinds], 0) - east) * NANOSECONDS + of_day, valid


def _counted(characters: Array, match: re.Match[str], count: ElapsedTime) -> tuple[Integers, Mask]:
    digits, fraction = characters[:, : match.end(1)], characters[:, match.end(1) + 1 :]
    size = (digits - ord("0")) @ 10.0 ** np.arange(match.end(1))[::-1]
    # A number far below the column's range is a cut-off row or a reset clock, not a time in 1970.
    valid = (size >= count.least / 10) & (np.abs(size - count.at_1970) * count.unit < 9.2e18)
    whole = np.where(valid, _number(digits) - count.at_1970, 0) * count.unit
    if not count.in_days:
        return whole + _number(fraction, 9) * count.unit // NANOSECONDS, valid
    # A fraction of a day cannot hold a second exactly, so take the whole second if the digits allow it.
    seconds, doubt = _number(fraction, 15) / 1e15 * DAY, max(DAY / 10 ** min(fraction.shape[1], 15), 0.001)
    seconds = np.where(np.abs(seconds - seconds.round()) <= doubt, seconds.round(), seconds)
    return whole + (seconds * 1000).round().astype(np.int64) * 1_000_000, valid
