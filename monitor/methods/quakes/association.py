"""Groups onsets into earthquakes, the best supported first, and gives each onset to one of them at most.

Waves that cross the network as a plane are no local earthquake's: they are a distant one's, or a glitch everywhere.
"""

import heapq
from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from common.arrays import Floats, Integers
from common.constants.sections.quakes import QuakeSettings
from monitor.methods.quakes.fitting import Association, density, fit, matches, robust_weights
from monitor.methods.quakes.grid import SourceGrid, StationArrays
from monitor.methods.quakes.onsets import OnsetPool
from monitor.methods.quakes.scanning import Scanner, favour

# Logarithms of the odds against chance
_PROMISING = 2  # of the coarse search, to earn a fine one
_CONVINCING = 6  # of the fine search, to make an earthquake
_CERTAIN = 50  # to need no comparing with other uses of the same onsets

_ECHO = 0.5  # the odds of an onset in the wake of an earthquake shrink by this: it may well be a later phase
_WIDESPREAD, _DISTANT_CODA = 20, 60  # a plane wave with more onsets is beyond doubt, and has a wake of so many seconds
_CRUSTAL_SPREAD = 0.08  # share of the travel time of Pg or Sg within which an onset belongs to that train of waves

_MARGIN = 2  # log odds within which the two are not told apart, as under a small network of verticals
_PAIRS = 3  # stations with both P and S that then decide for the local earthquake
_ROUNDS, _NARROWING = 6, 1.5  # the errors shrink by this in each round
_SEEDS = 10  # the nearest onsets of a phase, from which a front is followed; farther ones may be of the next front
_ONE_PHASE = 0.2  # with a smaller share of the other phase, only the front's curve tells the distance
_CURVED = 2  # and it is trusted if the farthest station is this many times as far as the nearest
_SEEN = 0.8  # the chance that a front gives an onset at a station
_ERROR, _BENDING = 0.1, 0.003  # seconds by which a front departs from a plane, and more for each km from the centre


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


def distant_onsets(group: Association, stations: StationArrays, pool: OnsetPool) -> Integers:
    """Those of the plane waves that explain the group away; none if it is a local earthquake."""
    east, north = stations.offsets(group.latitude, group.longitude)
    plane = np.column_stack([np.ones_like(east), east - east.mean(), north - north.mean()])
    nearest = np.argsort(np.hypot(east, north), kind="stable")
    for taken, onsets in zip(group.taken, group.onsets, strict=True):
        if len(seeds := nearest[taken[nearest]][:_SEEDS]) >= plane.shape[1]:
            times, errors = pool.time[onsets[seeds]] - group.time, pool.error[onsets[seeds]]
            due = group.time + plane @ _robust_fit(plane[seeds], times, np.hypot(errors, _ERROR))
            gain, front = _followed(plane, due, pool)
            if gain > group.gain + _MARGIN:
                return front
    distances = np.hypot(np.hypot(east, north), group.depth - stations.depth)[group.taken.any(axis=0)]
    fewer, more = sorted(group.taken.sum(axis=1))
    unranged = fewer < _ONE_PHASE * more and distances.max() < _CURVED * distances.min()
    return group.onsets[group.taken & (unranged or _is_two_fronts(group, plane, pool))]


def _followed(plane: Floats, due: Floats, pool: OnsetPool) -> tuple[float, Integers]:
    """The log likelihood and the onsets of a front across the whole network, of which a group may be only a patch."""
    own = _ERROR + _BENDING * np.hypot(*plane[:, 1:].T)
    for turn in reversed(range(_ROUNDS)):
        errors = own * _NARROWING**turn
        onsets, residuals, ratios = (
            each[0] for each in matches(pool, due[None], errors[None], pool.odds.max(axis=0, keepdims=True))
        )
        if (seen := _SEEN * ratios > 1 - _SEEN).any():
            due = due + plane @ _robust_fit(plane[seen], residuals[seen], errors[seen])
    return float(np.log(1 - _SEEN + _SEEN * ratios)[seen | pool.recording(due)].sum()), onsets[seen]


def _is_two_fronts(group: Association, plane: Floats, pool: OnsetPool) -> bool:
    """Whether its P and its S are as well explained by one kind of wave, with one slowness vector."""
    phase, station = np.nonzero(group.taken)
    onsets = group.onsets[group.taken]
    errors = np.hypot(group.errors[group.taken], pool.error[onsets])
    local = np.log(density(pool.time[onsets] - group.due[group.taken], errors) * pool.odds[phase, onsets]).sum()
    design, times = np.column_stack([plane[station], phase]), pool.time[onsets] - group.time
    residuals = times - design @ _robust_fit(design, times, errors)
    distant = np.log(density(residuals, errors) * pool.odds[:, onsets]).sum(axis=1).max()
    has_pairs = group.taken.all(axis=0).sum() >= _PAIRS
    return bool(local < distant + (-_MARGIN if has_pairs else _MARGIN))


def _robust_fit(design: Floats, times: Floats, errors: Floats) -> Floats:
    roots = 1 / errors
    for _ in range(_ROUNDS):
        solution = np.linalg.lstsq(design * roots[:, None], times * roots)[0].astype(float)
        roots = np.sqrt(robust_weights(times - design @ solution, errors))
    return solution
