"""From seismograms to earthquakes. docs/earthquake-methods.md explains the steps."""

from collections.abc import Callable, Sequence

from common.methods.quakes import location, measuring, picking
from common.methods.quakes.model import Origin, Quake, Reading, Seismogram
from common.methods.quakes.network import SeismicNetwork
from monitor.methods.quakes import readings
from monitor.methods.quakes.association import associate, is_enough
from monitor.methods.quakes.fitting import Association
from monitor.methods.quakes.grid import StationArrays
from monitor.methods.quakes.onsets import OnsetPool

_LOOK_AHEAD = 150  # seconds after the end: S has then come 300 km, and the next minute's earthquakes are known
_LEEWAY = 15  # seconds by which locating may move an origin across the border


def find_quakes(
    seismograms: Sequence[Seismogram],
    setting: SeismicNetwork,
    start: float,
    end: float,
    check: Callable[[], None] = lambda: None,
) -> list[Quake]:
    """Those whose origin time is in [start, end). `check` is called often, and may raise to stop the work."""
    seismograms = [each for each in seismograms if each.station in setting.sites]
    records: dict[str, list[Seismogram]] = {}
    onsets = []
    for each in seismograms:
        check()
        if (part := each.during(each.start, end + _LOOK_AHEAD)).motion.size:
            records.setdefault(each.station, []).append(each)
            onsets += picking.onsets(part)
    if not is_enough([each.station for each in onsets], setting.rules):
        return []
    stations = StationArrays(sorted(records), setting)
    pool = OnsetPool(stations.names, onsets, [each for own in records.values() for each in own])
    groups = associate(stations, pool, check)

    located = []
    for group in groups:
        check()
        wanted = start - _LEEWAY <= group.time < end + _LEEWAY
        if wanted and (quake := _located(group, readings.read(group, groups, stations, pool, records), setting)):
            located.append(quake)
    located.sort(key=lambda quake: quake.origin.time)
    origins = [quake.origin for quake in located] + [_origin(each) for each in groups if each.time >= end + _LEEWAY]
    quakes = []
    for next_one, quake in enumerate(located, 1):
        check()
        if start <= quake.origin.time < end:
            following = origins[next_one:]
            quakes.append(measuring.describe(quake.origin, quake.arrivals, seismograms, setting, following=following))
    return quakes


def _located(group: Association, found: Sequence[Reading], setting: SeismicNetwork) -> Quake | None:
    if not is_enough([each.station for each in found], setting.rules):
        return None
    origin, arrivals = location.locate(found, setting, _origin(group))
    used = [each.reading.station for each in arrivals if each.weight > 0]
    return Quake(origin, arrivals) if is_enough(used, setting.rules) else None


def _origin(group: Association) -> Origin:
    return Origin(group.time, group.latitude, group.longitude, group.depth, 0, 0, 0, 0, 0, 360)
