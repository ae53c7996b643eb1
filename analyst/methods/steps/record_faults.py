"""All the faults of one evenly sampled record: steps, spikes, stuck stretches and missing values."""

from bisect import bisect_left
from dataclasses import dataclass, replace

import numpy as np

from analyst.methods.steps.jumps import DetectedFault, RecordScales, find_jumps
from analyst.methods.steps.repeats import least_noise, stuck_values
from analyst.methods.steps.resets import LEAST_RESET
from common.arrays import Floats, Integers, Mask, true_runs
from common.constants.sections.editing import EditCriteria
from common.methods.daily_range import daily_range

_LONGEST_OPENING = 30  # values; a valve that is flagged for longer than the longest `spread` is no single event
_LEAST_SPREAD = 2  # intervals; a step during a sample's own averaging time shows in two changes
_WEATHER_INTERVAL = 600  # seconds between values, from which a front or a downpour looks like a step
_WEATHER_RANGES = 10  # daily ranges that count as one for an absolute level, since rain moves a well by many
_FASTEST = 0.02  # the share of the changes that shows which way the weather moves a level
_LEAST_FASTEST = 10  # of them; chance gives 9 of 10 one sign once in 50 times
_LEAST_CHANGES = 200  # so that those 10 are at most the fastest twentieth
_ONE_SIDED = 0.75  # the mean of their signs: 7 in 8 go one way
_NEAR = 2  # values by which a fault's ends may differ between the corrected and the uncorrected record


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
    jumps = _jumps(record, usable, places[valve], criteria) if usable.any() else []

    invalid = [fault for fault in jumps if not fault.is_offset]
    invalid += [DetectedFault("stuck", int(places[first]), int(places[past - 1])) for first, past in true_runs(stuck)]
    gaps = _join_gaps(invalid + missing_values(places))
    return _join_offsets([fault for fault in jumps if fault.is_offset], gaps)


def missing_values(places: Integers) -> list[DetectedFault]:
    holes = np.flatnonzero(np.diff(places) > 1)
    return [DetectedFault("missing", int(places[hole]) + 1, int(places[hole + 1]) - 1) for hole in holes]


def _jumps(record: EvenSeries, usable: Mask, valves: Integers, criteria: EditCriteria) -> list[DetectedFault]:
    """The steps and spikes among the usable values, with allowance for the weather on an absolute level."""
    values = record.values[usable]
    floor = least_noise(values, record.count)
    spread = max(criteria.spread // record.interval, _LEAST_SPREAD)
    if record.absolute and "spread" not in criteria.model_fields_set:
        spread = _LEAST_SPREAD
    usual_range = max(daily_range(values, record.interval), floor) * (_WEATHER_RANGES if record.absolute else 1)
    scales = RecordScales(spread, floor, usual_range)
    if not record.absolute or record.interval < _WEATHER_INTERVAL:
        return _corrected_jumps(record, usable, valves, criteria, scales)
    criteria = criteria.model_copy(update={"step": criteria.weather, "spike": criteria.weather})
    direction = _weather_direction(record)
    return [
        fault
        for fault in _corrected_jumps(record, usable, valves, criteria, scales)
        if fault.kind == "valve" or not 0 < direction * fault.amount < LEAST_RESET * usual_range
    ]


def _corrected_jumps(
    record: EvenSeries, usable: Mask, valves: Integers, criteria: EditCriteria, scales: RecordScales
) -> list[DetectedFault]:
    """From the corrected values; but from the uncorrected ones where the correction is unknown or has a jump itself."""

    def among(values: Floats, where: Mask) -> list[DetectedFault]:
        return find_jumps(record.places[where], values[where], valves, criteria, scales)

    if record.correction is None:
        return among(record.values, usable)
    corrected = usable & ~np.isnan(record.correction)
    found = among(record.values - record.correction, corrected)
    unknown = [
        DetectedFault("missing", *record.places[[first, past - 1]].tolist())
        for first, past in true_runs(usable & ~corrected)
    ]
    doubtful = _meeting(found, unknown) + (_meeting(found, among(record.correction, corrected)) if found else [])
    if not unknown and not doubtful:
        return found
    spans = _join_gaps(unknown + [replace(fault, kind="missing") for fault in doubtful])
    instead = _meeting(among(record.values, usable), spans)
    trusted = {*found} - {*doubtful}
    # Of two with one start, the corrected record's comes first. A set alone would order them by chance.
    return sorted(trusted | {*instead}, key=lambda fault: (fault.start, fault not in trusted))


def _weather_direction(record: EvenSeries) -> int:
    """+1 or −1 if nearly all of the fastest changes go that way, else 0. A well rises at once and falls slowly."""
    changes = np.diff(record.values)[np.diff(record.places) == 1]
    if len(changes) < _LEAST_CHANGES:
        return 0
    departures, count = changes - np.median(changes), max(int(_FASTEST * len(changes)), _LEAST_FASTEST)
    fastest = departures[np.argsort(np.abs(departures))[-count:]]
    lean = np.sign(fastest).mean()
    return int(np.sign(lean)) if abs(lean) >= _ONE_SIDED else 0


def _meeting(faults: list[DetectedFault], others: list[DetectedFault]) -> list[DetectedFault]:
    """Those that overlap, or nearly, one of the `others`, which are in order."""
    ends = [other.end for other in others]
    nearest = ((fault, bisect_left(ends, fault.start - _NEAR)) for fault in faults)
    return [fault for fault, index in nearest if index < len(others) and others[index].start <= fault.end + _NEAR]


def _join_gaps(invalid: list[DetectedFault]) -> list[DetectedFault]:
    """Invalid values that adjoin are one gap, named after its worst part."""
    result: list[DetectedFault] = []
    for fault in sorted(invalid, key=lambda fault: fault.start):
        if result and fault.start <= result[-1].end + 1:
            last = result.pop()
            worst = max(last, fault, key=lambda part: ["missing", "spike", "stuck"].index(part.kind))
            fault = replace(worst, start=last.start, end=max(last.end, fault.end))
        result.append(fault)
    return result


def _join_offsets(offsets: list[DetectedFault], gaps: list[DetectedFault]) -> list[DetectedFault]:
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
