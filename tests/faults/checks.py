"""What must hold at the end. Each function yields its misses in words."""

import numpy as np

from common.times import MINUTE
from tests.faults.load import CONTINUOUS, TALLY

_WINDOW = 180  # seconds around a minute, of which its median is taken


def against_what_was_sent(results, load):
    """Needs no second run, and none of APE's own arithmetic."""
    for name, interval, times, counts in load.channels():
        for node in "analyst", "monitor":
            minutes, stored, _, samples = results.counts[node, name]
            if name.endswith(TALLY):
                if (found := (stored.sum(), samples.sum())) != (counts.sum(), len(counts)):
                    sent = f"{counts.sum():.0f} in {len(counts)}"
                    yield f"{node}, {name}: a total of {found[0]:.0f} in {found[1]} samples, but {sent} were sent"
            elif interval >= MINUTE:
                yield from differences([times, counts], [minutes, stored], f"{node}, {name}: samples")
            elif not name.endswith(("RAIN", "STATUS")):
                expected = _samples_a_minute(times, interval)
                yield from differences(expected, [minutes, samples], f"{node}, {name}: samples a minute")
        if name == CONTINUOUS:
            yield from differences([times, counts], _continuous(results), f"{name}: recorded seconds")


def _samples_a_minute(times, interval):
    minutes = np.arange(times[0] // MINUTE - 2, times[-1] // MINUTE + 3) * MINUTE
    samples = times.searchsorted(minutes + _WINDOW // 2) - times.searchsorted(minutes - _WINDOW // 2)
    enough = 2 * samples * interval >= _WINDOW
    return [minutes[enough], samples[enough]]


def _continuous(results):
    records = [record for alike in results.records.values() for record in alike]
    traces = [
        trace for each in records if list(each["samples"]) == [CONTINUOUS] for trace in each["samples"][CONTINUOUS]
    ]
    return [np.concatenate(column) for column in zip(*traces, strict=True)]


def differences(expected, found, place=""):
    """Between two nests of dicts, lists and arrays. There is no tolerance."""
    if isinstance(expected, dict) and isinstance(found, dict):
        for key in expected | found:
            here = f"{place} {' '.join(map(str, key)) if isinstance(key, tuple) else key}".strip()
            if key in expected and key in found:
                yield from differences(expected[key], found[key], here)
            else:
                yield f"{here}: {'missing' if key in expected else 'should not be there'}"
    elif isinstance(expected, list) and isinstance(found, list) and len(expected) == len(found):
        for number, pair in enumerate(zip(expected, found, strict=True)):
            yield from differences(*pair, f"{place} [{number}]")
    elif isinstance(expected, list | np.ndarray) and len(expected) != len(found):
        yield f"{place}: {len(found):,} items instead of {len(expected):,}"
    elif isinstance(expected, np.ndarray):
        wrong = np.flatnonzero((expected != found) & ~(np.isnan(expected) & np.isnan(found)))
        if len(wrong):
            first = wrong[0]
            yield f"{place}: {len(wrong):,} differ; item {first} is {found[first]} instead of {expected[first]}"
    elif expected != found:
        yield f"{place}: {found!r} instead of {expected!r}"


def lacking(found, kinds):
    """A comparison of nothing with nothing would show nothing."""
    yield from (f"the load yields none of the kind {kind}" for kind in kinds if all(key[0] != kind for key in found))
