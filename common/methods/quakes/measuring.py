"""Describes a located earthquake in full: its traces, its magnitudes and its mechanism."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from math import hypot, inf, isfinite
from statistics import median

import numpy as np

from common.methods.quakes import location, magnitude, mechanism, picking, wave_parameters
from common.methods.quakes.model import Arrival, Mechanism, Origin, Quake, Reading, Seismogram, StationMeasurements
from common.methods.quakes.network import SeismicNetwork

_LEAST_S = 1  # seconds of S without which its largest swing may have been missed
_S_TRAIN = 3, 0.5  # the largest swing comes within so many seconds of S, and this share of its travel time (Lg)
_LEAST_CODA = 4  # seconds after S: by then the direct wave has passed, and the coda foretells the end of motion
_HIDDEN = 1.5  # times the duration seen; less than this is within the scatter of the foretold one
_EARLY = 0.2  # seconds by which the next earthquake may come before its predicted time


@dataclass(frozen=True)
class _StationMotion:
    """The earthquake at one station."""

    station: str
    distance: float
    p: float  # as read, or else as predicted
    s: float
    p_read: bool
    until: float  # when the next earthquake arrives

    @property
    def overlapped(self) -> bool:
        return self.until < self.s + _LEAST_S


def describe(
    origin: Origin,
    arrivals: Sequence[Arrival],
    seismograms: Sequence[Seismogram],
    setting: SeismicNetwork,
    *,
    following: Sequence[Origin] = (),
    ends: Sequence[Reading] = (),
) -> Quake:
    """With a trace for each station that has an arrival of some weight.

    The `following` earthquakes cut the windows short, and `ends` are an operator's F readings.
    """
    used = [arrival for arrival in arrivals if arrival.weight > 0 and arrival.reading.station in setting.sites]
    given = {reading.station: reading for reading in ends if reading.phase == "F"}
    recorded: dict[str, list[Seismogram]] = {}
    for seismogram in seismograms:
        recorded.setdefault(seismogram.station, []).append(seismogram)
    passages = list(_passages(origin, used, setting, following))
    traces = [
        _trace(origin, each, _holding(each, recorded.get(each.station, [])), setting, given.get(each.station))
        for each in passages
    ]
    # An amplitude with the next earthquake in it is better than none, but only just.
    if any(t.amplitude_magnitude is not None and not p.overlapped for t, p in zip(traces, passages, strict=True)):
        traces = [
            replace(trace, amplitude_magnitude=None) if passage.overlapped else trace
            for trace, passage in zip(traces, passages, strict=True)
        ]
    return Quake(
        origin,
        tuple(arrivals),
        tuple(traces),
        _median(trace.amplitude_magnitude for trace in traces),
        _median(trace.duration_magnitude for trace in traces),
        _mechanism(used),
    )


def _passages(
    origin: Origin, arrivals: Sequence[Arrival], setting: SeismicNetwork, following: Sequence[Origin]
) -> Iterator[_StationMotion]:
    distances = {arrival.reading.station: arrival.distance for arrival in arrivals}
    if not (stations := list(distances)):
        return
    read = {(a.reading.station, a.reading.phase): a.reading.time for a in sorted(arrivals, key=lambda a: a.weight)}
    p_times, s_times = (location.predicted(origin, setting, stations, phase) for phase in ("P", "S"))
    later = np.array([location.predicted(each, setting, stations, "P") for each in following])
    for column, station in enumerate(stations):
        lag = float(s_times[column] - p_times[column])
        p = read[station, "P"] if (station, "P") in read else read[station, "S"] - lag
        s = max(read.get((station, "S"), p + lag), p)
        until = (
            min((time - _EARLY for time in later[:, column].tolist() if time > p), default=inf) if following else inf
        )
        yield _StationMotion(station, distances[station], p, s, (station, "P") in read, max(until, p))


def _holding(passage: _StationMotion, seismograms: Sequence[Seismogram]) -> Seismogram | None:
    """The one that has most of the time from just before P to just after S."""

    def shared(seismogram: Seismogram) -> float:
        return min(seismogram.end, passage.s + _LEAST_S) - max(seismogram.start, passage.p - 1)

    return max((each for each in seismograms if shared(each) > 0), key=shared, default=None)


def _trace(
    origin: Origin, passage: _StationMotion, seismogram: Seismogram | None, setting: SeismicNetwork, end: Reading | None
) -> StationMeasurements:
    rules, site, (p, s) = setting.rules, setting.sites[passage.station], (passage.p, passage.s)
    by_amplitude = by_duration = None
    found: dict[str, float] = {}
    last = origin.time + wave_parameters.LAST * (
        s - origin.time
    )  # of the waveform, if nothing tells where the motion ends
    lasting = end.time if end else None
    if seismogram is not None:
        until = min(passage.until, seismogram.end)
        seen = picking.motion_end(seismogram, p, s, until)
        last = until
        if not end or (seen and abs(end.time - seen.time) < 0.01):  # else an operator has put it there
            end, lasting = seen, _lasting(seismogram, origin, passage, seen.time if seen else until, ended=bool(seen))
        train = min(s + _S_TRAIN[0] + _S_TRAIN[1] * max(s - origin.time, 0), until)
        if passage.p_read:
            found |= wave_parameters.of_p(seismogram, p, min(s, until))
        if until >= s + _LEAST_S:
            found |= wave_parameters.of_s(seismogram, s, train) | wave_parameters.of_coda(
                seismogram, origin.time, p, s, until
            )
        distance = hypot(passage.distance, origin.depth - site.depth)
        by_amplitude = magnitude.from_amplitude(seismogram, p, s, max(train, s + _LEAST_S), distance, rules)
    if lasting is not None and lasting > p:
        by_duration = magnitude.from_duration(lasting - p, passage.distance, rules)
    last = end.time if end else last
    return StationMeasurements(
        passage.station,
        p - rules.before,
        max(last, s) + rules.after,
        end,
        None if by_amplitude is None else by_amplitude + site.magnitude,
        by_duration,
        {name: float(value) for name, value in found.items() if isfinite(value)},
    )


def _lasting(
    seismogram: Seismogram, origin: Origin, passage: _StationMotion, last: float, *, ended: bool
) -> float | None:
    """The end of motion for the duration magnitude: F, unless a quiet time would have shown the coda much longer."""
    if last < passage.s + _LEAST_CODA:
        return last if ended else None
    quiet = picking.undisturbed_end(seismogram, origin.time, passage.p, last)
    if quiet is None or (ended and quiet - passage.p < _HIDDEN * (last - passage.p)):
        return last if ended else None
    return max(quiet, last)


def _median(magnitudes: Iterable[float | None]) -> float | None:
    known = [each for each in magnitudes if each is not None]
    return median(known) if known else None


def _mechanism(arrivals: Sequence[Arrival]) -> Mechanism | None:
    clear = [each for each in arrivals if each.reading.phase == "P" and each.reading.polarity]
    if not clear:
        return None
    return mechanism.solve(*np.array([(a.azimuth, a.takeoff, a.reading.polarity, a.weight) for a in clear]).T)
