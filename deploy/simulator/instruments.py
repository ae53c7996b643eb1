"""What the loggers make of the signals: integer counts, with noise and faults."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import groupby

import numpy as np

from common.arrays import Array, Floats, Integers, Mask
from common.methods.edits import within
from common.times import MINUTE, Span
from deploy.simulator import randomness, signals
from deploy.simulator.network import COUNTS_PER_TIP, MID_SCALE, TIP, TIPS_PER_WRAP, VALVE_OPEN, Sensor
from deploy.simulator.scenario import Scenario


@dataclass(frozen=True)
class LoggerFrame:
    """One logger's samples."""

    channels: tuple[str, ...]
    start: int
    rate: float
    counts: Array  # channels × times
    present: Mask


def frames(scenario: Scenario, span: Span) -> Iterator[LoggerFrame]:
    """A frame from each station that has a sample in the span."""
    for station, group in groupby(scenario.sensors, lambda sensor: sensor.station):
        sensors, times = list(group), span.within(Span(scenario.start)).grid(station.interval)
        present = np.array([_present(scenario, sensor, times) for sensor in sensors])
        if present.any():
            counts = np.array([_counts(scenario, sensor, times) for sensor in sensors])
            names = tuple(sensor.name for sensor in sensors)
            yield LoggerFrame(names, int(times[0]), 1 / station.interval, counts, present)


def _present(scenario: Scenario, sensor: Sensor, times: Integers) -> Mask:
    present = np.ones(len(times), bool)
    for outage in scenario.outages:
        if outage.affects(sensor):
            present[outage.span.select(times)] = False
    return present


def _counts(scenario: Scenario, sensor: Sensor, times: Integers) -> Array:
    if sensor.item == "status":
        spans = [valve.span for valve in scenario.valves if valve.station == sensor.station.code]
        return (VALVE_OPEN * within(times, spans)).astype(np.int32)
    exact = _counter(scenario, sensor, times) if sensor.item == "rain" else _analogue(scenario, sensor, times)
    random = randomness.bits(scenario.seed, sensor.name, times - scenario.start)
    counts = np.rint(exact + sensor.noise * randomness.noise(random)).astype(np.int32)
    # A logger that samples once a minute has no median behind it to take a flipped bit out, so it is spared.
    if sensor.station.interval < MINUTE:
        flipped = np.flatnonzero(random < np.uint64(scenario.bit_errors * 2**64))
        counts[flipped] ^= 1 << (random[flipped] % 16).astype(np.int32)
    return counts


def _analogue(scenario: Scenario, sensor: Sensor, times: Integers) -> Floats:
    counts = _counts_without_valves(scenario, sensor, times)
    for valve in scenario.valves if sensor.item == "gauge" else ():
        later = Span(valve.time).select(times)
        if valve.station == sensor.station.code and len(times[later]):
            drifted = _counts_without_valves(scenario, sensor, np.array([valve.time]))
            counts[later] = _counts_without_valves(scenario, sensor, times[later]) - drifted + MID_SCALE
    return counts


def _counts_without_valves(scenario: Scenario, sensor: Sensor, times: Integers) -> Floats:
    values = _signal(scenario, sensor, times)
    for step in scenario.steps:
        if step.channel == sensor.name:
            values[Span(step.time).select(times)] += step.amount
    for spike in scenario.spikes:
        if spike.channel == sensor.name:
            values[spike.span.select(times)] += spike.amount
    for wave in scenario.waves if sensor.item == "gauge" and sensor.station.interval == 1 else ():
        elapsed = times[wave.span.select(times)] - wave.span.start
        envelope = np.sin(np.pi * np.sqrt(elapsed / (wave.span.end - wave.span.start)))
        values[wave.span.select(times)] += wave.amplitude * envelope * np.sin(2 * np.pi * elapsed / wave.period)
    return (values - sensor.b) / sensor.a


def _counter(scenario: Scenario, sensor: Sensor, times: Integers) -> Floats:
    """The rain counter climbs from mid-scale, and returns there at the hundredth tip or when its logger restarts."""
    tips = _tips(scenario, sensor, times)
    for outage in sorted(scenario.outages, key=lambda outage: outage.span):
        if outage.restart and outage.affects(sensor):
            later = Span(outage.span.end).select(times)
            if len(times[later]):
                tips[later] = _tips(scenario, sensor, times[later]) - _tips(scenario, sensor, np.array(outage.span[1:]))
    return MID_SCALE + COUNTS_PER_TIP * (tips % TIPS_PER_WRAP)


def _tips(scenario: Scenario, sensor: Sensor, times: Integers) -> Integers:
    return (_signal(scenario, sensor, times) / TIP + 1e-6).astype(np.int64)  # a bucket that is just full tips


def _signal(scenario: Scenario, sensor: Sensor, times: Integers) -> Floats:
    """Computed on the whole minutes and joined by lines, which is as good for slow signals and far cheaper."""
    minutes = Span(int(times[0]), int(times[-1])).widened(MINUTE).grid(MINUTE)
    return np.interp(times, minutes, signals.reading(scenario, sensor, minutes))
