"""From seismograms to earthquakes. docs/earthquake-methods.md explains the steps."""

from collections.abc import Callable, Mapping, Sequence

import numpy as np

from common.constants.sections.quakes import QuakeSettings
from common.methods.quakes import location, measuring, picking
from common.methods.quakes.model import Origin, Quake, Reading, Seismogram
from common.methods.quakes.network import SeismicNetwork
from monitor.methods.quakes.association import associate, is_enough
from monitor.methods.quakes.fitting import Association
from monitor.methods.quakes.grid import PHASES, StationArrays
from monitor.methods.quakes.onsets import OnsetPool

_LOOK_AHEAD = 150  # seconds after the end: S has then come 300 km, and the next minute's earthquakes are known
_LEEWAY = 15  # seconds by which locating may move an origin across the border

_WORTH_A_LOOK = 0.1  # the chance of an onset above which a station without one is searched
_ERRORS = 2.5  # half the width of a search, in standard errors of the prediction
_ONSET_ERROR = 0.3  # seconds by which picking again may move an onset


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
        if wanted and (quake := _located(group, read(group, groups, stations, pool, records), setting)):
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


def read(
    group: Association,
    groups: Sequence[Association],
    stations: StationArrays,
    pool: OnsetPool,
    records: Mapping[str, list[Seismogram]],
) -> list[Reading]:
    rules = stations.setting.rules
    rivals = np.array(
        [np.where(each.chances > _WORTH_A_LOOK, each.due, np.inf) for each in groups if each is not group]
    )
    rivals = rivals.reshape(-1, len(stations.names))
    readings = []
    for station, phase in np.argwhere((group.taken | (group.chances > _WORTH_A_LOOK)).T):
        name, at = stations.names[station], (phase, station)
        time = float(pool.time[group.onsets[at]] if group.taken[at] else group.due[at])
        # The window ends halfway to whatever else is due there.
        room = np.abs(np.append(rivals[:, station], group.due[1 - phase, station]) - time).min() / 2
        half_width = min(_ONSET_ERROR if group.taken[at] else _ERRORS * group.errors[at], room)
        record = next((each for each in records[name] if each.start <= time < each.end), None)
        reading = None
        if record and (group.taken[at] or room > group.errors[at]):
            reading = picking.refine(record, PHASES[phase], time, float(half_width), rules)
        if group.taken[at]:
            readings.append(reading or Reading(name, PHASES[phase], time, quality="D"))
        elif reading and reading.quality != "D":
            readings.append(reading)
    return without_foreign(readings, rules)


def without_foreign(readings: list[Reading], rules: QuakeSettings) -> list[Reading]:
    p_times = {each.station: each.time for each in readings if each.phase == "P"}

    def is_foreign(reading: Reading) -> bool:
        if reading.phase != "S" or reading.station not in p_times:
            return False
        due = location.wadati(readings, p_times[reading.station], rules.vp_vs)
        return due is not None and abs(reading.time - due) > rules.foreign

    return [each for each in readings if not is_foreign(each)]
