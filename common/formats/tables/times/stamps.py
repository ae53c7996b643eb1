"""Time stamps turned into numbers, all the rows of one shape at a time."""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Literal

import numpy as np

from common.arrays import Array, Integers, Mask
from common.formats.tables.text import arrow
from common.formats.tables.text.arrow import Texts
from common.formats.tables.times.spellings import Spelling, spelling_of

Order = Literal["day-first", "month-first", "year-first"]

SECOND = 1_000_000_000
DAY = 86_400 * SECOND
FIRST_YEAR, LAST_YEAR = 1678, 2261
"""The whole years that 64 bits of nanoseconds can hold."""

_CENTURY_TURNS = 70  # as in WIN: 70 is 1970, and 69 is 2069
_COUNT = re.compile(r"(0{1,19})(?:[.,](0*))?")


@dataclass(frozen=True)
class ElapsedTime:
    """Time written as a number of units since some day."""

    unit: int  # nanoseconds
    at_1970: int  # its value on 1970-01-01
    utc: bool
    least: float  # with `most`, the values that are taken for such a time when a column is first seen
    most: float


@dataclass(frozen=True)
class Stamps:
    times: Integers  # nanoseconds since 1970
    valid: Mask
    utc: Mask  # False where the time is that of a local clock


def read_stamps(texts: Texts, order: Order | None, count: ElapsedTime | None = None) -> Stamps:
    stamps = Stamps(np.zeros(len(texts), np.int64), np.zeros(len(texts), bool), np.zeros(len(texts), bool))
    for shape, rows, digits in _by_shape(texts):
        if count and (match := _COUNT.fullmatch(shape)):
            stamps.times[rows], stamps.valid[rows] = _counted(digits, match, count)
            stamps.utc[rows] = count.utc
        elif spelling := spelling_of(shape):
            stamps.times[rows], stamps.valid[rows] = _spelled(digits, spelling, order)
            stamps.utc[rows] = bool(spelling.sign) or spelling.zone_hours is not None
    return stamps


def unordered_dates(texts: Texts) -> tuple[Integers, Integers]:
    """The rows whose dates are like 01/02/2026 or 01/02/26, and those three numbers for each."""
    fields = np.full((len(texts), 3), -1)
    for shape, rows, digits in _by_shape(texts):
        if (spelling := spelling_of(shape)) and "first" in spelling.spans:
            for place, name in enumerate(("first", "second_field", "year")):
                fields[rows, place] = _number(digits, *spelling.spans[name])
    rows = np.flatnonzero(fields[:, 0] >= 0)
    return rows, fields[rows]


def _by_shape(texts: Texts) -> Iterator[tuple[str, Integers, Array]]:
    """Each shape, its rows, and their characters (rows × bytes) as the digits that they stand for."""
    if not len(texts):
        return
    data, bounds = arrow.bytes_of(arrow.narrowed(texts))
    digits = data - np.uint8(ord("0"))
    shapes = arrow.texts_between(data - digits * (digits < 10), bounds).dictionary_encode()
    kinds = arrow.numbers_of(shapes.indices, np.int32)
    groups = np.split(np.argsort(kinds, kind="stable"), np.cumsum(np.bincount(kinds))[:-1])
    for shape, rows in zip(shapes.dictionary.to_pylist(), groups, strict=True):
        if "0" in shape:
            windows = np.lib.stride_tricks.sliding_window_view(digits, len(shape.encode()))
            yield shape, rows, windows[bounds[rows]]


def _number(digits: Array, start: int, stop: int) -> Integers:
    number = np.zeros(len(digits), np.int64)
    for place in range(start, stop):
        number = number * 10 + digits[:, place]
    return number


def _billionths(digits: Array, start: int, stop: int) -> Integers:
    stop = min(stop, start + 9)
    return _number(digits, start, stop) * 10 ** (9 - (stop - start))


def _spelled(digits: Array, spelling: Spelling, order: Order | None) -> tuple[Integers, Mask]:
    def field(name: str) -> Integers:
        return _number(digits, *spelling.spans.get(name, (0, 0)))

    days, valid = _days(digits, spelling, order)
    hour, minute, second = field("hour"), field("minute"), field("second")
    if spelling.afternoon is not None:
        valid &= (hour <= 12) | spelling.afternoon
        hour = np.where(hour <= 12, hour % 12 + 12 * spelling.afternoon, hour)
    of_day = ((hour * 60 + minute) * 60 + second) * SECOND + _billionths(
        digits, *spelling.spans.get("fraction", (0, 0))
    )
    hours, minutes = field("offset_hours"), field("offset_minutes")
    valid &= (minute < 60) & (second < 60) & (of_day <= DAY) & (hours <= 14) & (minutes < 60)
    offset = spelling.sign * (hours * 60 + minutes) + (spelling.zone_hours or 0) * 60
    return np.where(valid, days, 0) * DAY + of_day - offset * 60 * SECOND, valid


def _days(digits: Array, spelling: Spelling, order: Order | None) -> tuple[Integers, Mask]:
    """Days since 1970, and whether the calendar has such a date."""

    def field(name: str) -> Integers:
        return _number(digits, *spelling.spans.get(name, (0, 0)))

    short_year = spelling.spans["year"][1] - spelling.spans["year"][0] == 2
    year, month, day = field("year"), field("month") + (spelling.month or 0), field("day")
    if "first" in spelling.spans:
        day, month = field("first"), field("second_field")
        if order == "month-first":
            day, month = month, day
        elif order == "year-first":
            day, year = year, day
        elif order is None:
            month = np.where(day == month, month, 0)
    if short_year:
        year = year + np.where(year < _CENTURY_TURNS, 2000, 1900)
    months_spanned = 1
    if "ordinal" in spelling.spans:
        month, day, months_spanned = month + 1, field("ordinal"), 12
    months = (year - 1970) * 12 + month - 1
    begins, ends = _first_day(months), _first_day(months + months_spanned)
    valid = (year >= FIRST_YEAR) & (year <= LAST_YEAR) & (month >= 1) & (month <= 12)
    return begins + day - 1, valid & (day >= 1) & (day <= ends - begins)


def _first_day(months: Integers) -> Integers:
    span = np.arange(months.min(), months.max() + 1)
    if len(span) > len(months):
        return months.astype("datetime64[M]").astype("datetime64[D]").astype(np.int64)
    return span.astype("datetime64[M]").astype("datetime64[D]").astype(np.int64)[months - span[0]]


def _counted(digits: Array, match: re.Match[str], count: ElapsedTime) -> tuple[Integers, Mask]:
    size = digits[:, : match.end(1)] @ 10.0 ** np.arange(match.end(1))[::-1]
    # A number far below the column's range is a cut-off row or a reset clock, not a time in 1970.
    valid = (size >= count.least / 10) & (np.abs(size - count.at_1970) * count.unit < 9.2e18)
    whole = np.where(valid, _number(digits, *match.span(1)) - count.at_1970, 0) * count.unit
    start, stop = match.span(2) if match[2] else (0, 0)
    if count.unit < DAY:
        return whole + _billionths(digits, start, stop) * count.unit // SECOND, valid
    # A fraction of a day cannot hold a second exactly, so take the whole second if the digits allow it.
    stop = min(stop, start + 15)
    seconds = _number(digits, start, stop) / 10.0 ** (stop - start) * 86_400
    doubt = max(86_400 / 10.0 ** (stop - start), 0.001)
    seconds = np.where(np.abs(seconds - seconds.round()) <= doubt, seconds.round(), seconds)
    return whole + (seconds * 1000).round().astype(np.int64) * 1_000_000, valid
