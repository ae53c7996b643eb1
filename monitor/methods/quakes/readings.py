"""An earthquake's readings: its onsets picked again with care, and those that only show once their time is known."""

from collections.abc import Mapping, Sequence

import numpy as np

from common.constants.sections.quakes import QuakeSettings
from common.methods.quakes import location, picking
from common.methods.quakes.model import Reading, Seismogram
from monitor.methods.quakes.fitting import Association
from monitor.methods.quakes.grid import PHASES, StationArrays
from monitor.methods.quakes.onsets import OnsetPool

_WORTH_A_LOOK = 0.1  # the chance of an onset above which a station without one is searched
_ERRORS = 2.5  # half the width of a search, in standard errors of the prediction
_ONSET_ERROR = 0.3  # seconds by which picking again may move an onset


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
