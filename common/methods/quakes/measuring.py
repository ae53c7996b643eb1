"""Measures a located earthquake: each station's windows, magnitudes and wave parameters, and the mechanism."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from math import hypot, inf, isfinite

import numpy as np

from common.methods.quakes import location, magnitude, mechanism, picking, wave_parameters
from common.methods.quakes.data_classes import (
    Arrival,
    Mechanism,
    Origin,
    Quake,
    Reading,
    Seismogram,
    StationMeasurements,
)
from common.methods.quakes.network import SeismicNetwork

_LEAST_S = 1  # seconds of S without which its peak may have been missed
_S_TRAIN = 3, 0.5  # the peak comes within so many seconds of S, plus this share of its travel time (Lg)
_LEAST_CODA = 4  # seconds after S: by then the direct wave has passed, and the coda's decay can be extrapolated
_EXTRAPOLATION_SCATTER = 1.5  # an extrapolated duration counts if it is at least so many times the observed one
_EARLY = 0.2  # seconds by which the next earthquake may arrive before its predicted time


@dataclass(frozen=True)
class _StationTimes:
    """When the earthquake reaches one station."""

    station: str
    distance: float
    p: float  # as read, or else as predicted
    s: float
    has_p_reading: bool
    until: float  # when the next earthquake arrives

    @property
    def overlapped(self) -> bool:
        return self.until < self.s + _LEAST_S


def measure(
    origin: Origin,
    arrivals: Sequence[Arrival],
    seismograms: Sequence[Seismogram],
    network: SeismicNetwork,
    *,
    following: Sequence[Origin] = (),
    ends: Sequence[Reading] = (),
) -> Quake:
    """The earthquake, with measurements at each station that has an arrival of some weight.

    The `following` earthquakes cut the windows short. Of the F readings in `ends`, those with a quality are an
    operator's, and stand. The others are read anew wherever there is a seismogram.
    """
    used = [arrival for arrival in arrivals if arrival.weight > 0 and arrival.reading.station in network.sites]
    f_readings = {reading.station: reading for reading in ends if reading.phase == "F"}
    by_station: dict[str, list[Seismogram]] = {}
    for seismogram in seismograms:
        by_station.setdefault(seismogram.station, []).append(seismogram)
    stations = list(_station_times(origin, used, network, following))
    traces = [
        _measure_station(origin, each, by_station.get(each.station, []), network, f_readings.get(each.station))
        for each in stations
    ]
    # An amplitude that overlaps the next earthquake is used only if there is no other.
    if any(t.amplitude_magnitude is not None and not s.overlapped for t, s in zip(traces, stations, strict=True)):
        traces = [
            replace(trace, amplitude_magnitude=None) if times.overlapped else trace
            for trace, times in zip(traces, stations, strict=True)
        ]
    unused = (end for code, end in f_readings.items() if end.quality and all(t.station != code for t in stations))
    traces += [StationMeasurements(end.station, origin.time, end.time + network.settings.after, end) for end in unused]
    by_amplitude = magnitude.of_network(trace.amplitude_magnitude for trace in traces)
    by_duration = magnitude.of_network(trace.duration_magnitude for trace in traces)
    return Quake(origin, tuple(arrivals), tuple(traces), by_amplitude, by_duration, _mechanism(used))


def _station_times(
    origin: Origin, arrivals: Sequence[Arrival], network: SeismicNetwork, following: Sequence[Origin]
) -> Iterator[_StationTimes]:
    distances = {arrival.reading.station: arrival.distance for arrival in arrivals}
    if not (stations := list(distances)):
        return
    read = {(a.reading.station, a.reading.phase): a.reading.time for a in sorted(arrivals, key=lambda a: a.weight)}
    p_times, s_times = (location.predicted_times(origin, network, stations, phase) for phase in ("P", "S"))
    later = [location.predicted_times(each, network, stations, "P").tolist() for each in following]
    for column, station in enumerate(stations):
        lag = float(s_times[column] - p_times[column])
        p = read[station, "P"] if (station, "P") in read else read[station, "S"] - lag
        s = max(read.get((station, "S"), p + lag), p)
        until = min((times[column] - _EARLY for times in later if times[column] > p), default=inf)
        yield _StationTimes(station, distances[station], p, s, (station, "P") in read, max(until, p))


def _best_seismogram(times: _StationTimes, seismograms: Sequence[Seismogram]) -> Seismogram | None:
    """The one that covers most of the time from just before P to just after S."""

    def overlap(seismogram: Seismogram) -> float:
        return min(seismogram.end, times.s + _LEAST_S) - max(seismogram.start, times.p - 1)

    return max((each for each in seismograms if overlap(each) > 0), key=overlap, default=None)


def _measure_station(
    origin: Origin, times: _StationTimes, records: Sequence[Seismogram], network: SeismicNetwork, end: Reading | None
) -> StationMeasurements:
    settings, site, p, s = network.settings, network.sites[times.station], times.p, times.s
    by_amplitude = by_duration = None
    parameters: dict[str, float] = {}
    waveform_end = origin.time + wave_parameters.CODA_END * (s - origin.time)  # unless F or the seismogram gives one
    duration_end = end.time if end else None
    if (seismogram := _best_seismogram(times, records)) is not None:
        waveform_end = until = min(times.until, seismogram.end)
        if not (end and end.quality):
            end = picking.motion_end(seismogram, p, s, until)
            duration_end = _duration_end(seismogram, origin, times, end, until)
        train_end = min(s + _S_TRAIN[0] + _S_TRAIN[1] * max(s - origin.time, 0), until)
        if times.has_p_reading:
            parameters |= wave_parameters.of_p(seismogram, p, min(s, until))
        if until >= s + _LEAST_S:
            parameters |= wave_parameters.of_s(seismogram, s, train_end)
            parameters |= wave_parameters.of_coda(seismogram, origin.time, p, s, until)
        distance = hypot(times.distance, origin.depth - site.depth)
        by_amplitude = magnitude.from_amplitude(seismogram, p, s, max(train_end, s + _LEAST_S), distance, settings)
    if duration_end is not None and duration_end > p:
        by_duration = magnitude.from_duration(duration_end - p, times.distance, settings)
    return StationMeasurements(
        times.station,
        p - settings.before,
        max(end.time if end else waveform_end, s) + settings.after,
        end,
        None if by_amplitude is None else by_amplitude + site.magnitude,
        by_duration,
        {name: float(value) for name, value in parameters.items() if isfinite(value)},
    )


def _duration_end(
    seismogram: Seismogram, origin: Origin, times: _StationTimes, end: Reading | None, until: float
) -> float | None:
    """The end of motion for the duration magnitude: F, unless the coda would have lasted much longer in quiet times."""
    last = end.time if end else until
    if last < times.s + _LEAST_CODA:
        return last if end else None
    extrapolated = picking.extrapolated_end(seismogram, origin.time, times.p, last)
    if extrapolated is None or (end and extrapolated - times.p < _EXTRAPOLATION_SCATTER * (last - times.p)):
        return last if end else None
    return max(extrapolated, last)


def _mechanism(arrivals: Sequence[Arrival]) -> Mechanism | None:
    clear = [each for each in arrivals if each.reading.phase == "P" and each.reading.polarity]
    if not clear:
        return None
    return mechanism.solve(*np.array([(a.azimuth, a.takeoff, a.reading.polarity, a.weight) for a in clear]).T)
