"""What an episode of slow slip looks like in an alarm: its source, its channels, and its cells on the map."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from common.alarm_details import SlipDetails
from common.methods import geodesy
from common.methods.dislocation import moment_magnitude
from common.methods.slip.fault_planes import FaultPlanes
from common.methods.slip.network import SlipNetwork, SlipTrace
from common.methods.slip.source import Observation, SlipSource, SourceSearch
from common.times import HOUR, duration_text
from monitor.methods.alarm_levels import stack_level
from monitor.methods.findings import Feature, Finding
from monitor.methods.slip_causes import judge
from monitor.methods.slip_detections import StackDetection
from monitor.methods.slip_timing import onset
from monitor.methods.slow_slip import SlipEpisode, SourceEstimate

# The source is sought again when the stack has grown by 60 %, which is 0.14 in Mw; or, but only so often, when its best
# fault has moved by half its size and by more than the diagonal of a 10 km cell.
_GROWN, _MOVED, _REST = 1.6, 15, 12 * HOUR
_NEARLY_AS_STRONG = 0.7  # about 1 / √2: what a finished slip keeps of its strength over twice the lag
_EFFORT = {"complexes": 4, "evaluations": 1200, "tolerance": 1e-3}  # a fifth of `ape slip locate`'s, for short polls
_CHANNELS, _CELLS = 8, 40  # the most that a finding lists


def finding(
    network: SlipNetwork,
    episode: SlipEpisode,
    detections: list[StackDetection],
    corrected: Callable[[SlipTrace], bool] = lambda _: False,
) -> Finding:
    """`corrected` says whether a trace is corrected for the weather."""
    strongest = max(detections, key=lambda detection: detection.strength)
    deviations, levels = strongest.strength, network.settings.levels
    # Of the lags that see the slip about as well, the longest holds most of it.
    fullest = max(
        (detection for detection in detections if detection.strength >= _NEARLY_AS_STRONG * deviations),
        key=lambda detection: detection.seconds,
    )
    source = _source(network, episode, fullest)
    fault = source.fault if source else network.faults.taken(int(fullest.faults[0]))
    located = source.described() if source else _grid_source(network, fault, float(fullest.slips[0]))
    north, east = located["latitude"], located["longitude"]
    place = f"{abs(north):.2f}°{'NS'[north < 0]} {abs(east):.2f}°{'EW'[east < 0]}"
    if episode.onset is None:
        episode.onset = max(onset(fullest), episode.after)
    verdict = judge(episode, fullest, source.r2 if source else None, corrected)
    level, size = stack_level(deviations, levels), deviations / levels[0]
    name = "slow slip" if verdict.cause == "slip" else "a change like slow slip"
    summary = (
        f"{name} of Mw {located['magnitude']:.1f} at {place} in {duration_text(fullest.seconds)}; "
        f"the stack is at {deviations:.1f} deviations, and level 1 is {levels[0]:g}"
    )
    if verdict.doubtful:
        summary += f"; the level stays at 1, since {verdict.evidence}"
        level, size = 1, _below_level_2(size, levels)
    details = SlipDetails(
        channels=_channels(network, strongest),
        summary=summary,
        **located,
        deviations=round(deviations, 2),
        threshold=levels[0],
        lag=fullest.seconds,
        cause=verdict.cause,
        evidence=verdict.evidence,
        onset=episode.onset,
    )
    newest = min(detections, key=lambda detection: detection.seconds)  # which shows where the plate slips now
    features = [*_cells(network, newest), _feature(_outline(fault), kind="source", **located)]
    time = strongest.time + network.delay
    return Finding(time, time, level, size, details, features)


def _below_level_2(size: float, levels: Sequence[float]) -> float:
    """An alarm keeps the details of its largest finding, which must be one of its level. The order of sizes stays."""
    return 1 + (levels[1] / levels[0] - 1) * (1 - 1 / size) if len(levels) > 1 else size


def _source(network: SlipNetwork, episode: SlipEpisode, detection: StackDetection) -> SlipSource | None:
    """Between two searches the fault stays as it is, and only its slip follows the data."""
    noise, before = detection.model.noise[detection.lag], episode.located
    present = detection.present
    deviations, correlation = noise.deviation[present], noise.correlation[np.ix_(present, present)]
    observed = Observation(detection.model.band, present, detection.changes * deviations, deviations, correlation)
    search = SourceSearch(network, observed, detection.around)
    if before and detection.strength < _GROWN * before.deviations:
        rested = detection.time >= before.time + max(_REST, detection.seconds // 4)
        (latitude, longitude), size = before.place, network.faults.length[detection.faults[0]]
        if not rested or geodesy.distance(latitude, longitude, *detection.place) < max(_MOVED, size / 2):
            return search.with_best_slip(FaultPlanes(*before.fault), before.errors)
    if source := search.best(**_EFFORT):
        fault = [float(value) for value in source.fault]
        episode.located = SourceEstimate(detection.time, detection.strength, detection.place, fault, source.errors)
    return source


def _grid_source(network: SlipNetwork, fault: FaultPlanes, slip: float) -> dict[str, Any]:
    magnitude = float(moment_magnitude(fault.moment(slip, network.settings.rigidity)))
    described = SlipSource(fault, slip, magnitude, 0, {}, np.empty(0)).described()
    return {key: value for key, value in described.items() if key != "r2"}


def _channels(network: SlipNetwork, detection: StackDetection) -> list[str]:
    """Those that add most to the stack."""
    shares = detection.weights * detection.changes
    columns = detection.model.band.columns[detection.present]
    return [network.traces[columns[index]].name for index in np.argsort(-shares)[:_CHANNELS] if shares[index] > 0]


def _cells(network: SlipNetwork, detection: StackDetection) -> list[Feature]:
    """The alarmed faults of the best one's size, by their centres, the best first."""
    lengths = network.faults.length[detection.faults]
    features = []
    for index in np.flatnonzero(lengths == lengths[0])[:_CELLS]:
        cell = _grid_source(network, network.faults.taken(int(detection.faults[index])), float(detection.slips[index]))
        point = {"type": "Point", "coordinates": [cell["longitude"], cell["latitude"]]}
        shown = {key: cell[key] for key in ("depth", "length", "slip", "magnitude")}
        deviations = round(float(detection.deviations[index]), 1)
        features.append(_feature(point, kind="cell", lag=detection.seconds, deviations=deviations, **shown))
    return features


def _outline(fault: FaultPlanes) -> dict[str, Any]:
    latitudes, longitudes = fault._replace(longitude=geodesy.wrapped(fault.longitude)).outline()
    return {"type": "Polygon", "coordinates": [np.column_stack([longitudes, latitudes]).round(4).tolist()]}


def _feature(geometry: dict[str, Any], **properties: Any) -> Feature:
    return {"type": "Feature", "geometry": geometry, "properties": properties}
