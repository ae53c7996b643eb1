"""What an episode of slow slip looks like in an alarm: its source, its channels, and its cells on the map."""

from typing import Any

import numpy as np

from common.methods import geodesy
from common.methods.dislocation import moment_magnitude
from common.methods.slip.faults import FaultPlanes
from common.methods.slip.network import SlipNetwork
from common.methods.slip.source import Observation, SlipSource, SourceSearch
from common.times import HOUR, duration_text
from monitor.detectors.detector import Feature, Finding
from monitor.methods.slow_slip import SlipEpisode, StackDetection

_GROWN = 1.6  # the source is sought again when the stack has grown by this factor,
_MOVED, _REST = 15, 12 * HOUR  # or when its best fault has moved so many km and half its size, but only so often
_EFFORT = {"complexes": 4, "evaluations": 1200, "tolerance": 1e-3}
_CHANNELS, _CELLS = 8, 40  # the most that a finding lists


def finding(setting: SlipNetwork, episode: SlipEpisode, hits: list[StackDetection]) -> Finding:
    strongest = max(hits, key=lambda hit: hit.strength)
    deviations, levels = strongest.strength, setting.rules.levels
    # Of the lags that see the slip about as well, the longest holds most of it.
    fullest = max((hit for hit in hits if hit.strength >= 0.7 * deviations), key=lambda hit: hit.seconds)
    source = _source(setting, episode, fullest)
    fault = source.fault if source else setting.faults.taken(int(fullest.faults[0]))
    located = source.described() if source else _of_the_grid(setting, fault, float(fullest.slips[0]))
    north, east = located["latitude"], located["longitude"]
    place = f"{abs(north):.2f}°{'NS'[north < 0]} {abs(east):.2f}°{'EW'[east < 0]}"
    details = {
        "channels": _channels(setting, strongest),
        "summary": f"slow slip of Mw {located['magnitude']:.1f} at {place} in {duration_text(fullest.seconds)}; "
        f"the stack is at {deviations:.1f} deviations, and level 1 is {levels[0]:g}",
        **located,
        "deviations": round(deviations, 2),
        "threshold": levels[0],
        "lag": fullest.seconds,
    }
    newest = min(hits, key=lambda hit: hit.seconds)  # which shows where the plate slips now
    features = [*_cells(setting, newest), _feature(_outline(fault), kind="source", **located)]
    time, level = strongest.time + setting.delay, sum(deviations >= each for each in levels)
    return Finding(time, time, level, deviations / levels[0], details, features)


def _source(setting: SlipNetwork, episode: SlipEpisode, hit: StackDetection) -> SlipSource | None:
    """Between two searches the fault stays as it is, and only its slip follows the data."""
    noise, before = hit.model.noise[hit.lag], episode.located
    deviations, correlation = noise.deviation[hit.present], noise.correlation[np.ix_(hit.present, hit.present)]
    observed = Observation(hit.model.band.columns[hit.present], hit.changes * deviations, deviations, correlation)
    search = SourceSearch(setting, observed, hit.around)
    if before and hit.strength < _GROWN * before["deviations"]:
        rested = hit.time >= before["time"] + max(_REST, hit.seconds // 4)
        (latitude, longitude), size = before["place"], setting.faults.length[hit.faults[0]]
        if not rested or geodesy.distance(latitude, longitude, *hit.place) < max(_MOVED, size / 2):
            return search.scaled(FaultPlanes(*before["fault"]), before["errors"])
    if source := search.best(**_EFFORT):
        episode.located = {
            "time": hit.time,
            "deviations": hit.strength,
            "place": list(hit.place),
            "fault": [float(value) for value in source.fault],
            "errors": source.errors,
        }
    return source


def _of_the_grid(setting: SlipNetwork, fault: FaultPlanes, slip: float) -> dict[str, Any]:
    magnitude = float(moment_magnitude(fault.moment(slip, setting.rules.rigidity)))
    described = SlipSource(fault, slip, magnitude, 0, {}, np.empty(0)).described()
    return {key: value for key, value in described.items() if key != "r2"}


def _channels(setting: SlipNetwork, hit: StackDetection) -> list[str]:
    """Those that add most to the stack."""
    shares = hit.model.stack(hit.lag, hit.present).weights[hit.faults[0]] * hit.changes
    columns = hit.model.band.columns[hit.present]
    return [setting.traces[columns[index]].name for index in np.argsort(-shares)[:_CHANNELS] if shares[index] > 0]


def _cells(setting: SlipNetwork, hit: StackDetection) -> list[Feature]:
    """The alarmed faults of the best one's size, by their centres, the best first."""
    lengths = setting.faults.length[hit.faults]
    features = []
    for index in np.flatnonzero(lengths == lengths[0])[:_CELLS]:
        cell = _of_the_grid(setting, setting.faults.taken(int(hit.faults[index])), float(hit.slips[index]))
        point = {"type": "Point", "coordinates": [cell["longitude"], cell["latitude"]]}
        shown = {key: cell[key] for key in ("depth", "length", "slip", "magnitude")}
        features.append(
            _feature(point, kind="cell", lag=hit.seconds, deviations=round(float(hit.deviations[index]), 1), **shown)
        )
    return features


def _outline(fault: FaultPlanes) -> dict[str, Any]:
    latitudes, longitudes = fault._replace(longitude=geodesy.wrapped(fault.longitude)).outline()
    return {"type": "Polygon", "coordinates": [np.column_stack([longitudes, latitudes]).round(4).tolist()]}


def _feature(geometry: dict[str, Any], **properties: Any) -> Feature:
    return {"type": "Feature", "geometry": geometry, "properties": properties}
