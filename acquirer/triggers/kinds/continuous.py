"""Continuous recording: a trigger that is up whenever there are samples."""

from collections.abc import Iterator
from typing import Self

import numpy as np

from acquirer.triggers.trigger import FilterState, Read, RecordTiming, Report, Trigger, in_service
from common.arrays import Mask
from common.constants.network import Network
from common.times import MINUTE, Span


class ContinuousTrigger(Trigger):
    @classmethod
    def configured(cls, network: Network, time: int) -> Iterator[Self]:
        for name, settings in network.file.triggers.continuous.items():
            if channels := in_service(network, time, settings.channels or None):
                pause = MINUTE + min(channel.at(time).sampling.interval for channel in channels)  # ends no record
                timing = RecordTiming(0, pause, pause, settings.lateness, split=settings.split)
                yield cls(name, settings, timing, channels, [channels], time)

    def detect(self, read: Read, span: Span, state: FilterState, report: Report) -> Mask:
        up = np.zeros((1, span.end - span.start), bool)
        for sampling, names, _ in self.by_sampling:
            up[0, read(names, sampling, span).seconds() - span.start] = True
        return up
