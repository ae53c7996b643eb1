"""The network's seismometers. In the history, their loggers keep only the windows around earthquakes."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from common.arrays import Array
from common.methods.quakes.network import SensorSite
from common.times import Span, merged
from deploy.simulator import network, randomness, shaking
from deploy.simulator.instruments import LoggerFrame
from deploy.simulator.network import SEISMIC_AXES, SimulatedStation
from deploy.simulator.scenario import Scenario

MODEL = "crust.csv"
LAYERS = np.array([(0, 5.5, 3.2), (4, 6.0, 3.5), (16, 6.7, 3.85), (32, 7.8, 4.45)])
RATE = 80
_PER_COUNT, _NOISE = 1e-9, 50  # m/s, and counts
_BEFORE, _AFTER = 40, 100  # seconds kept around an origin time; the trigger must warm up


def files() -> dict[str, str]:
    rows = "".join(f"{top:g},{vp:g},{vs:g}\n" for top, vp, vs in LAYERS)
    return {MODEL: f"# A made-up crust, written by `ape demo`.\ndepth,vp,vs\n{rows}"}


def constants() -> dict[str, Any]:
    """The tables of `network.toml`, with the seismometers beside the slow sensors."""
    tables = network.constants()
    for station in network.STATIONS:
        for code, sense in SEISMIC_AXES.items():
            table = {"item": "seismic", "rate": RATE, "unit": "m/s", "a": _PER_COUNT, "intermittent": True}
            tables["channels"][f"{station.code}.{code}"] = table | sense
    return tables | {"quakes": {"model": MODEL}}


def earthquake_frames(scenario: Scenario, span: Span) -> Iterator[LoggerFrame]:
    """The windows around the span's earthquakes, in the order of time."""
    windows = [Span(int(each.time) - _BEFORE, int(each.time) + _AFTER) for each in scenario.quakes]
    for window in merged(windows):
        yield from frames(scenario, window.within(span))


def frames(scenario: Scenario, span: Span) -> Iterator[LoggerFrame]:
    """All of the span, in one frame; none if it is empty, or there is no seismometer."""
    span = span.within(Span(scenario.start))
    rows = {
        name: counts
        for station in (() if span.empty else network.STATIONS)
        for name, counts in _counts(scenario, station, span).items()
        if name in scenario.seismic
    }
    if rows:
        counts = np.array(list(rows.values()))
        yield LoggerFrame(tuple(rows), span.start, RATE, counts, np.ones(counts.shape, bool))


def _counts(scenario: Scenario, station: SimulatedStation, span: Span) -> dict[str, Array]:
    samples = np.arange((span.start - scenario.start) * RATE, (span.end - scenario.start) * RATE)
    near = [each for each in scenario.quakes if span.start - 2 * shaking.LONGEST < each.time < span.end]
    site = SensorSite(station.latitude, station.longitude, (station.depth - station.elevation) / 1000)
    motion = shaking.motion(near, site, LAYERS, span.start, len(samples), RATE, seed=scenario.seed)
    names = [f"{station.code}.{code}" for code in SEISMIC_AXES]
    noise = np.array([randomness.noise(randomness.bits(scenario.seed, name, samples)) for name in names])
    return dict(zip(names, np.rint(motion / _PER_COUNT + _NOISE * noise).astype(np.int32), strict=True))
