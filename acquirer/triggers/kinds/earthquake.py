"""The earthquake trigger (Matsumura et al. 1988, sections 2.2 and 2.3): neighbours that shake record their block."""

from collections.abc import Iterator
from typing import Self

import numpy as np

from acquirer.methods import neighbours
from acquirer.methods.block import SampleBlock
from acquirer.triggers.kinds.ratio import StaLtaTrigger, timing
from acquirer.triggers.trigger import FilterState, Read, Report, in_service, remembered
from common.arrays import Mask
from common.constants.channel import Channel
from common.constants.network import Network
from common.constants.schema import Station
from common.constants.sections import triggers
from common.times import Span

_SAMPLES_A_CYCLE = 4  # at the band's low corner; a slower channel is recorded, but not watched


class EarthquakeTrigger(StaLtaTrigger):
    _settings: triggers.EarthquakeSettings

    def __init__(self, network: Network, time: int, stations: dict[str, list[Channel]]) -> None:
        given, names = network.file.triggers.earthquake, list(stations)
        sites = [network.file.stations.get(name, Station()) for name in names]
        points = neighbours.places(*np.array([(site.latitude, site.longitude) for site in sites], float).T)
        listed = [[names.index(name) for name in block if name in stations] for block in given.blocks]
        others = sorted(set(range(len(names))).difference(*listed))
        self._blocks = [*filter(None, listed), *neighbours.blocks(points, others, given.block_size)]

        components = [_components(channels, given, time) for channels in stations.values()]
        self._bounds = np.cumsum([0, *map(len, components)])
        able = np.flatnonzero(np.diff(self._bounds))
        self._points = np.zeros((len(names), len(names)), np.float32)  # to each station, from each
        self._points[np.ix_(able, able)] = given.neighbour_points * neighbours.nearest(points[able], given.neighbours).T
        self._points[able, able] = given.own_points
        # One or two stations could never reach the paper's 16 points. They must all be on.
        self._start = min(given.start, float(self._points.sum(axis=1).max()))
        self._stop = min(given.stop, self._start - 1)
        self._patience = max(network.file.health.dead, 2 * given.lta)  # a fall of all components is forgiven sooner

        watched = [channel for channels in components for channel in channels]
        targets = ([channel for row in block for channel in stations[names[row]]] for block in self._blocks)
        super().__init__(triggers.EARTHQUAKE, given, timing(given, given.split), watched, targets, time)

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

    def look(self, read: Read, span: Span, state: FilterState, report: Report) -> Mask:
        from acquirer.methods.stalta import latched

        on = self.shaken(read, span, state, report, self._bounds, self._patience)
        points = np.zeros(on.shape, np.float32)
        busy = on.any(axis=0)
        points[:, busy] = self._points @ on[:, busy]
        highest = np.array([points[block].max(axis=0) for block in self._blocks])
        return latched(highest, self._start, self._stop, remembered(state, "up", len(highest)))


def _components(channels: list[Channel], given: triggers.EarthquakeSettings, time: int) -> list[Channel]:
    """Those that can be watched: the vertical first, and those known to be horizontal last."""

    def rank(channel: Channel) -> tuple[bool, bool]:
        settings = channel.at(time).settings
        return settings.component != "vertical", settings.azimuth is not None

    slowest = max(_SAMPLES_A_CYCLE * given.band[0] if given.band else 1, 1)
    return sorted((channel for channel in channels if channel.at(time).sampling.rate >= slowest), key=rank)
