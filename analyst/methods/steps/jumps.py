"""Tells steps from spikes, and both from slow signals, and measures them."""

from dataclasses import dataclass
from typing import Literal, NamedTuple

import numpy as np

from analyst.methods.steps.search import OutlierSearch, search
from analyst.methods.steps.whitening import ORDER, StepSizes
from common.arrays import Floats, Integers, Mask, true_runs
from common.constants.sections.editing import EditCriteria
from common.methods.robust import robust_deviation

FOLLOWING = 8  # good values that must follow a fault, or it might yet turn into something else
LEAST_VALUES = 40

# Unknown changes at the record's ends and in a long outage. With fewer, a steep tide would have to level off so soon
# that the strain of it would show as steps in the values beside them.
_PAD = 4 * ORDER
_BRIDGED = 120  # the longest outage, in values, that the predictor reaches across
_BESIDE = 10  # changes on each side that show how quiet the record was just then


@dataclass(frozen=True)
class DetectedFault:
    """`start` and `end` are places on the record's grid: around a step, the good values; else the bad ones."""

    kind: Literal["step", "valve", "outage", "spike", "stuck", "missing"]
    start: int
    end: int
    amount: float = 0
    size: float | None = None

    @property
    def is_offset(self) -> bool:
        return self.kind in ("step", "valve", "outage")


class _PaddedGrid(NamedTuple):
    """The values on an even grid, with long outages shortened and room at the ends. Change i leads to value i + 1."""

    places: Integers  # on the record's own grid
    known: Mask
    changes: Floats
    unknown: Mask  # the changes that touch a missing value


def find_jumps(
    places: Integers, values: Floats, valves: Integers, criteria: EditCriteria, *, spread: int, floor: float
) -> list[DetectedFault]:
    """The steps and spikes among `values`, which lie at the rising whole numbers `places`.

    The valve was open at the places `valves`. A step takes at most `spread` changes. The noise is at least `floor`.
    """
    if len(values) < LEAST_VALUES:
        return []
    grid = _on_grid(places, values)
    found = search(grid.changes, grid.unknown, floor)
    free = grid.unknown | found.disturbed
    excess = StepSizes(found.whitener, grid.changes, free, np.zeros_like(free)).excess
    events = _events(grid, free, excess, spread, criteria.spike_values)
    if not len(events):
        return []
    within = np.zeros_like(free)
    for first, past in events:
        within[first : past - 1] = True
    free |= within
    steps, lasts = free & ~within, events[:, 1] - 1
    solution = StepSizes(found.whitener, grid.changes, steps, within)
    noise = _noise_beside(grid, found, solution.excess, events)
    # The slower a move, the more it takes to tell it from the start of a slow signal.
    errors = noise * np.maximum(solution.deviations(lasts), np.sqrt(np.maximum(_widths(grid, events) / 2, 1)))
    amounts = solution.sizes[lasts]

    # Outages and spikes that the record came back from tie its level together, which sharpens the steps near them.
    lengths = np.diff(grid.places[events])[:, 0]
    closed = (np.abs(amounts) < 3 * errors) & (lengths > 1) & (lengths <= _BRIDGED)
    if closed.any():
        steps[lasts[closed]] = False
        solution = StepSizes(found.whitener, grid.changes, steps, within)
        amounts = solution.sizes[lasts]

    # Hourly tides bend too much for the slopes beside a step to mean anything.
    smooth = np.median(np.abs(np.diff(values, 2))) < 2.5 * np.median(found.noise)
    faults = []
    for (first, past), amount, error, level in zip(events.tolist(), amounts, errors, noise, strict=True):
        start, end = grid.places[[first, past]].tolist()
        if not places[FOLLOWING // 2] <= start < end <= places[-FOLLOWING]:
            continue
        seen = grid.known[first + 1 : past]
        if end - start > _BRIDGED:
            amount, error = _across_outage(places, values, start, end, level)
        opened = valves.searchsorted(start - 1) < valves.searchsorted(end + 1, "right")
        kind: Literal["step", "valve", "outage"] = "valve" if opened else "step" if seen.all() else "outage"
        if abs(amount) >= getattr(criteria, kind) * error:
            if kind != "step" or not smooth or _stands_out(grid.changes, first, past, amount):
                faults.append(DetectedFault(kind, start, end, float(amount), float(abs(amount) / error)))
        elif seen.any() and end - start <= _BRIDGED:
            departures = solution.sizes[first : past - 1] * seen
            faults += _spike(grid.places[first + 1 : past], departures, amount, level, criteria)
    return faults


def _on_grid(places: Integers, values: Floats) -> _PaddedGrid:
    distances = np.diff(places)
    slots = _PAD + np.append(0, np.cumsum(np.where(distances > _BRIDGED, _PAD + 1, distances)))
    every = np.arange(slots[-1] + _PAD + 1)
    known = np.zeros(len(every), bool)
    known[slots] = True
    changes = np.diff(np.interp(every, slots, values))
    return _PaddedGrid(
        np.interp(every, slots, places).round().astype(np.int64), known, changes, ~(known[1:] & known[:-1])
    )


def _events(grid: _PaddedGrid, free: Mask, excess: Floats, spread: int, spike_values: int) -> Integers:
    """Runs of changes, each from one good value to the next, that may be one fault."""
    parts = []
    for first, past in true_runs(free).tolist():
        seen = grid.known[first + 1 : past]
        short = past - first <= spread if seen.all() else seen.sum() <= max(spike_values, 1)
        if short and first > 0 and past < len(free):
            parts.append((first, past))
            continue
        # A long disturbance is the record's own, but for its outages and for jumps that tower over the rest.
        pieces = [(a, b + 1) for a, b in true_runs(~seen).tolist() if first + a > 0 and first + b + 1 < len(free)]
        sizes = excess[first:past] * ~grid.unknown[first:past]
        pieces += _towering(sizes, spread) + _towering(-sizes, spread)
        parts += [(first + a, first + b) for a, b in sorted(pieces)]

    events: list[tuple[int, int]] = []
    for first, past in parts:
        edges = [index for index in range(-min(len(events), 3), 0) if past - events[index][0] <= spike_values + 1]
        for index in edges:
            levels = np.cumsum(excess[events[index][0] : past])
            if abs(levels[-1]) < np.abs(levels).max() / 4:  # it comes back: the edges of one spike
                first = events[index][0]
                del events[index:]
                break
        events.append((first, past))
    return np.array(events, np.int64).reshape(-1, 2)


def _towering(sizes: Floats, spread: int) -> list[tuple[int, int]]:
    """Short runs of rises that are a good part of the largest change. A long one is cut down to its peak."""
    pieces = []
    for first, past in true_runs(sizes > np.abs(sizes).max() / 8).tolist():
        part = sizes[first:past]
        inner = [[0, past - first]] if past - first <= spread else true_runs(part > part.max() / 3).tolist()
        pieces += [(first + a, first + b) for a, b in inner if b - a <= spread]
    return pieces


def _widths(grid: _PaddedGrid, events: Integers) -> Integers:
    """In changes that were observed, and at least 1."""
    known = np.append(0, np.cumsum(~grid.unknown))
    return np.maximum(known[events[:, 1]] - known[events[:, 0]], 1)


def _noise_beside(grid: _PaddedGrid, found: OutlierSearch, excess: Floats, events: Integers) -> Floats:
    """The noise at each event: the running one, or more if the record was restless or on the move right beside it."""
    cleaned = grid.changes - excess
    before, after = events[:, :1] - 1 - np.arange(_BESIDE), events[:, 1:] + np.arange(_BESIDE)
    # Each side is predicted from its far end, so that the event itself has no part in it.
    sides = (found.whitener.innovations(cleaned), before), (found.whitener.innovations(cleaned[::-1])[::-1], after)
    widths = np.minimum(_widths(grid, events), 3)
    restless, moving = [], []
    for innovations, side in sides:
        restless.append(np.mean(innovations[side] ** 2, axis=1))
        strays = (excess * ~grid.unknown)[side]
        # One or two other faults nearby say nothing of the noise, but a train of disturbed changes does.
        moving += [np.sort(np.abs(strays), axis=1)[:, -4] / 2, np.abs(np.median(strays[:, :3], axis=1)) * widths / 2]
    # Twenty values overstate the noise by a quarter now and then, by chance.
    return np.max([found.noise[events[:, 0]], np.sqrt(np.mean(restless, axis=0)) / 1.25, *moving], axis=0)


def _stands_out(changes: Floats, first: int, past: int, amount: float) -> bool:
    """Whether the record moved faster than on either side. Where a slow signal sets in or ends, it does not."""
    reach = max(past - first, 5)
    sides = changes[max(first - reach, 0) : first], changes[past : past + reach]
    # Another fault may lie beside it, so a side is at rest if either of its slopes says so.
    beyond = [changes[first:past].sum() - (past - first) * np.array([side.mean(), np.median(side)]) for side in sides]
    return all((each / amount).max() > 0.6 for each in beyond)


def _across_outage(places: Integers, values: Floats, start: int, end: int, noise: float) -> tuple[float, float]:
    """The jump beyond the usual change over so long a time, and the deviation of such changes."""
    first, last = places.searchsorted([start, end])
    length = end - start
    changes = []
    for side in slice(first + 1), slice(last, None):
        reach = places[side] + length <= places[side][-1]
        changes.append(np.interp(places[side][reach] + length, places[side], values[side]) - values[side][reach])
    usual = np.concatenate(changes)
    if len(usual) < 2 * length:  # the record is too short to say what such an outage explains
        return 0, np.inf
    drift = np.median(usual)
    deviation = max(float(robust_deviation(usual - drift, 0.9)), noise * np.sqrt(2))
    return float(values[last] - values[first] - drift), float(deviation)


def _spike(
    places: Integers, departures: Floats, left: float, noise: float, criteria: EditCriteria
) -> list[DetectedFault]:
    """The values that lie far from the level before them and from that after, which is `left` higher."""
    distances = np.minimum(np.abs(departures), np.abs(departures - left)) * (departures != 0)
    peak = int(distances.argmax())
    wrong = np.flatnonzero(distances >= min(3 * noise, distances[peak]))
    if distances[peak] < max(criteria.spike * noise, abs(left)) or len(wrong) > criteria.spike_values:
        return []
    start, end = places[wrong[[0, -1]]].tolist()
    return [DetectedFault("spike", start, end, float(departures[peak]), float(abs(departures[peak]) / noise))]
