"""A channel from data alone: its item, direction and name are guessed from what the files call it."""

import re

from deploy.init.channel import LONGEST_NAME, DraftChannel, channel_name, pace_keys
from deploy.init.survey import DATE, SourceInFile

SEISMIC_RATE = 20
_NAME = re.compile(r"[\w-]+(\.[\w-]+)+")
_COUNTER = re.compile(r"record|rec(ord)?[ _]?(no|nbr|num|number)\.?|index|row|no\.|#|seq|unnamed: \d+|番号", re.I)

# The first that matches a column's words decides. A stated unit must match too.
_WORDS = [
    ("other", r"\b(std|sd|sigma|error|deviation|quality|flag|rate|intensity|vapou?r)\b|品質|均質|蒸気", r".*"),
    ("water_temperature", r"\bwater temp|水温", r"(°|deg ?)?c|℃"),
    ("temperature", r"\b(air)?temp(erature)?\b|気温|温度", r"(°|deg ?)?[cf]|℃"),
    ("pressure", r"\b(baro(meter|metric)?|(air|atm\w*) press\w*)\b|^pressure$|気圧", r"[hk]?pa|[md]?bar?|mmhg"),
    ("pressure", r"", r"hpa|mbar"),
    ("rain", r"\b(rain(fall)?|precip\w*)\b|降水量|雨量", r"mm|in"),
    ("water_level", r"\bwater level\b|水位", r"[cm]?m|ft"),
    ("tilt", r"\btilt\b|傾斜", r".*rad.*"),
    ("gauge", r"\bgauge \d", r".*strain|counts?"),
    ("radon", r"\bradon\b|ラドン", r".*"),
    ("magnetic", r"", r"nt"),
    ("displacement", r"^(north|east|vertical|up)$", r"mm"),
]
_SEED_ITEMS = {"S": "gauge", "A": "tilt", "D": "pressure", "K": "temperature", "F": "magnetic", "R": "rain"}
_VERTICAL = {"component": "vertical"}
DIRECTIONS: dict[str, dict] = {
    "n": {"azimuth": 0},
    "e": {"azimuth": 90},
    "z": _VERTICAL,
    "u": _VERTICAL,
    "v": _VERTICAL,
}


def guess_channel(series: list[SourceInFile], pattern: str | None, notes: list[str]) -> DraftChannel | None:
    first = series[0]
    kind, _, label = first.source.partition(":")
    rates = sorted(sighting.rate for sighting in series if sighting.rate)
    rate = rates[len(rates) // 2] if rates else 1
    pace, interval = pace_keys(rate), max(round(1 / rate), 1)
    if kind == "column" and (_COUNTER.fullmatch(label) or first.unit == "RN"):
        return None
    if not pace:
        notes.append(f"Left out, since its rate of {rate:g} a second is no whole rate or interval: {first.source}")
        return None
    if kind == "seed" and not re.fullmatch(r"[^.]*\.[^.]+\.[^.]*\.[^.]+", label):
        notes.append(f"Left out, since it has no station or channel code: {first.source}")
        return None
    if not rates:
        notes.append(f"One sample tells no rate. Give the `rate` or `interval` of {first.source}")

    named_by_user = kind == "column" and not pattern and bool(_NAME.fullmatch(label)) and len(label) <= LONGEST_NAME
    unit, direction = first.unit, ""
    if kind == "column":
        title, unit = _title_and_unit(label, unit, interval)
        station = DATE.sub("", first.path.name).lstrip(".").split(".")[0]
        name = label if named_by_user else channel_name(station, f"C{title}" if title.isdigit() else title)
        item, direction = _column_item(title, unit), title[:1]
    elif kind == "seed":
        _, station, location, code = label.split(".")
        name, direction, item = channel_name(station, f"{code}_{location}"), code[-1], seed_item(code, rate)
    else:
        name, item = channel_name(label[:-5].replace(".", "-") or "WIN", label[-4:]), "other"
        item = "seismic" if rate >= SEISMIC_RATE else item

    keys: dict[str, object] = {"item": item, "source": first.source}
    keys |= {"files": pattern} if pattern else {}
    keys |= pace
    keys |= {"unit": unit} if unit else {}
    keys |= DIRECTIONS.get(direction.lower(), {}) if item in ("seismic", "displacement") else {}
    if missing := sorted(frozenset().union(*(sighting.missing for sighting in series))):
        keys["missing"] = [int(code) if code.is_integer() else code for code in missing]
    if item == "rain" and any(sighting.rises for sighting in series):
        keys["cumulative"] = True
    return DraftChannel(name, keys, named_by_user=named_by_user)


def _title_and_unit(label: str, unit: str, interval: int) -> tuple[str, str]:
    """Takes the unit out of "North (mm)", and the interval out of an amount's "mm/15min"."""
    title = re.sub(rf"(?<=.)\s*[(\[（]{re.escape(unit)}[)\]）]$", "", label)
    return title, "mm" if unit == f"mm/{interval / 60:g}min" else unit


def _column_item(title: str, unit: str) -> str:
    words = re.sub(r"[\s_.-]+|(?<=[a-z])(?=[A-Z\d])", " ", title).lower()
    for item, names, units in _WORDS:
        if re.search(names, words) and (re.fullmatch(units, unit, re.IGNORECASE) or (names and not unit)):
            return item
    return "other"


def seed_item(code: str, rate: float) -> str:
    slow = _SEED_ITEMS.get(code[1:2], "other")
    return "seismic" if rate >= SEISMIC_RATE and slow == "other" else slow
