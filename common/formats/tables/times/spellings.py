"""The ways of writing a time.

They are matched against a stamp's shape, which is the stamp with every digit turned into 0. A file has few shapes,
however many rows it has.
"""

import re
import unicodedata
from dataclasses import dataclass
from functools import lru_cache

LONGEST_STAMP = 80

_ZONES_AT = {
    -10: "hst",
    -9: "akst",
    -8: "pst akdt",
    -7: "mst pdt",
    -6: "mdt",
    -5: "est",
    -4: "edt",
    0: "z ut utc gmt",
    1: "cet mez",
    2: "cest mesz eet",
    3: "eest",
    9: "jst kst",
    12: "nzst",
    13: "nzdt",
}
ZONE_HOURS = {name: hours for hours, names in _ZONES_AT.items() for name in names.split()}
"""CST, IST and BST are left out, because each names several zones."""

_MONTH_NAMES = "january february march april may june july august september october november december"
_MONTHS = {name[:length]: number for number, name in enumerate(_MONTH_NAMES.split(), 1) for length in (3, 4, len(name))}
_NAME = rf"(?P<name>{'|'.join(_MONTHS)})\.?"
_DAY = "(?P<day>00?)(?:st|nd|rd|th)?"
_WEEKDAY = r"(?:(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,? +)?"
_DATES = (
    r"(?P<year>0000)(?P<mark>[-/.])(?P<month>00?)(?P=mark)(?P<day>00?)",
    r"(?P<year>0000) *[年년] *(?P<month>00?) *[月월] *(?P<day>00?) *[日일]",
    r"(?P<day>00?)\. ?(?P<month>00?)\. ?(?P<year>0000|00)",
    r"(?P<first>00?)(?P<mark>[-/])(?P<second_field>00?)(?P=mark)(?P<year>0000|00)",
    rf"{_DAY}[-/. ]*{_NAME}[-/, ]*(?P<year>0000|00)",
    rf"{_NAME}[-/ ]*{_DAY}[-/, ]+(?P<year>0000|00)",
    rf"(?P<year>0000)[-/ ]{_NAME}[-/ ](?P<day>00?)",
    r"(?P<year>0000)(?P<month>00)(?P<day>00)",
    r"(?P<year>0000)-(?P<ordinal>000)",
)
_FRACTION = r"(?:[.,](?P<fraction>0+))?"
_TIMES = (
    rf"(?P<hour>00?):(?P<minute>00?)(?::(?P<second>00?){_FRACTION})?",
    rf"(?P<hour>00?) *時(?: *(?P<minute>00?) *分(?: *(?P<second>00?){_FRACTION} *秒)?)?",
    rf"(?P<hour>00)(?P<minute>00)(?:(?P<second>00){_FRACTION})?",
    rf"(?P<hour>00?)(?P<time_mark>[-.h])(?P<minute>00)(?P=time_mark)(?P<second>00){_FRACTION}",
    r"(?P<hour>00?)(?:h(?P<minute>00)?)?",
)
_BETWEEN = r"(?: ?\([月火水木金土日]\))?(?:[t_:-]|,? +(?:at |- )?|,|(?<=[日)]))(?P<half_before>午前|午後)? *"
_HALF = r"(?: *(?P<half>[ap])\.?m\.?)?"
_OFFSET = r"(?P<sign>[-+])(?P<offset_hours>00?)(?::?(?P<offset_minutes>00))?"
_ZONE = rf"(?: *\(?(?P<zone>{'|'.join(ZONE_HOURS)})\)?)?(?: *{_OFFSET}(?:\[[a-z_/]+\]| [a-z]{{3,4}})?)?"
_COMPACT = (
    rf"(?P<year>0000)(?P<month>00)(?P<day>00)(?P<hour>00)(?:(?P<minute>00)(?:(?P<second>00){_FRACTION})?)?{_ZONE}"
)
_C_LIBRARY = rf"{_WEEKDAY}{_NAME} +(?P<day>00?) {_TIMES[0]}{_ZONE} (?P<year>0000)"
_FLAGS = re.IGNORECASE | re.ASCII
_WORDS = ("name", "mark", "time_mark", "half", "half_before", "zone", "sign")
_TO_SHAPE = str.maketrans("123456789−‐‒–—", "000000000-----")


@dataclass(frozen=True)
class Spelling:
    """Where a stamp of one shape keeps its numbers, and what its words say."""

    spans: dict[str, tuple[int, int]]  # in bytes
    month: int | None = None
    afternoon: bool | None = None  # None on the 24-hour clock
    zone_hours: int | None = None
    sign: int = 0  # of the offset, if one is written


def shape_of(text: str) -> str:
    return unicodedata.normalize("NFKC", text).translate(_TO_SHAPE)


@lru_cache(maxsize=4096)
def spelling_of(shape: str) -> Spelling | None:
    if len(shape) > LONGEST_STAMP or shape.count("0") < 3:
        return None
    start, stop = len(shape) - len(shape.lstrip("'= ")), len(shape.rstrip("' "))
    found = _match(shape, start, stop)
    if not found:
        return None
    words: dict[str, str] = {}
    spans = {}
    for match in found:
        for name, text in match.groupdict().items():
            if text is not None and name in _WORDS:
                words[name] = text.lower()
            elif text is not None:
                begin = len(shape[: match.start(name)].encode())
                spans[name] = (begin, begin + len(text))
    half = words.get("half") or words.get("half_before")
    zone_hours = ZONE_HOURS.get(words.get("zone", ""))
    sign = {"+": 1, "-": -1}.get(words.get("sign", ""), 0)
    # "22-30" would otherwise be hour 22 at an offset of thirty hours, and "JST+09" count the zone twice.
    if sign and (zone_hours or ("minute" not in spans and "offset_minutes" not in spans)):
        return None
    return Spelling(
        spans, _MONTHS.get(words.get("name", "")), half in ("p", "午後") if half else None, zone_hours, sign
    )


def _match(shape: str, start: int, stop: int) -> list[re.Match[str]]:
    """The date and then the time of day, or both in one match; nothing if the shape is no stamp."""
    for date_pattern in _DATES:
        date = re.compile(f"{_WEEKDAY}{date_pattern}(?:(?<=日)|(?!0))", _FLAGS).match(shape, start, stop)
        if not date:
            continue
        if date.end() == stop:
            return [date]
        for time_pattern in _TIMES:
            if time := re.compile(_BETWEEN + time_pattern + _HALF + _ZONE, _FLAGS).fullmatch(shape, date.end(), stop):
                return [date, time]
    for pattern in _COMPACT, _C_LIBRARY:
        if whole := re.compile(pattern, _FLAGS).fullmatch(shape, start, stop):
            return [whole]
    return []
