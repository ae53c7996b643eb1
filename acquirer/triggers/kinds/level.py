"""The level trigger of one station (Shimada et al. 1983, section 4). Any of its channels raises it."""

from collections.abc import Iterator
from typing import Self

import numpy as np

from acquirer.triggers.trigger import FilterState, Read, RecordTiming, Report, Trigger, select_channels, state_array
from common.arrays import Mask
from common.constants.network import Network
from common.constants.sections import triggers
from common.times import Span


class LevelTrigger(Trigger):
    _settings: triggers.LevelSettings

    @classmethod
    def configured(cls, network: Network, time: int) -> Iterator[Self]:
        for name, settings in network.file.triggers.level.items():
            watched, recorded = select_channels(network, time, settings.channels, settings.record)
            if watched:
                memory = settings.mean + settings.before + settings.after
                timing = RecordTiming(settings.before, settings.after, memory, settings.lateness)
                yield cls(name, settings, timing, watched, [recorded], time)

    def detect(self, read: Read, span: Span, state: FilterState, report: Report) -> Mask:
        from acquirer.methods.excursions import LEVEL_STATE, level

        settings, up = self._settings, np.zeros((1, span.end - span.start), bool)
        for number, (sampling, names, _) in enumerate(self.by_sampling):
            up |= level(
                read(names, sampling, span).gridded(span),
                sampling.per_second,
                (float(settings.level), float(settings.end_level or settings.level / 2)),
                (settings.on_samples, settings.off_samples),
                state_array(state, f"sums {number}", len(names), LEVEL_STATE),
                state_array(state, f"past {number}", len(names), settings.mean * sampling.per_second),
            ).any(axis=0)
        return up
