"""The level trigger of one station (Shimada et al. 1983, section 4). Any of its channels raises it."""

from collections.abc import Iterator
from typing import Self

import numpy as np

from acquirer.triggers.trigger import (
    FilterState,
    Read,
    RecordTiming,
    Report,
    Trigger,
    in_service,
    remembered,
    with_their_stations,
)
from common.arrays import Mask
from common.constants.network import Network
from common.constants.sections import triggers
from common.times import Span


class LevelTrigger(Trigger):
    _settings: triggers.LevelSettings

    @classmethod
    def configured(cls, network: Network, time: int) -> Iterator[Self]:
        for name, given in network.file.triggers.level.items():
            channels = in_service(network, time, given.channels)
            if watched := [channel for channel in channels if channel.at(time).sampling.interval == 1]:
                kept = in_service(network, time, given.record) or with_their_stations(network, time, watched)
                memory = given.mean + given.before + given.after
                timing = RecordTiming(given.before, given.after, memory, given.lateness)
                yield cls(name, given, timing, watched, [kept], time)

    def look(self, read: Read, span: Span, state: FilterState, report: Report) -> Mask:
        from acquirer.methods.excursions import LEVEL_STATE, level

        given, up = self._settings, np.zeros((1, span.end - span.start), bool)
        for number, (sampling, names, _) in enumerate(self.alike):
            up |= level(
                read(names, sampling, span).gridded(span),
                sampling.per_second,
                (float(given.level), float(given.end_level or given.level / 2)),
                (given.on_samples, given.off_samples),
                remembered(state, f"sums {number}", len(names), LEVEL_STATE),
                remembered(state, f"past {number}", len(names), given.mean * sampling.per_second),
            ).any(axis=0)
        return up
