"""Watches the stacks through time, and gathers what they find into episodes. All on arrays, and causal."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from itertools import groupby
from typing import Any

import numpy as np

from common.arrays import Floats, Integers, Mask
from common.earth import nearby
from common.slip import noise
from common.slip.model import Model, Read
from common.slip.setting import Band, Setting
from common.times import DAY, Span


@dataclass(frozen=True)
class Hit:
    """The faults of one place that pass the rule at one time and over one lag, the strongest first."""

    time: int
    model: Model
    lag: int  # in the band's steps
    present: Mask
    changes: Floats  # of the traces present, in deviations
    faults: Integers
    deviations: Floats
    slips: Floats

    @property
    def seconds(self) -> int:
        return self.lag * self.model.band.step

    @property
    def place(self) -> tuple[float, float]:
        faults = self.model.setting.faults
        return float(faults.latitude[self.faults[0]]), float(faults.longitude[self.faults[0]])


@dataclass
class Episode:
    """Its fields are plain values, which outlast a restart."""

    name: str
    since: int  # when the slip may have begun
    first: int
    last: int
    quiet: int
    step: int  # of the band that found it
    latitude: float
    longitude: float
    located: dict[str, Any] = field(default_factory=dict)


def watch(
    setting: Setting, read: Read, span: Span, episodes: list[Episode], models: dict[int, Model]
) -> Iterator[tuple[Episode, list[Hit]]]:
    """An episode with its hits, for each time in the span that has any. It keeps `episodes` and `models` up to date."""
    phase = setting.network.hour_phase
    for day in range(span.start - (span.start - phase) % DAY, span.end, DAY):
        hits: list[Hit] = []
        for band in setting.bands:
            part = Span(day, day + DAY).within(span)
            if len(band.times(part)):
                hits += _hits(_model(setting, band, read, day, episodes, models), read, part)
        for _, together in groupby(sorted(hits, key=lambda hit: hit.time), lambda hit: hit.time):
            found: dict[str, tuple[Episode, list[Hit]]] = {}
            for hit in sorted(together, key=lambda hit: (-hit.model.band.step, -hit.deviations[0])):
                if episode := _joined(hit, episodes):
                    found.setdefault(episode.name, (episode, []))[1].append(hit)
            yield from found.values()


def _model(
    setting: Setting, band: Band, read: Read, day: int, episodes: list[Episode], models: dict[int, Model]
) -> Model:
    time = day - (day - band.phase) % band.renewal
    if band.step not in models or models[band.step].time != time:
        # Only what was known at the renewal counts, so that a restart learns the same.
        events = [Span(each.since, each.last + 1) for each in episodes if each.last + each.quiet < time]
        events += [Span(each.since) for each in episodes if each.first < time <= each.last + each.quiet]
        models[band.step] = Model(setting, band, read, time, events)
    return models[band.step]


def _hits(model: Model, read: Read, span: Span) -> Iterator[Hit]:
    times = model.band.times(Span(model.time, span.end))
    if all(np.isnan(each.deviation).all() for each in model.noise.values()):
        return
    for lag, changes in model.changes(read, span.end).items():
        valid = ~np.isnan(changes)
        for _, alike in groupby(range(span.select(times).start, len(times)), lambda row: valid[row].tobytes()):
            rows = list(alike)
            if (present := valid[rows[0]]).sum() < 2:
                continue
            stacked = changes[rows][:, present] @ model.stack(lag, present).weights.T
            for index in np.flatnonzero(stacked.max(axis=1) >= model.setting.rules.levels[0]):
                row = rows[index]
                yield from _places(int(times[row]), model, lag, present, changes[row, present], stacked[index])


def _places(time: int, model: Model, lag: int, present: Mask, changes: Floats, stacked: Floats) -> Iterator[Hit]:
    """A distant fault is a second place only by what it has beyond the first one's share in its stack."""
    rules, grid, stack = model.setting.rules, model.setting.faults, model.stack(lag, present)
    faults = np.flatnonzero(stacked >= rules.levels[0])
    slips, _, passed = stack.slips(changes, faults)
    order = np.argsort(-stacked[faults[passed]])
    faults, slips = faults[passed][order], slips[passed][order]
    while len(faults):
        latitudes, longitudes = grid.latitude[faults], grid.longitude[faults]
        near = nearby.distance(latitudes[0], longitudes[0], latitudes, longitudes) <= rules.apart
        yield Hit(time, model, lag, present, changes, faults[near], stacked[faults[near]], slips[near])
        if near.all():
            return
        explained = np.abs(stack.weights[faults] @ model.responses(lag, present)[faults[0]]) * slips[0]
        others = ~near & (stacked[faults] - explained >= np.maximum(rules.levels[0], explained))
        faults, slips = faults[others], slips[others]


def _joined(hit: Hit, episodes: list[Episode]) -> Episode | None:
    """The episode that the hit prolongs or opens; None if it is only the echo of a shorter one."""
    rules, band = hit.model.setting.rules, hit.model.band
    since = hit.time - noise.lead(band, hit.lag) * band.step
    near = [each for each in episodes if nearby.distance(each.latitude, each.longitude, *hit.place) <= rules.apart]
    lasting = [each for each in near if hit.time <= each.last + each.quiet]
    # A slip of days stays in the changes over weeks long after it has ended, and would hide the next one.
    if any(each.step < band.step and each.last > since for each in near) and all(e.step < band.step for e in lasting):
        return None
    if not lasting:
        name = f"slip {hit.time} {hit.faults[0]}"
        lasting = [Episode(name, since, hit.time, hit.time, rules.quiet, band.step, *hit.place)]
        episodes += lasting
    episode = lasting[-1]
    if hit.time > episode.last:
        episode.last, (episode.latitude, episode.longitude) = hit.time, hit.place
    episode.quiet = max(episode.quiet, hit.seconds // 2)
    return episode
