"""The channels' faults now, and the monthly report of them by station and hour (Matsumura et al. 1988, section 3.1)."""

import re
import time
from collections import defaultdict
from collections.abc import Iterator
from datetime import date, timedelta

import numpy as np

from common import intake
from common.constants.channel import Channel
from common.errors import ApeError
from common.methods import health
from common.methods.health import FaultPeriod
from common.products import health_check
from common.products.reader import Products
from common.times import HOUR, MINUTE, Span, iso, local, span_between
from common.wire.frames import Body

_KINDS = "dead", "stuck", "clipped", "late", "drift", "refused"


def present_faults(products: Products) -> dict[str, dict[str, str]]:
    """For each channel in service, a sentence for each kind of fault that it has, as far as the archive knows."""
    network, clock = products.network, intake.clock(products.connection)
    now = int(time.time()) if clock is None else clock
    reported, found = health_check.faults_from_acquirer(products, Span(now - network.file.health.quiet)), {}
    for channel in network.sampled.values():
        if channel.until <= now:
            continue
        extent = products.of(channel).extent
        step = max(channel.at(now).sampling.interval, MINUTE)
        lasting = {"dead": now - 1, "stuck": min(now, extent.end) - step, "range": now - HOUR}
        detected = health_check.faults_in_counts(products, channel, Span(now - max(HOUR, step), now))
        periods = [period for period in detected if period.last >= lasting[period.kind]]
        periods += reported.get(channel.name, ())
        faults = {period.kind: period.detail or health_check.WORDING[period.kind] for period in periods}
        if (extent.empty and not channel.at(now).settings.intermittent) or "dead" in faults:
            faults["dead"] = "no value yet" if extent.empty else f"last value at {iso(extent.end - 1, network.zone)}"
        found[channel.name] = faults
    return found


def allowed_silence(products: Products, channel: Channel, when: int) -> int:
    return int(health.allowed_silence(channel, np.array([when]), products.network.file.health)[0])


def is_reporting(products: Products, channel: Channel, when: int) -> bool:
    """Whether the archive's values of it reach that time, or as near to it as its sampling lets one expect."""
    extent = products.of(channel).extent
    last = (channel.at(when).settings.intermittent and intake.clock(products.connection)) or extent.end
    return not extent.empty and extent.start <= when < last + allowed_silence(products, channel, when)


def month_of(products: Products, text: str | None) -> Span:
    """The month named, or else the latest with data, cut off where the data end."""
    zone, clock = products.network.zone, intake.clock(products.connection)
    if clock is None:
        raise ApeError("there are no data to report on. Bring some in with `ape replay`.")
    text = text or local(clock - HOUR, zone).strftime("%Y-%m")
    if not re.fullmatch(r"(1[7-9]|2[01])\d\d-(0[1-9]|1[0-2])", text):
        raise ApeError(f'"{text}" is no month. Write it like 2026-03.')
    first = date.fromisoformat(f"{text}-01")
    return span_between(first, (first + timedelta(31)).replace(day=1), zone).within(Span(end=clock))


def faulty_hours(products: Products, month: Span) -> list[Body]:
    """One row for each station, hour and kind of fault, with the channels that had it."""
    reported, rows = health_check.faults_from_acquirer(products, month), []
    for station, channels in sorted(products.network.stations.items()):
        cells: dict[tuple[int, str], dict[str, None]] = defaultdict(dict)
        for channel in channels:
            for period in (*_faults_in_archive(products, channel, month), *reported.get(channel.name, ())):
                first, last = max(period.start, month.start), min(period.last, month.end - 1)
                for hour in range(first - (first - month.start) % HOUR, last + 1, HOUR) if first <= last else ():
                    cells[hour, period.kind][channel.name] = None
        rows += [
            {"station": station, "hour": iso(hour, products.network.zone), "fault": kind, "channels": list(names)}
            for (hour, kind), names in sorted(cells.items())
        ]
    return rows


def monthly(products: Products, month: Span) -> list[Body]:
    """For each station that was in service, the number of hours with each kind of fault."""
    hours: dict[str, dict[str, set[str]]] = defaultdict(lambda: defaultdict(set))
    for row in faulty_hours(products, month):
        hours[row["station"]][row["fault"]].add(row["hour"])
    rows = []
    for station, channels in sorted(products.network.stations.items()):
        starts = [extent.start for channel in channels if not (extent := products.of(channel).extent).empty]
        in_service = Span(min(starts, default=month.end), max(channel.until for channel in channels)).within(month)
        if not in_service.empty:
            total = len(np.unique((in_service.grid(MINUTE) - month.start) // HOUR)) or 1
            faulty = len(set().union(*hours[station].values()))
            label = {"station": station, "month": iso(month.start, products.network.zone)[:7], "hours": total}
            counts = {kind: len(hours[station][kind]) for kind in _KINDS}
            rows.append(label | counts | {"faulty": faulty, "sound_percent": round(100 - 100 * faulty / total, 1)})
    return rows


def _faults_in_archive(products: Products, channel: Channel, month: Span) -> Iterator[FaultPeriod]:
    wide = Span(month.start, month.end + channel.longest_interval)
    if len(counts := health_check.counts_with_previous(products, channel, wide)):
        yield from health.outages(channel, counts, month.end)
        yield from (each for each in health_check.faults_in_counts(products, channel, month) if each.kind == "stuck")
