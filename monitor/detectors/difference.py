"""The time-difference detector: each watched channel's detrended changes against levels 1 to 3."""

from collections.abc import Callable, Iterator, Sequence
from functools import lru_cache, partial

import numpy as np

from common.arrays import Array, Floats, Integers
from common.constants.channel import Channel, Epoch
from common.constants.network import Network
from common.constants.sections.alarms import Levels, RainStages
from common.products.reader import Products
from common.times import EARLIEST, Span, duration_text
from monitor.detectors.detector import DetectorInput, Finding, SubjectFindings, station_feature
from monitor.detectors.tracking import ChangeTracker, DetrendedChanges

RainTotal = Callable[[str, Span], tuple[Integers, Floats]]


def look(view: DetectorInput) -> Iterator[SubjectFindings]:
    network, tracker = view.products.network, ChangeTracker(view)
    # A station's channels follow one another, and share their rain.
    fallen = lru_cache(maxsize=4)(partial(_rain_total, view.products))
    for channel in network.channels.values():
        if all(_own_lags(channel, epoch) is None for epoch in channel.epochs):
            continue
        measured = view.products.of(channel)
        subject = str(measured.id)  # which a rename leaves as it is
        new = Span(view.looked.get(subject, EARLIEST), min(measured.provisional_from, tracker.final_until(channel)))
        if not measured.extent.empty and not new.empty:
            found = tracker.follow(measured, new, partial(_own_lags, channel))
            findings = [finding for changes in found for finding in _findings(network, channel, changes, fallen)]
            quiet = max(network.file.difference.quiet, channel.at(new.end).sampling.interval * 3 // 2)
            yield SubjectFindings(subject, new.end, quiet, findings)


def _own_lags(channel: Channel, epoch: Epoch) -> list[int] | None:
    settings = epoch.settings
    watched = (channel.item.watch or bool(settings.levels)) if settings.watch is None else settings.watch
    return [lag for levels in (settings.levels, *settings.rain_levels) for lag in levels] if watched else None


def thresholds(changes: DetrendedChanges, given: Levels, multiples: Sequence[float]) -> Floats:
    """Levels × lags × times, each for the direction in which that change goes; NaN where there is no such level."""
    levels = np.full((3, *changes.detrended.shape), np.nan)
    levels[: len(multiples)] = np.array(multiples)[:, None, None] * changes.usual
    return _overlaid(levels, changes, given, slice(None))


def _overlaid(levels: Floats, changes: DetrendedChanges, given: Levels, when: slice | Array) -> Floats:
    for row, lag in enumerate(changes.lags.tolist()) if given else ():
        chosen = np.zeros(len(changes.times), bool)
        chosen[when] = True
        rising = changes.detrended[row] > 0
        for side, going in ("extension", rising), ("contraction", ~rising):
            if own := getattr(given.get(lag), side, None):
                levels[:, row, chosen & going] = np.array([*own, np.nan, np.nan][:3])[:, None]
    return levels


def _rain_total(products: Products, channel: str, span: Span) -> tuple[Integers, Floats]:
    """The minutes with an amount, and the total before each and after the last."""
    amounts = products.read(products.network.find(f"{channel}_DIFF"), "minute", span, "edited")
    return amounts.times, np.append(0, np.cumsum(amounts.values))


def rain_stages(fallen: RainTotal, rain: RainStages, times: Integers) -> Integers:
    """0 in dry weather. Rain that was not recorded counts as none."""
    minutes, total = fallen(rain.channel, Span(int(times[0]) - rain.span, int(times[-1]) + 1))
    recent = total[minutes.searchsorted(times, "right")] - total[minutes.searchsorted(times - rain.span, "right")]
    return np.searchsorted(rain.stages, recent + 1e-9, "right")


def _findings(network: Network, channel: Channel, changes: DetrendedChanges, fallen: RainTotal) -> Iterator[Finding]:
    settings = changes.epoch.settings
    levels = thresholds(changes, settings.levels, network.file.difference.multiples)
    stages = np.zeros(len(changes.times), np.int64)
    if (station := network.file.stations.get(channel.station)) and (rain := station.rain):
        stages = rain_stages(fallen, rain, changes.times)
        levels *= np.array([1, *rain.factors])[np.minimum(stages, len(rain.factors))]
        for stage, given in enumerate(settings.rain_levels, 1):
            _overlaid(
                levels, changes, given, stages >= stage if stage == len(settings.rain_levels) else stages == stage
            )
    level = (np.abs(changes.detrended) > levels).sum(axis=0).max(axis=0)
    for run in runs(changes.times, level, changes.spacing):
        yield _finding(network, channel, changes, run, levels[0], int(level[run[0]]), stages)


def runs(times: Integers, level: Array, spacing: int) -> list[Integers]:
    """The places of each unbroken stretch at one level above 0."""
    above = np.flatnonzero(level)
    if not len(above):
        return []
    return np.split(above, np.flatnonzero((np.diff(times[above]) > spacing) | (np.diff(level[above]) != 0)) + 1)


def _finding(
    network: Network,
    channel: Channel,
    changes: DetrendedChanges,
    run: Integers,
    lowest: Floats,
    level: int,
    stages: Integers,
) -> Finding:
    with np.errstate(over="ignore"):
        sizes = np.nan_to_num(np.abs(changes.detrended[:, run]) / lowest[:, run])
    column, row = divmod(int(sizes.T.argmax()), len(changes.lags))
    place, lag = run[column], int(changes.lags[row])
    change, threshold, stage = float(changes.detrended[row, place]), float(lowest[row, place]), int(stages[place])
    summary = f"{change:+.4g} {channel.unit} in {duration_text(lag)}; level 1 is {threshold:.3g}"
    details = {"channels": [channel.name], "summary": summary + f" in rain of stage {stage}" * (stage > 0)}
    figures = {"change": change, "lag": lag, "threshold": threshold, "unit": channel.unit, "rain_stage": stage}
    feature = station_feature(network, channel.station, **details)
    times = changes.times[run[[0, -1]]].tolist()
    return Finding(times[0], times[1], level, float(sizes.max()), details | figures, [feature])
