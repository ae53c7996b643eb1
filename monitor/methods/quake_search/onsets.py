"""The onsets of all stations, each with the odds that it is a P or an S rather than chance."""

from collections.abc import Sequence

import numpy as np

from common.arrays import Floats, Integers, Mask
from common.methods.quakes.data_classes import Seismogram
from common.methods.quakes.picking import Onset

_RATE_WINDOW = 30  # seconds either side of an onset in which its station's rate of onsets is counted
_MISLEADING_SHARE = 0.15  # the share of onsets that look entirely like the other phase
_FAINT_ERROR = 0.35  # seconds, of an onset of strength 1; a stronger one leaves the noise so much sooner
_STRONGEST = 30  # a minute is expected to hold 1 / strength onsets that strong besides those seen, down to this
_USUAL_STRENGTH = 3  # a greater one speaks for P, which rises out of the noise, whereas S rises out of the coda of P
_NEUTRAL = 4  # onsets that look like neither phase, added to the few from which a station's usual P share is estimated
_SEGMENT = 1e6  # seconds: each station has its own stretch of one sorted axis, so that one search serves all
_NEIGHBOURS = np.arange(-2, 2)


class OnsetPool:
    """Sorted by station and time. An onset that is assigned to an earthquake has odds of 0."""

    def __init__(self, names: Sequence[str], onsets: Sequence[Onset], seismograms: Sequence[Seismogram]) -> None:
        number = {name: index for index, name in enumerate(names)}
        rows = sorted((number[each.station], each.time, each.strength, each.p_share) for each in onsets)
        station, self.time, self.strength, p_share = np.array(rows).T.copy()
        self.station: Integers = station.astype(np.int64)
        self.first: Integers = self.station.searchsorted(np.arange(len(names) + 1))
        self._keys = self._key(self.station, self.time)
        self._edges = np.sort(np.concatenate([self._key(number[s.station], _live_edges(s)) for s in seismograms]))
        self.error: Floats = _FAINT_ERROR / self.strength
        looks = np.array([p_share * self.strength / _USUAL_STRENGTH, 1 - p_share])
        self._likeness = _MISLEADING_SHARE + (1 - 2 * _MISLEADING_SHARE) * looks / looks.sum(axis=0)
        self._rates = self._chance_rates(np.ones(len(rows), bool))
        self.odds: Floats = self._likeness / self._rates  # phases × onsets, in seconds

    def update_chance_rates(self) -> None:
        """Counts again without the onsets that are assigned to earthquakes, since those were not chance."""
        rates = self._chance_rates(self.odds[0] > 0)
        self.odds, self._rates = self.odds * self._rates / rates, rates

    def _key(self, station: int | Integers, time: Floats) -> Floats:
        return station * _SEGMENT + (time - self.time[0])

    def _chance_rates(self, free: Mask) -> Floats:
        """Onsets a second around each one. The strong are rarer by chance than from earthquakes, so they count more."""
        low, high = self._keys - _RATE_WINDOW, self._keys + _RATE_WINDOW
        recorded = np.cumsum(np.diff(self._edges, prepend=self._edges[0]) * (np.arange(len(self._edges)) % 2))
        seconds = np.interp(high, self._edges, recorded) - np.interp(low, self._edges, recorded)
        keys, strength = self._keys[free], self.strength[free]
        first, last = keys.searchsorted(low), keys.searchsorted(high)
        others = last - first - free
        stronger = [np.count_nonzero(strength[a:b] > own) for a, b, own in zip(first, last, self.strength, strict=True)]
        count = np.sqrt((others + 0.5) * (stronger + 1 / np.minimum(self.strength, _STRONGEST)))
        # Looking like a P says little where the onsets around look so too.
        sums = np.append(0, np.cumsum(self._likeness[0, free]))
        p_share = (sums[last] - sums[first] - free * self._likeness[0] + _NEUTRAL / 2) / (others + _NEUTRAL)
        alike = p_share * self._likeness[0] + (1 - p_share) * self._likeness[1]
        rates: Floats = alike * count / np.maximum(seconds, 1)
        return rates

    def recording(self, times: Floats) -> Mask:
        """Whether each station, along the last axis, has data at its time."""
        return self._edges.searchsorted(self._key(np.arange(times.shape[-1]), times)) % 2 == 1

    def near(self, times: Floats) -> tuple[Integers, Mask]:
        """Along a new last axis, the onsets around each station's time, and whether they are that station's."""
        stations = np.arange(times.shape[-1])
        found = self._keys.searchsorted(self._key(stations, times))[..., None] + _NEIGHBOURS
        own = (found >= self.first[:-1, None]) & (found < self.first[1:, None])
        return np.where(own, found, 0), own

    def between(self, starts: Floats, ends: Floats) -> Mask:
        """Which onsets lie within their station's span."""
        return (self.time >= starts[self.station]) & (self.time <= ends[self.station])


def _live_edges(seismogram: Seismogram) -> Floats:
    """The times at which its samples begin and end, in turn."""
    live = np.isfinite(seismogram.motion).any(axis=0)
    return seismogram.start + np.flatnonzero(np.diff(live, prepend=False, append=False)) / seismogram.rate
