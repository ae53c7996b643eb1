"""Groups onsets into earthquakes, the best supported first, and gives each onset to one of them at most."""

import heapq
from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from common.constants.sections.quakes import QuakeSettings
from monitor.methods.quakes.clustering import favour
from monitor.methods.quakes.distant import distant_onsets
from monitor.methods.quakes.fitting import Association, fit
from monitor.methods.quakes.grid import SourceGrid, StationArrays
from monitor.methods.quakes.onsets import OnsetPool
from monitor.methods.quakes.scanning import Scanner

# Logarithms of the odds against chance
_PROMISING = 2  # of the coarse search, to earn a fine one
_CONVINCING = 6  # of the fine search, to make an earthquake
_CERTAIN = 50  # to need no comparing with other uses of the same onsets

_ECHO = 0.5  # the odds of an onset in the wake of an earthquake shrink by this: it may well be a later phase
_WIDESPREAD, _DISTANT_CODA = 20, 60  # a plane wave with more onsets is beyond doubt, and has a wake of so many seconds
_CRUSTAL_SPREAD = 0.08  # share of the travel time of Pg or Sg within which an onset belongs to that train of waves


def associate(stations: StationArrays, pool: OnsetPool, check: Callable[[], None]) -> list[Association]:
    """In order of time. A second sweep finds the weak ones, once the strong no longer count as chance."""
    search = _Associator(stations, pool, check)
    search.sweep()
    pool.recount()
    search.sweep()
    return sorted(search.groups, key=lambda group: group.time)


def is_enough(stations: Sequence[str | int], rules: QuakeSettings) -> bool:
    """Given the station of each reading."""
    return len(stations) >= rules.least_readings and len(set(stations)) >= rules.least_stations


class _Associator:
    def __init__(self, stations: StationArrays, pool: OnsetPool, check: Callable[[], None]) -> None:
        self._stations, self._pool, self._check = stations, pool, check
        self._grid = SourceGrid.around(stations)
        self._scanner = Scanner(self._grid, pool)
        self.groups: list[Association] = []

    def sweep(self) -> None:
        """Evidence changes as onsets are taken, so a doubtful group is fitted again when its turn has come."""
        waiting = []
        for anchor in self._anchors():
            if (group := self._group(anchor)) and group.evidence >= _CERTAIN:
                self._take(group)
            elif group:
                waiting.append((-group.evidence, anchor))
        heapq.heapify(waiting)
        while waiting:
            _, anchor = heapq.heappop(waiting)
            if (group := self._group(anchor)) and waiting and group.evidence < -waiting[0][0]:
                heapq.heappush(waiting, (-group.evidence, anchor))
            elif group:
                self._take(group)

    def _anchors(self) -> list[int]:
        """The free onsets, the most promising first."""
        scores = {}
        for anchor in np.flatnonzero(self._pool.odds[0]).tolist():
            self._check()
            scores[anchor] = self._scanner.best(anchor, self.groups).score
        return sorted((anchor for anchor in scores if scores[anchor] >= _PROMISING), key=lambda anchor: -scores[anchor])

    def _group(self, anchor: int) -> Association | None:
        self._check()
        if not self._pool.odds[0, anchor] or (rough := self._scanner.best(anchor, self.groups)).score < _PROMISING:
            return None
        group = fit(self._stations, self._pool, rough.time, self._grid.places[rough.cell], self._grid.sides[rough.cell])
        place = np.array([[group.latitude, group.longitude, group.depth]])
        group = replace(group, evidence=group.evidence + np.log(favour(self.groups, group.time, place)[0]))
        enough = is_enough(np.nonzero(group.taken)[1].tolist(), self._stations.setting.rules)
        return group if enough and group.evidence >= _CONVINCING else None

    def _take(self, group: Association) -> None:
        """Uses up its onsets and those of its later phases, and keeps it unless it came from afar."""
        pool = self._pool
        if len(distant := distant_onsets(group, self._stations, pool)):
            pool.odds[:, distant] = 0
            if len(distant) > _WIDESPREAD:
                fronts = np.full(len(self._stations.names), np.nan)
                fronts[pool.station[distant]] = pool.time[distant]
                pool.odds[:, pool.between(fronts, fronts + _DISTANT_CODA)] *= _ECHO
            return
        self.groups.append(group)
        pool.odds[:, group.onsets[group.taken]] = 0
        reached = group.taken.any(axis=0) | (group.chances.max(axis=0) > 0.5)
        p_due, s_due = np.where(reached, group.due, np.nan)
        pool.odds[:, pool.between(p_due, s_due + (s_due - p_due))] *= _ECHO
        crustal = self._stations.crustal_times(group.latitude, group.longitude, group.depth)
        for times in np.where(reached, crustal, np.nan):
            spread = _CRUSTAL_SPREAD * times
            pool.odds[:, pool.between(group.time + times - spread, group.time + times + spread)] = 0
