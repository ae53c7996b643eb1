"""The two STA/LTA triggers.

Long-period (Shimada et al. 1988, section 2.4): enough points record every slow channel.
Earthquake (Matsumura et al. 1988, sections 2.2 and 2.3): neighbours that shake record their block of stations.
"""

from collections.abc import Iterable, Iterator
from dataclasses import replace
from itertools import compress
from typing import Self

import numpy as np

from acquirer.methods import neighbours
from acquirer.methods.block import SampleBlock
from acquirer.methods.minute_medians import second_means
from acquirer.triggers.trigger import FilterState, Read, RecordTiming, Report, Trigger, in_service, state_array
from common.arrays import Integers, Mask
from common.constants.channel import Channel
from common.constants.network import Network
from common.constants.schema import Station
from common.constants.sections import triggers
from common.times import Span

_SAMPLES_A_CYCLE = 4  # at the band's low corner; a slower channel is recorded, but not watched


class StaLtaTrigger(Trigger):
    _settings: triggers.StaLtaSettings

    def prepared(self, block: SampleBlock) -> tuple[SampleBlock, list[float], int, int]:
        """The samples to work on, the band to pass, and the two lags in samples."""
        raise NotImplementedError

    def flagged(self, state: FilterState, *, recording: bool) -> Iterable[str]:
        from acquirer.methods import stalta

        return compress(self.watched, stalta.are_on(state["ratios"])) if "ratios" in state else ()

    def stations_on(
        self, read: Read, span: Span, state: FilterState, report: Report, bounds: Integers, stuck_after: int
    ) -> Mask:
        """Stations × steps: which are on. A station is the watched channels from one of the `bounds` to the next.

        It reports a channel whose STA has been near zero, but not flat, for `stuck_after` seconds.
        """
        from acquirer.methods import stalta

        settings, step = self._settings, self.timing.step
        sta = np.empty((len(self.watched), (span.end - span.start) // step))
        for number, (sampling, names, rows) in enumerate(self.by_sampling):
            block, band, short, long = self.prepared(read(names, sampling, span))
            rate = block.sampling.rate
            filters = state_array(state, f"filters {number}", len(names), stalta.FILTER_STATE)
            past = state_array(state, f"past {number}", len(names), long)
            sections = stalta.band_pass(band, rate)
            sta[rows] = stalta.short_term(block.gridded(span), round(step * rate), short, sections, filters, past)
        rule = stalta.StaLtaRule(
            lta=settings.lta / step,
            on=float(settings.on),
            on_steps=settings.on_steps,
            off=float(settings.off),
            off_steps=settings.off_steps,
            freeze=settings.freeze // step,
            warm_up=settings.warm_up,
            dead=float(settings.dead),
        )
        on, dead_for = stalta.stations_on(sta, bounds, rule, state_array(state, "ratios", len(sta), stalta.RATIO_STATE))
        stuck = dead_for * step * (sta > 0) >= stuck_after
        for row in np.flatnonzero(stuck.any(axis=1)):
            report(list(self.watched)[row], "stuck", span.start + np.flatnonzero(stuck[row]) * step)
        return on


def _timing(settings: triggers.StaLtaSettings, split: int | None = None) -> RecordTiming:
    memory = settings.lta + settings.before + settings.after
    return RecordTiming(settings.before, settings.after, memory, settings.lateness, settings.step, split)


class LongPeriodTrigger(StaLtaTrigger):
    _settings: triggers.LongPeriodSettings

    def __init__(self, network: Network, time: int) -> None:
        settings = network.file.triggers.long_period
        slow = [channel for channel in in_service(network, time) if channel.item.kind != "seismic"]
        watched = [channel for channel in slow if channel.at(time).settings.points]
        watched = [channel for channel in watched if settings.step % channel.at(time).sampling.interval == 0]
        super().__init__(triggers.LONG_PERIOD, settings, _timing(settings), watched, [slow], time)
        self._points = np.array([[channel.at(time).settings.points for channel in watched]], np.float32)

    @classmethod
    def configured(cls, network: Network, time: int) -> Iterator[Self]:
        settings = network.file.triggers.long_period
        if settings.enabled and (trigger := cls(network, time))._points.sum() >= settings.start:
            yield trigger

    def prepared(self, block: SampleBlock) -> tuple[SampleBlock, list[float], int, int]:
        short, long = self._settings.lags
        if not len(block.ticks):
            block = replace(block, sampling=block.sampling._replace(per_second=1))
        return second_means(block), [], short, long

    def detect(self, read: Read, span: Span, state: FilterState, report: Report) -> Mask:
        from acquirer.methods.stalta import latched

        on = self.stations_on(read, span, state, report, np.arange(len(self.watched) + 1), self._settings.lta)
        return latched(self._points @ on, self._settings.start, self._settings.stop, state_array(state, "up", 1))


class EarthquakeTrigger(StaLtaTrigger):
    _settings: triggers.EarthquakeSettings

    def __init__(self, network: Network, time: int, stations: dict[str, list[Channel]]) -> None:
        settings, names = network.file.triggers.earthquake, list(stations)
        sites = [network.file.stations.get(name, Station()) for name in names]
        points = neighbours.unit_vectors(*np.array([(site.latitude, site.longitude) for site in sites], float).T)
        listed = [[names.index(name) for name in block if name in stations] for block in settings.blocks]
        others = sorted(set(range(len(names))).difference(*listed))
        self._blocks = [*filter(None, listed), *neighbours.blocks(points, others, settings.block_size)]

        components = [_components(channels, settings, time) for channels in stations.values()]
        self._bounds = np.cumsum([0, *map(len, components)])
        watchable = np.flatnonzero(np.diff(self._bounds))
        self._points = np.zeros((len(names), len(names)), np.float32)  # to each station, from each
        is_neighbour = neighbours.nearest(points[watchable], settings.neighbours)
        self._points[np.ix_(watchable, watchable)] = settings.neighbour_points * is_neighbour.T
        self._points[watchable, watchable] = settings.own_points
        # One or two stations could never reach the paper's 16 points. They must all be on.
        self._start = min(settings.start, float(self._points.sum(axis=1).max()))
        self._stop = min(settings.stop, self._start - 1)
        # When all of a station's components fall together, they are reset before this time.
        self._stuck_after = max(network.file.health.dead, 2 * settings.lta)

        watched = [channel for channels in components for channel in channels]
        targets = ([channel for row in block for channel in stations[names[row]]] for block in self._blocks)
        super().__init__(triggers.EARTHQUAKE, settings, _timing(settings, settings.split), watched, targets, time)

    @classmethod
    def configured(cls, network: Network, time: int) -> Iterator[Self]:
        stations: dict[str, list[Channel]] = {}
        for channel in in_service(network, time) if network.file.triggers.earthquake.enabled else ():
            if channel.item.kind == "seismic":
                stations.setdefault(channel.station, []).append(channel)
        if stations and (trigger := cls(network, time, stations)).watched:
            yield trigger

    def prepared(self, block: SampleBlock) -> tuple[SampleBlock, list[float], int, int]:
        short, long = (max(round(lag * block.sampling.rate), 1) for lag in self._settings.lags)
        return block, self._settings.band, short, max(long, short + 1)

    def detect(self, read: Read, span: Span, state: FilterState, report: Report) -> Mask:
        from acquirer.methods.stalta import latched

        on = self.stations_on(read, span, state, report, self._bounds, self._stuck_after)
        points = np.zeros(on.shape, np.float32)
        busy = on.any(axis=0)
        points[:, busy] = self._points @ on[:, busy]
        highest = np.array([points[block].max(axis=0) for block in self._blocks])
        return latched(highest, self._start, self._stop, state_array(state, "up", len(highest)))


def _components(channels: list[Channel], settings: triggers.EarthquakeSettings, time: int) -> list[Channel]:
    """The components that can be watched: the vertical first, and those known to be horizontal last."""

    def rank(channel: Channel) -> tuple[bool, bool]:
        own = channel.at(time).settings
        return own.component != "vertical", own.azimuth is not None

    slowest = max(_SAMPLES_A_CYCLE * settings.band[0] if settings.band else 1, 1)
    return sorted((channel for channel in channels if channel.at(time).sampling.rate >= slowest), key=rank)
