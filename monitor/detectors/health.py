"""Alarms about the instruments and their lines: one for each station and kind of fault."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

from common.constants.network import Network
from common.methods.health import Spell
from common.products import health_check
from common.products.health_check import WORDING
from common.times import DAWN, DAY, DOOM, Span, merged
from common.wire.entries import SLOT
from monitor.detectors.detector import SETTLING, Finding, Look, View, station_feature

KINDS = tuple(WORDING)


def subject(kind: str, station: str) -> str:
    return f"{kind} {station}"


def look(view: View) -> Iterator[Look]:
    network, limits = view.products.network, view.products.network.file.health
    until = (view.clock - SETTLING) // SLOT * SLOT
    since = {station: view.looked.get(subject("dead", station), DAWN) for station in network.stations}
    if not limits.alarms or all(time >= until for time in since.values()):
        return
    reported = health_check.reported(view.products, Span(min(since.values()), until))
    for station, channels in network.stations.items():
        span = Span(since[station], until)
        if span.empty or all(view.products.of(channel).extent.empty for channel in channels):
            continue
        spells = [(spell, c.name) for c in channels for spell in health_check.judged(view.products, c, span)]
        spells += [(spell, c.name) for c in channels for spell in reported.get(c.name, ()) if spell.start >= span.start]
        spells = [(part, name) for spell, name in spells for part in _outside(spell, view.excluded.get(name, ()))]
        spells.sort(key=lambda each: each[0].start)
        interval = max(channel.at(until).sampling.interval for channel in channels)
        for kind in KINDS:
            quiet = max(DAY if kind == "range" else limits.quiet, 2 * interval * (kind in ("stuck", "clipped")))
            findings = [_finding(network, spell, name) for spell, name in spells if spell.kind == kind]
            yield Look(subject(kind, station), until, quiet, findings)


def _outside(spell: Spell, excluded: Sequence[Span]) -> Iterator[Spell]:
    start = spell.start
    for span in [*merged(list(excluded)), Span(DOOM, DOOM)]:
        if start <= min(spell.last, span.start - 1):
            yield replace(spell, start=start, last=min(spell.last, span.start - 1))
        start = max(start, span.end)


def _finding(network: Network, spell: Spell, channel: str) -> Finding:
    details = {"channels": [channel], "fault": spell.kind, "summary": spell.detail or WORDING[spell.kind]}
    return Finding(
        spell.start, spell.last, 1, 1, details, [station_feature(network, network.channels[channel].station, **details)]
    )
