"""The two triggers that compare samples with a moving average.

Counting (Hirano et al. 1993, section 5): the flags within a group are ANDed, and the groups ORed.
Level (Shimada et al. 1983, section 4): any of one station's channels raises it.
"""

from collections.abc import Iterator
from typing import Self

import numpy as np

from acquirer.triggers.trigger import FilterState, Read, RecordTiming, Report, Trigger, select_channels, state_array
from common.arrays import Mask
from common.constants.network import Network
from common.constants.sections import triggers
from common.times import Span


class CountingTrigger(Trigger):
    _settings: triggers.CountingSettings

    def __init__(self, name: str, settings: triggers.CountingSettings, network: Network, time: int) -> None:
        groups = [network.expanded(group) for group in settings.groups]
        members = [member for group in groups for member in group]
        watched, recorded = select_channels(network, time, members, settings.record)
        memory = 2 * settings.window + settings.before + settings.after
        timing = RecordTiming(settings.before, settings.after, memory, settings.lateness)
        super().__init__(name, settings, timing, watched, [recorded], time)
        rows = {name: row for row, name in enumerate(self.watched)}
        self._groups = [[rows[member] for member in group] for group in groups if rows.keys() >= set(group)]

    @classmethod
    def configured(cls, network: Network, time: int) -> Iterator[Self]:
        made = (cls(name, settings, network, time) for name, settings in network.file.triggers.counting.items())
        return (trigger for trigger in made if trigger._groups)

    def detect(self, read: Read, span: Span, state: FilterState, report: Report) -> Mask:
        from acquirer.methods.excursions import COUNTING_STATE, counting

        settings, flags = self._settings, np.empty((len(self.watched), span.end - span.start), bool)
        for number, (sampling, names, rows) in enumerate(self.by_sampling):
            flags[rows] = counting(
                read(names, sampling, span).gridded(span),
                sampling.per_second,
                np.array([settings.levels.get(name, settings.level) for name in names], float),
                settings.count,
                state_array(state, f"sums {number}", len(names), COUNTING_STATE),
                state_array(state, f"past {number}", len(names), settings.average),
                state_array(state, f"odd {number}", len(names), settings.window * sampling.per_second),
            )
        return np.any([flags[group].all(axis=0) for group in self._groups], axis=0, keepdims=True)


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
