"""Drafts channels from data files alone. Rates and missing-value codes are measured; the rest is guessed from names."""

import glob
import re
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from common.arrays import Array, Integers
from common.constants.checks import LONGEST_NAME
from common.errors import ApeError
from common.formats.data_file import DataFile, ReadOptions
from deploy.init.channel import DraftChannel, channel_name, rate_keys

# Values read from a file. A miniSEED file may give all of one channel before it names the next.
_MOST_VALUES = {"column": 1_000_000, "win": 4_000_000, "win32": 4_000_000, "seed": 100_000_000}
_COMPARED_SAMPLES = 512
_DATE = re.compile(r"\d{6,}(?:[-_.T]\d\d+(?!\d))*|(?<![^\W_])(?:19|20)\d\d(?:[-_.T]\d\d+)*(?!\d)")
_NINES = np.subtract.outer(10 ** np.arange(3, 8), (1, 0.1, 0.01, 0.001)).ravel().round(3)  # 999, 999.9, … 9999999.999
_SENTINELS = np.array([*-_NINES, *_NINES, -32768, 32767, -(2**31), 2**31 - 1])
_SEISMIC_RATE = 20  # Hz, from which a waveform of no other known kind is drafted as seismic
_NAME = re.compile(r"[\w-]+(\.[\w-]+)+")
_COUNTER = re.compile(r"record|rec(ord)?[ _]?(no|nbr|num|number)\.?|index|row|no\.|#|seq|unnamed: \d+|番号", re.I)

# The first that matches a column's words decides. A stated unit must match too.
_ITEM_PATTERNS = [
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
DIRECTIONS: dict[str, dict] = {"n": {"azimuth": 0}, "e": {"azimuth": 90}} | dict.fromkeys("zuv", _VERTICAL)


@dataclass(frozen=True)
class SourceInFile:
    """One source in one file."""

    path: Path
    source: str
    unit: str
    rate: float | None
    missing: frozenset[float]
    rises: bool  # as a running total does
    times: Integers  # of a few samples, picked by their times alone, so that overlapping files pick the same ones
    values: Array


def survey(file: DataFile, reading: ReadOptions, known: set[tuple[str, ...]], notes: list[str]) -> list[SourceInFile]:
    """A table that needs `dates` or `decimal` is drafted all the same, since the draft is where those are set."""
    try:
        return list(_sources_in(file, reading, known, notes))
    except ApeError as error:
        attempts = []
        for dates in ("day-first", "month-first") if file.kind == "column" else ():
            try:
                attempts.append(list(_sources_in(file, replace(reading, dates=dates, decimal="."), known, notes)))
            except ApeError:
                continue
        if not attempts:
            raise
        notes.append(f"To be settled here: {error}")
        return max(attempts, key=lambda found: sum(occurrence.rate or 0 for occurrence in found))


def _sources_in(
    file: DataFile, reading: ReadOptions, known: set[tuple[str, ...]], notes: list[str]
) -> Iterator[SourceInFile]:
    """`known` holds the waveform sources met before: they mean the same in every file, so one look is enough."""
    units, seen, budget = file.units, set(), _MOST_VALUES[file.kind]
    for piece in file.pieces(reading, lambda _: None):
        for row, source in enumerate(() if piece.sources in known else piece.sources):
            valid = slice(None) if piece.present is None else piece.present[row]
            if source not in seen and len(times := piece.times[valid]):
                seen.add(source)
                yield _measured(file.path, source, units.get(source, ""), piece.rate, times, piece.values[row, valid])
        if file.kind != "column":
            known.add(piece.sources)
        if (budget := budget - piece.values.size) < 0 and piece.progress < 1:
            if file.kind == "seed":
                notes.append(f"Only the first part of {file.path.name} was read: it may hold more channels.")
            break
    if empty := [source.partition(":")[2] for source in file.sources if source not in seen]:
        notes.append(f"Left out where they hold no numbers: {', '.join(empty)}")


def _measured(path: Path, source: str, unit: str, rate: float | None, times: Integers, values: Array) -> SourceInFile:
    times, firsts = np.unique(times, return_index=True)
    values = values[firsts].astype(float)
    if rate is None and len(times) > 1:
        spacing = np.quantile(np.diff(times), 0.5, method="lower") / 1e9
        rate = round(1 / spacing) if spacing < 0.75 else 1 / min(round(spacing), 366 * 86400)
    missing = _missing_codes(values)
    steps = np.diff(values[~np.isin(values, list(missing))])
    rises = bool((steps >= 0).all() and np.count_nonzero(steps) >= 5)
    scrambled = times.astype(np.uint64) * np.uint64(0x9E3779B97F4A7C15)
    picked = np.sort(np.argsort(scrambled)[:_COMPARED_SAMPLES])
    return SourceInFile(path, source, unit, rate, missing, rises, times[picked], values[picked])


def _missing_codes(values: Array) -> frozenset[float]:
    """The usual missing-value codes that the series jumps to. A barometer that passes through 999.9 has none."""
    suspect = np.isin(values, _SENTINELS)
    codes, others = np.unique(values[suspect]).tolist(), np.flatnonzero(~suspect)
    if not codes or not len(others):
        return frozenset(codes)
    step = np.quantile(np.abs(np.diff(values[others])), 0.9, method="lower") if len(others) > 1 else 0
    beside = np.interp(np.arange(len(values)), others, values[others])
    return frozenset(
        code for code in codes if np.median(np.abs(code - beside[values == code])) > max(10 * step, abs(code) / 5)
    )


def split_by_file_pattern(occurrences: list[SourceInFile], notes: list[str]) -> dict[str | None, list[SourceInFile]]:
    """Groups a source's occurrences by the widest patterns of file names under which none contradicts another."""
    if not occurrences[0].source.startswith("column:") or _agree(occurrences):
        return {None: occurrences}
    families: dict[str, list[SourceInFile]] = defaultdict(list)
    for occurrence in occurrences:
        pattern = _DATE.sub(lambda date: re.sub(r"\d", "?", date[0]), glob.escape(occurrence.path.name))
        families[pattern].append(occurrence)
    series: dict[str | None, list[SourceInFile]] = defaultdict(list)
    for pattern, family in families.items():
        together = _agree(family)
        for occurrence in family:
            series[pattern if together else glob.escape(occurrence.path.name)].append(occurrence)
    for same_name in series.values():
        if not _agree(same_name):
            notes.append(f"The files called {same_name[0].path.name} hold different series. Give them different names.")
    return series


def _agree(occurrences: list[SourceInFile]) -> bool:
    """Whether the files could be one logger's: where they overlap, they repeat each other."""
    furthest, *rest = sorted(occurrences, key=lambda occurrence: occurrence.times[0])
    for occurrence in rest:
        _, here, there = np.intersect1d(furthest.times, occurrence.times, return_indices=True)
        one, other = furthest.values[here], occurrence.values[there]
        differing, nonzero = np.count_nonzero(one != other), np.count_nonzero((one != 0) | (other != 0))
        if differing >= min(3, len(occurrence.times)) and differing > nonzero / 5:
            return False
        first, last = occurrence.times[0], min(furthest.times[-1], occurrence.times[-1])
        if not len(here) and all(((first <= s.times) & (s.times <= last)).sum() >= 16 for s in (furthest, occurrence)):
            return False
        furthest = max(furthest, occurrence, key=lambda occurrence: occurrence.times[-1])
    return True


def guess_channel(series: list[SourceInFile], pattern: str | None, notes: list[str]) -> DraftChannel | None:
    first = series[0]
    kind, _, label = first.source.partition(":")
    rates = sorted(occurrence.rate for occurrence in series if occurrence.rate)
    rate = rates[len(rates) // 2] if rates else 1
    sampling, interval = rate_keys(rate), max(round(1 / rate), 1)
    if kind == "column" and (_COUNTER.fullmatch(label) or first.unit == "RN"):
        return None
    if not sampling:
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
        station = _DATE.sub("", first.path.name).lstrip(".").split(".")[0]
        name = label if named_by_user else channel_name(station, f"C{title}" if title.isdigit() else title)
        item, direction = _column_item(title, unit), title[:1]
    elif kind == "seed":
        _, station, location, code = label.split(".")
        name, direction, item = channel_name(station, f"{code}_{location}"), code[-1], seed_item(code, rate)
    else:
        name, item = channel_name(label[:-5].replace(".", "-") or "WIN", label[-4:]), "other"
        item = "seismic" if rate >= _SEISMIC_RATE else item

    keys: dict[str, object] = {"item": item, "source": first.source}
    keys |= {"files": pattern} if pattern else {}
    keys |= sampling
    keys |= {"unit": unit} if unit else {}
    keys |= DIRECTIONS.get(direction.lower(), {}) if item in ("seismic", "displacement") else {}
    if missing := sorted(frozenset().union(*(occurrence.missing for occurrence in series))):
        keys["missing"] = [int(code) if code.is_integer() else code for code in missing]
    if item == "rain" and any(occurrence.rises for occurrence in series):
        keys["cumulative"] = True
    return DraftChannel(name, keys, named_by_user=named_by_user)


def _title_and_unit(label: str, unit: str, interval: int) -> tuple[str, str]:
    """Takes the unit out of "North (mm)", and the interval out of an amount's "mm/15min"."""
    title = re.sub(rf"(?<=.)\s*[(\[（]{re.escape(unit)}[)\]）]$", "", label)
    return title, "mm" if unit == f"mm/{interval / 60:g}min" else unit


def _column_item(title: str, unit: str) -> str:
    words = re.sub(r"[\s_.-]+|(?<=[a-z])(?=[A-Z\d])", " ", title).lower()
    for item, names, units in _ITEM_PATTERNS:
        if re.search(names, words) and (re.fullmatch(units, unit, re.IGNORECASE) or (names and not unit)):
            return item
    return "other"


def seed_item(code: str, rate: float) -> str:
    slow = _SEED_ITEMS.get(code[1:2], "other")
    return "seismic" if rate >= _SEISMIC_RATE and slow == "other" else slow
