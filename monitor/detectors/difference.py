"""The time-difference detector: each watched channel's detrended changes against levels 1 to 3."""

from collections.abc import Iterator

import numpy as np

from common.arrays import Floats, Integers
from common.network.channel import Channel, Epoch
from common.network.network import Network
from common.series import rules
from common.series.measured import Measured
from common.times import DAWN, DAY, HOUR, MINUTE, Span, spelled
from monitor.detectors import changes
from monitor.detectors.detector import Finding, Look, View

POLL = 10 * MINUTE
_SLAB = 400 * DAY


def look(view: View) -> Iterator[Look]:
    network = view.products.network
    for channel in network.channels.values():
        measured = view.products.of(channel)
        if measured.extent.empty or not any(_is_watched(channel, epoch) for epoch in channel.epochs):
            continue
        subject = str(measured.id)  # which a rename leaves as it is
        sampling = channel.at(view.clock).sampling
        settling = sampling.window // 2 if sampling.interval < MINUTE else 0
        new = Span(view.looked.get(subject, DAWN), min(measured.unsettled, view.clock - settling))
        new = new.within(measured.extent.widened(HOUR))
        if not new.empty:
            findings = [finding for part in _parts(channel, new) for finding in _findings(measured, network, *part)]
            quiet = max(network.file.difference.quiet, channel.at(new.end).sampling.interval * 3 // 2)
            yield Look(subject, new.end, quiet, findings)


def _is_watched(channel: Channel, epoch: Epoch) -> bool:
    watch = epoch.settings.watch
    return (channel.item.watch or bool(epoch.settings.levels)) if watch is None else watch


def _parts(channel: Channel, span: Span) -> Iterator[tuple[Epoch, Span]]:
    for epoch in channel.epochs:
        part = span.within(epoch.span)
        for start in range(part.start, part.end, _SLAB) if _is_watched(channel, epoch) else ():
            yield epoch, Span(start, min(start + _SLAB, part.end))


def _findings(measured: Measured, network: Network, epoch: Epoch, span: Span) -> Iterator[Finding]:
    settings, interval, given = network.file.difference, epoch.sampling.interval, epoch.settings.levels
    step = POLL if interval < HOUR else HOUR
    lags = sorted(lag for lag in {*settings.lags, *given} if lag >= interval and lag % step == 0)
    if not lags or not len(span.grid(step, network.hour_phase)):
        return
    start = span.start - changes.lead(settings, lags)
    times = Span(start - (start - network.hour_phase) % HOUR, span.end).grid(step, network.hour_phase)
    values = _watched_values(measured, times, interval)
    values = np.where(times >= measured.channel.sensor(span.start).start, values, np.nan)  # a new one starts afresh
    watched = np.flatnonzero((times >= span.start) & ~np.isnan(values))
    if not len(watched):
        return
    found = changes.changes(times, values, watched, lags, interval, settings)
    levels = np.full((3, *found.usual.shape), np.nan)  # levels × lags × times
    for row, lag in enumerate(lags):
        own = np.array(given.get(lag, settings.multiples))[:, None]
        levels[: len(own), row] = own if lag in given else own * found.usual[row]
    yield from _stretches(measured.channel, times[watched], found.detrended, levels, lags, max(step, interval))


def _watched_values(measured: Measured, times: Integers, interval: int) -> Floats:
    """Minute values, since low-passed hourly ones are final only hours later."""
    span = Span(int(times[0]), int(times[-1]) + 1).widened(2 * measured.channel.longest_interval)
    if interval > HOUR:
        return measured.read("hour", span, "corrected").on(times).values
    minutes = measured.read("minute", span, "corrected")
    return rules.read_at(times, minutes, measured.channel.intervals(minutes.times), MINUTE).values


def _stretches(
    channel: Channel, times: Integers, detrended: Floats, levels: Floats, lags: list[int], step: int
) -> Iterator[Finding]:
    level = (np.abs(detrended) > levels).sum(axis=0).max(axis=0)
    above = np.flatnonzero(level)
    for run in np.split(above, np.flatnonzero(np.diff(times[above]) > step) + 1) if len(above) else ():
        with np.errstate(over="ignore"):
            sizes = np.nan_to_num(np.abs(detrended[:, run]) / levels[0][:, run])
        column, row = np.unravel_index(sizes.T.argmax(), sizes.T.shape)
        change, threshold, lag = float(detrended[row, run[column]]), float(levels[0, row, run[column]]), lags[row]
        details = {
            "channels": [channel.name],
            "summary": f"{change:+.4g} {channel.unit} in {spelled(lag)}; level 1 is {threshold:.3g}",
            "change": change,
            "lag": lag,
            "threshold": threshold,
            "unit": channel.unit,
        }
        yield Finding(int(times[run[0]]), int(times[run[-1]]), int(level[run].max()), float(sizes.max()), details)
