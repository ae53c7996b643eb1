"""Alarms about the instruments and their lines: one for each station and kind of fault."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

from common.alarm_details import HealthDetails
from common.constants.channel import Channel
from common.constants.network import Network
from common.methods.health import FaultPeriod
from common.products import health_check
from common.products.health_check import WORDING
from common.times import DAY, LATEST, Span, merged
from common.wire.entries import SLOT
from monitor.detectors.detector import FINAL_AFTER, DetectorInput, station_feature
from monitor.methods.findings import Finding, SubjectFindings

KINDS = tuple(WORDING)


def subject(kind: str, station: str) -> str:
    return f"{kind} {station}"


def detect(view: DetectorInput) -> Iterator[SubjectFindings]:
    network, limits = view.products.network, view.products.network.file.health
    until = (view.clock - FINAL_AFTER) // SLOT * SLOT
    since = {station: view.since(subject("dead", station)) for station in network.stations}
    if not limits.alarms:
        return
    view.guard.not_due.update(name for name, channel in network.channels.items() if since[channel.station] >= until)
    if all(time >= until for time in since.values()):
        return
    reported = health_check.faults_from_acquirer(view.products, Span(min(since.values()), until))
    for station, channels in view.own(network.stations.items()):
        span = Span(since[station], until)
        if span.empty or all(view.products.of(channel).extent.empty for channel in channels):
            continue
        periods = [(each, c.name) for c in channels for each in _faults_in_counts(view, c, span)]
        periods += [(each, c.name) for c in channels for each in reported.get(c.name, ()) if each.start >= span.start]
        periods = [(part, name) for period, name in periods for part in _outside(period, view.excluded.get(name, ()))]
        periods.sort(key=lambda each: each[0].start)
        interval = max(channel.at(until).sampling.interval for channel in channels)
        for kind in KINDS:
            quiet = max(DAY if kind == "range" else limits.quiet, 2 * interval * (kind in ("stuck", "clipped")))
            findings = [_finding(network, period, name) for period, name in periods if period.kind == kind]
            yield SubjectFindings(subject(kind, station), until, quiet, findings)


def _faults_in_counts(view: DetectorInput, channel: Channel, span: Span) -> list[FaultPeriod]:
    return view.guard.attempt(channel, lambda: list(health_check.faults_in_counts(view.products, channel, span)), [])


def _outside(period: FaultPeriod, excluded: Sequence[Span]) -> Iterator[FaultPeriod]:
    start = period.start
    for span in [*merged(list(excluded)), Span(LATEST, LATEST)]:
        if start <= min(period.last, span.start - 1):
            yield replace(period, start=start, last=min(period.last, span.start - 1))
        start = max(start, span.end)


def _finding(network: Network, period: FaultPeriod, channel: str) -> Finding:
    details = HealthDetails(channels=[channel], fault=period.kind, summary=period.detail or WORDING[period.kind])
    feature = station_feature(network, network.channels[channel].station, **details.packed())
    return Finding(period.start, period.last, 1, 1, details, [feature])
