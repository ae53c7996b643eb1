"""The long-period trigger (Shimada et al. 1988, section 2.4): enough points record every slow channel."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Self

import numpy as np

from acquirer.methods.block import SampleBlock
from acquirer.methods.medians import second_means
from acquirer.triggers.kinds.ratio import StaLtaTrigger, timing
from acquirer.triggers.trigger import FilterState, Read, Report, in_service, remembered
from common.arrays import Mask
from common.constants.network import Network
from common.constants.sections import triggers
from common.times import Span


class LongPeriodTrigger(StaLtaTrigger):
    _settings: triggers.LongPeriodSettings

    def __init__(self, network: Network, time: int) -> None:
        given = network.file.triggers.long_period
        slow = [channel for channel in in_service(network, time) if channel.item.kind != "seismic"]
        watched = [channel for channel in slow if channel.at(time).settings.points]
        watched = [channel for channel in watched if given.step % channel.at(time).sampling.interval == 0]
        super().__init__(triggers.LONG_PERIOD, given, timing(given), watched, [slow], time)
        self._points = np.array([[channel.at(time).settings.points for channel in watched]], np.float32)

    @classmethod
    def configured(cls, network: Network, time: int) -> Iterator[Self]:
        given = network.file.triggers.long_period
        if given.enabled and (trigger := cls(network, time))._points.sum() >= given.start:
            yield trigger

    def prepared(self, block: SampleBlock) -> tuple[SampleBlock, list[float], int, int]:
        short, long = self._settings.lags
        if not len(block.ticks):
            block = replace(block, sampling=block.sampling._replace(per_second=1))
        return second_means(block), [], short, long

    def look(self, read: Read, span: Span, state: FilterState, report: Report) -> Mask:
        from acquirer.methods.stalta import latched

        on = self.shaken(read, span, state, report, np.arange(len(self.watched) + 1), self._settings.lta)
        return latched(self._points @ on, self._settings.start, self._settings.stop, remembered(state, "up", 1))
