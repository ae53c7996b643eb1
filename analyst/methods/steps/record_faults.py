"""All the faults of one evenly sampled record: steps, spikes, stuck stretches and missing values."""

from bisect import bisect_left
from dataclasses import dataclass, replace

import numpy as np

from analyst.methods.steps.jumps import DetectedFault, find_jumps
from common.arrays import Floats, Integers, Mask, true_runs
from common.constants.sections.editing import EditCriteria

_LONGEST_OPENING = 30  # values; a valve that is flagged for longer is no single event
_WEATHER = 600  # seconds between values, from which a front or a downpour looks like a step
_STANDSTILL = 100  # last digits: a record that would not have moved so far at the pace beside it may really be at rest
_NEAR = 2  # values by which two views of one fault may differ


@dataclass(frozen=True)
class EvenSeries:
    """Values at rising whole-numbered places, `interval` seconds apart. Gaps are left out."""

    places: Integers
    values: Floats
    interval: int
    correction: Floats | None = None  # the tide, pressure and so on in the values; NaN where it is not known
    filled: Mask | None = None  # made by an edit
    valve: Mask | None = None
    count: float = 1  # what one count is worth
    absolute: bool = False  # a level such as a barometer's or a well's, which the weather itself moves quickly


def find_faults(record: EvenSeries, criteria: EditCriteria) -> list[DetectedFault]:
    """In order of time. None overlaps another, nor touches the good values around an offset."""
    places, nowhere = record.places, np.zeros(len(record.places), bool)
    filled = nowhere if record.filled is None else record.filled
    valve = nowhere if record.valve is None else record.valve
    stuck = stuck_values(record.values, criteria.stuck_values) & ~filled
    usable = ~stuck & ~filled
    for first, past in true_runs(valve):
        if past - first <= _LONGEST_OPENING:
            usable[first:past] = False
    jumps = _jumps(record, usable, places[valve], criteria)
    if record.absolute and record.interval >= _WEATHER:
        jumps = _without_habits(record, jumps)

    invalid = [fault for fault in jumps if not fault.is_offset]
    invalid += [DetectedFault("stuck", int(places[first]), int(places[past - 1])) for first, past in true_runs(stuck)]
    return _apart([fault for fault in jumps if fault.is_offset], _merged(invalid + missing_values(places)))


def missing_values(places: Integers) -> list[DetectedFault]:
    holes = np.flatnonzero(np.diff(places) > 1)
    return [DetectedFault("missing", int(places[hole]) + 1, int(places[hole + 1]) - 1) for hole in holes]


def stuck_values(values: Floats, least: int) -> Mask:
    """Where one value repeats at least `least` times, and far longer than values of this record do, even at a crest."""
    bounds = np.flatnonzero(np.diff(values, prepend=np.nan, append=np.nan) != 0)
    lengths = np.diff(bounds)
    if len(lengths) < 20 or lengths.max() < least or np.median(lengths) > 2:
        return np.zeros(len(values), bool)
    usual = np.sort(lengths)[-max(len(lengths) // 100, 3)]
    stuck, changes = lengths >= max(least, 8 * usual), np.abs(np.diff(values))
    digit = changes[changes > 0].min()
    for run in np.flatnonzero(stuck):
        first, past, length = bounds[run], bounds[run + 1], lengths[run]
        beside = np.append(changes[max(first - length, 0) : first], changes[past - 1 : past - 1 + length])
        stuck[run] = np.quantile(beside, 0.75) * length > _STANDSTILL * digit
    return np.repeat(stuck, lengths)


def least_noise(values: Floats, count: float) -> float:
    """What rounding leaves uncertain in a record that is quieter than its last digit."""
    changes = np.abs(np.diff(values))
    arithmetic = 1e-9 * float(np.median(np.abs(values))) + 1e-12 * abs(count)
    moves = changes[changes > arithmetic]
    if not len(moves):
        return arithmetic
    if len(moves) > 0.95 * len(changes):
        return max(arithmetic, 1e-4 * float(np.median(moves)))
    digit = moves.min()
    if (moves < 1.5 * digit).sum() < 3:  # too few to be the last digit, unless they are a round number of counts
        digits = abs(count) * 10.0 ** -np.arange(7)
        digit = next((each for each in digits if np.allclose(moves / each, np.round(moves / each))), digits[-1])
    return max(0.6 * float(digit), arithmetic)


def _jumps(record: EvenSeries, usable: Mask, valves: Integers, criteria: EditCriteria) -> list[DetectedFault]:
    """From the corrected values, but never a jump that the correction itself brings in."""
    if not usable.any():
        return []
    floor = least_noise(record.values[usable], record.count)
    spread = max(criteria.spread // record.interval, 2)
    if record.absolute and "spread" not in criteria.model_fields_set:
        spread = 2
    if record.absolute and record.interval >= _WEATHER:
        criteria = criteria.model_copy(update={"step": criteria.weather, "spike": criteria.weather})

    def among(values: Floats, where: Mask) -> list[DetectedFault]:
        return find_jumps(record.places[where], values[where], valves, criteria, spread=spread, floor=floor)

    if record.correction is None:
        return among(record.values, usable)
    corrected = usable & ~np.isnan(record.correction)
    found = among(record.values - record.correction, corrected)
    blind = [
        DetectedFault("missing", *record.places[[first, past - 1]].tolist())
        for first, past in true_runs(usable & ~corrected)
    ]
    doubtful = _meeting(found, among(record.correction, corrected)) if found else []
    if not blind and not doubtful:
        return found
    plain = among(record.values, usable)
    dropped = (set(doubtful) - set(_meeting(doubtful, plain))) | set(_meeting(found, blind))
    kept = [fault for fault in found if fault not in dropped]
    return sorted(kept + _meeting(plain, blind), key=lambda fault: fault.start)


def _without_habits(record: EvenSeries, jumps: list[DetectedFault]) -> list[DetectedFault]:
    """A well rises at once and falls slowly. Where nearly all the fastest changes go one way, those are its own."""
    changes = np.diff(record.values)[np.diff(record.places) == 1]
    if not jumps or len(changes) < 200:
        return jumps
    departures = changes - np.median(changes)
    habit = np.sign(departures[np.argsort(np.abs(departures))[-max(len(changes) // 50, 10) :]]).mean()
    return [fault for fault in jumps if fault.kind == "valve" or habit * np.sign(fault.amount) < 0.75]


def _meeting(faults: list[DetectedFault], others: list[DetectedFault]) -> list[DetectedFault]:
    """Those that overlap, or nearly, one of the `others`, which are in order."""
    ends = [other.end for other in others]
    nearest = ((fault, bisect_left(ends, fault.start - _NEAR)) for fault in faults)
    return [fault for fault, index in nearest if index < len(others) and others[index].start <= fault.end + _NEAR]


def _merged(invalid: list[DetectedFault]) -> list[DetectedFault]:
    """Invalid values that adjoin are one gap, named after its worst part."""
    result: list[DetectedFault] = []
    for fault in sorted(invalid, key=lambda fault: fault.start):
        if result and fault.start <= result[-1].end + 1:
            last = result.pop()
            worst = max(last, fault, key=lambda part: ["missing", "spike", "stuck"].index(part.kind))
            fault = replace(worst, start=last.start, end=max(last.end, fault.end))
        result.append(fault)
    return result


def _apart(offsets: list[DetectedFault], gaps: list[DetectedFault]) -> list[DetectedFault]:
    """An offset takes in the gaps that it spans, and an offset that begins where it ends."""
    result: list[DetectedFault] = []
    for fault in sorted(offsets + gaps, key=lambda fault: (fault.start, not fault.is_offset)):
        last = result[-1] if result else None
        if last is None or fault.start > last.end:
            result.append(fault)
        elif last.is_offset and fault.is_offset and fault.start == last.end:
            larger = max(last, fault, key=lambda part: abs(part.amount))
            result[-1] = replace(larger, start=last.start, end=fault.end, amount=last.amount + fault.amount)
    return result
