"""Watches the stacks through time, and gathers what they find into episodes. All on arrays, and causal."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from itertools import groupby
from typing import Any

import numpy as np

from common.arrays import Floats, Integers, Mask
from common.methods import geodesy
from common.methods.slip import noise
from common.methods.slip.model import Read, StackModel
from common.methods.slip.network import SamplingBand, SlipNetwork
from common.times import DAY, Span


@dataclass(frozen=True)
class StackDetection:
    """The faults of one place that pass the rule at one time and over one lag, the best fitting first."""

    time: int
    model: StackModel
    lag: int  # in the band's steps
    present: Mask
    changes: Floats  # of the traces present, in deviations
    faults: Integers
    deviations: Floats
    slips: Floats
    seen: tuple[float, float]  # the middle of the stations that see the first
    around: Mask  # all the grid's faults that are seen from about there

    @property
    def strength(self) -> float:
        return float(self.deviations.max())

    @property
    def seconds(self) -> int:
        return self.lag * self.model.band.step

    @property
    def place(self) -> tuple[float, float]:
        faults = self.model.setting.faults
        return float(faults.latitude[self.faults[0]]), float(faults.longitude[self.faults[0]])


@dataclass
class SlipEpisode:
    """Its fields are plain values, which outlast a restart."""

    name: str
    since: int  # when the slip may have begun
    first: int
    last: int
    quiet: int
    step: int  # of the band that found it
    seen: Sequence[float]
    located: dict[str, Any] = field(default_factory=dict)


def watch(
    setting: SlipNetwork, read: Read, span: Span, episodes: list[SlipEpisode], models: dict[int, StackModel]
) -> Iterator[tuple[SlipEpisode, list[StackDetection]]]:
    """An episode with its hits, for each time in the span that has any. It keeps `episodes` and `models` up to date."""
    phase = setting.network.hour_phase
    for day in range(span.start - (span.start - phase) % DAY, span.end, DAY):
        hits: list[StackDetection] = []
        for band in setting.bands:
            part = Span(day, day + DAY).within(span)
            if len(band.times(part)):
                hits += _hits(_model(setting, band, read, day, episodes, models), read, part)
        for _, together in groupby(sorted(hits, key=lambda hit: hit.time), lambda hit: hit.time):
            found: dict[str, tuple[SlipEpisode, list[StackDetection]]] = {}
            for hit in sorted(together, key=lambda hit: (-hit.model.band.step, -hit.strength)):
                if episode := _joined(hit, episodes):
                    found.setdefault(episode.name, (episode, []))[1].append(hit)
            yield from found.values()


def _model(
    setting: SlipNetwork,
    band: SamplingBand,
    read: Read,
    day: int,
    episodes: list[SlipEpisode],
    models: dict[int, StackModel],
) -> StackModel:
    time = day - (day - band.phase) % band.renewal
    if band.step not in models or models[band.step].time != time:
        # Only what was known at the renewal counts, so that a restart learns the same.
        events = [Span(each.since, each.last + 1) for each in episodes if each.last + each.quiet < time]
        events += [Span(each.since) for each in episodes if each.first < time <= each.last + each.quiet]
        models[band.step] = StackModel(setting, band, read, time, events)
    return models[band.step]


def _hits(model: StackModel, read: Read, span: Span) -> Iterator[StackDetection]:
    times = model.band.times(Span(model.time, span.end))
    if all(np.isnan(each.deviation).all() for each in model.noise.values()):
        return
    for lag, changes in model.changes(read, span.end).items():
        valid = ~np.isnan(changes)
        due = np.arange(span.select(times).start, len(times))
        for rows in np.split(due, np.flatnonzero(np.diff(valid[due], axis=0).any(axis=1)) + 1):
            if (present := valid[rows[0]]).sum() < 2:
                continue
            stacked = changes[rows][:, present] @ model.stack(lag, present).weights.T
            for index in np.flatnonzero(stacked.max(axis=1) >= model.setting.rules.levels[0]):
                row = rows[index]
                yield from _places(int(times[row]), model, lag, present, changes[row, present], stacked[index])


def _places(
    time: int, model: StackModel, lag: int, present: Mask, changes: Floats, stacked: Floats
) -> Iterator[StackDetection]:
    """A fault that other stations see is a second place, by what its stack has beyond the first one's share in it."""
    rules, stack = model.setting.rules, model.stack(lag, present)
    faults = np.flatnonzero(stacked >= rules.levels[0])
    slips, merits, passed = stack.slips(changes, faults)
    order = np.argsort(-merits[passed])
    faults, slips = faults[passed][order], slips[passed][order]
    if not len(faults):
        return
    responses = model.responses(lag, present)
    seen = _where_seen(responses, model.setting.instruments.places[model.band.columns[present]])
    while len(faults):
        around = geodesy.distance(*seen[faults[0]], *seen.T) <= rules.apart
        near, place = around[faults], (float(seen[faults[0], 0]), float(seen[faults[0], 1]))
        yield StackDetection(
            time, model, lag, present, changes, faults[near], stacked[faults[near]], slips[near], place, around
        )
        faults, slips, first = faults[~near], slips[~near], responses[faults[0]] * slips[0]
        explained = np.abs(stack.weights[faults] @ first)
        others = stacked[faults] - explained >= np.maximum(rules.levels[0], explained)
        faults, slips = faults[others], slips[others]


def _where_seen(responses: Floats, places: Floats) -> Floats:
    """For each fault, the latitude and longitude of the stations' centre, weighted by their share in its signal.

    Slips are told apart by this rather than by their own places, since a large fault far outside the network can mimic
    a small one under its edge.
    """
    weights = responses**2 + 1e-30
    continuous = np.column_stack([places[:, 0], places[0, 1] + geodesy.wrapped(places[:, 1] - places[0, 1])])
    return weights @ continuous / weights.sum(axis=1, keepdims=True)


def _joined(hit: StackDetection, episodes: list[SlipEpisode]) -> SlipEpisode | None:
    """The episode that the hit prolongs or opens; None if it is only the echo of a shorter one."""
    rules, band = hit.model.setting.rules, hit.model.band
    since = hit.time - noise.lead(band, hit.lag) * band.step
    near = [each for each in episodes if geodesy.distance(each.seen[0], each.seen[1], *hit.seen) <= rules.apart]
    lasting = [each for each in near if hit.time <= each.last + each.quiet]
    # A slip of days stays in the changes over weeks long after it has ended, and would hide the next one.
    if any(each.step < band.step and each.last > since for each in near) and all(e.step < band.step for e in lasting):
        return None
    if not lasting:
        name = f"slip {hit.time} {hit.faults[0]}"
        lasting = [SlipEpisode(name, since, hit.time, hit.time, rules.quiet, band.step, hit.seen)]
        episodes += lasting
    episode = lasting[-1]
    if hit.time > episode.last:
        episode.last, episode.seen = hit.time, hit.seen
    episode.quiet = max(episode.quiet, hit.seconds // 2)
    return episode
