"""Runs the rules over a network's channels."""

from collections import defaultdict
from collections.abc import Callable, Iterator, Mapping
from dataclasses import replace

import numpy as np

from analyst.editing.draft import Draft
from analyst.editing.rules.companions import REACH, Step, Witnesses
from analyst.editing.rules.drafts import at_valve, drafts_of
from analyst.editing.rules.faults import find_faults, missing_values
from analyst.editing.rules.jumps import Fault
from analyst.editing.rules.reading import Slab, slabs, stretches
from analyst.fitting import fit_channel
from common.arrays import Floats
from common.errors import ApeError
from common.network.channel import Channel
from common.network.editing import Criteria
from common.network.network import Network
from common.series.corrections import correction
from common.series.products import Products
from common.times import DAY, HOUR, MINUTE, Span, merged

_NAMED = 4  # companions in a reason
_FITTED = 60 * DAY  # the least span of a fit on the way, if the sensor has served so long
_SOAKING = 3 * HOUR  # after rain, for which a level may still be answering it


def find_edits(products: Products, spans: Mapping[str, Span], progress: Callable[[float], None]) -> list[Draft]:
    """The edits that the criteria call for, and that end in each channel's span. It only reads."""
    drafts: list[Draft] = []
    for done, (name, span) in enumerate(spans.items()):
        progress(0.6 * done / len(spans))
        drafts += dict.fromkeys(_examine(products, products.network.measured(name), span))
    return _with_companions(products, drafts, lambda share: progress(0.6 + 0.4 * share))


def _criteria(network: Network, channel: Channel) -> Criteria:
    return network.file.editing.criteria(channel.item_name, channel.name)


def _examine(products: Products, channel: Channel, span: Span) -> Iterator[Draft]:
    criteria = _criteria(products.network, channel)
    if not criteria.propose or channel.item.kind not in ("slow", "total"):
        return
    for stretch in stretches(products, channel):
        for slab in slabs(products, channel, stretch, span, "edited"):
            if channel.item.kind == "total":
                faults = [fault for fault in missing_values(slab.places) if _kept_counting(channel, slab, fault)]
            else:
                record = slab.record(channel, _correction(products, channel, slab))
                faults = [fault for fault in find_faults(record, criteria) if not _rain(products, channel, slab, fault)]
            yield from drafts_of(products, channel, slab, faults, criteria)


def _kept_counting(channel: Channel, slab: Slab, outage: Fault) -> bool:
    """Whether the logger's total holds what fell during the outage."""
    sides = slab.time(outage.start - 1), slab.time(outage.end + 1)
    return all(channel.at(time).sampling.rule != "amount" for time in sides)


def _correction(products: Products, channel: Channel, slab: Slab) -> Floats | None:
    """By the stored fit, or else by one made on the way."""
    times = slab.series.times
    read = Span(int(times[0]), int(times[-1]) + 1)
    if products.of(channel).fits:
        return slab.series.values - products.read(channel, slab.stretch.every, read, "corrected").on(times).values
    # Rain takes ten times as long to fit as the rest, and the rules know its answer by its shape.
    correct = channel.at(read.end - 1).settings.correct.model_copy(update={"rain": None})
    if correct.empty:
        return None
    span = Span(min(read.start, read.end - _FITTED), read.end).within(slab.stretch.span)
    try:
        fit = fit_channel(products, channel, span, correct)
        return correction(fit, times, products.reference).values
    except ApeError:
        return None  # the predictor copes with tides by itself


def _rain(products: Products, channel: Channel, slab: Slab, fault: Fault) -> bool:
    """Whether it may be the answer to rain, which is never over in three minutes, nor gone again within hours."""
    gradual = fault.kind in ("step", "outage") and (fault.end - fault.start) * slab.stretch.interval > 3 * MINUTE
    if not gradual and (fault.kind, slab.stretch.every) != ("spike", "day"):
        return False
    start, end = slab.time(fault.start), slab.time(fault.end)
    span = Span(start - max(_SOAKING, slab.stretch.interval), end + slab.stretch.interval + 1)
    for gauge in _rain_gauges(products.network, channel, start):
        total = products.read(gauge, "minute", span.widened(gauge.longest_interval - 60), "edited").values
        if len(total) and np.ptp(total) > 0:
            return True
    return False


def _rain_gauges(network: Network, channel: Channel, time: int) -> list[Channel]:
    """Those that the channel is corrected by; for a well, also its station's."""
    named = [network.channels[name] for _, name in channel.at(time).settings.correct.references()]
    if channel.item_name == "water_level":
        named += [other for other in network.channels.values() if other.station == channel.station]
    return [other for other in named if other.item_name == "rain"]


def _with_companions(products: Products, drafts: list[Draft], progress: Callable[[float], None]) -> list[Draft]:
    network = products.network
    offsets = {draft: _as_step(network, draft) for draft in drafts if draft.kind == "offset" and not at_valve(draft)}
    if not offsets:
        return drafts
    stepped = {step.channel for step in offsets.values()}
    wanted: dict[int, list[Span]] = {}
    steps: list[Step] = []
    for done, channel in enumerate(network.channels.values()):
        progress(done / len(network.channels))
        if channel.item.kind == "slow" and stepped != {channel.name}:
            steps += _raw_steps(products, channel, list(offsets.values()), wanted)
    witnesses, mates = Witnesses(steps), _mates(network)
    named = {
        draft: witnesses.companions(step, mates[draft.channel], network.file.editing.chance)
        for draft, step in offsets.items()
    }
    return [_accompanied(draft, named[draft]) if named.get(draft) else draft for draft in drafts]


def _as_step(network: Network, draft: Draft) -> Step:
    channel = network.channels[draft.channel]
    interval = max(channel.at(draft.end).sampling.interval, 60)
    end = draft.end + (DAY if draft.every == "day" else 0)  # a daily value stands for all of its date
    return Step(channel.name, channel.station, draft.start, end, interval, draft.size or 0)


def _raw_steps(
    products: Products, channel: Channel, offsets: list[Step], wanted: dict[int, list[Span]]
) -> Iterator[Step]:
    """A channel's steps around the offsets, at the lower threshold and whether or not they have been edited out.

    `wanted` remembers the spans to look at for each interval, so that they are worked out once.
    """
    criteria = _criteria(products.network, channel)
    criteria = criteria.model_copy(update={"step": min(criteria.companion, criteria.step)})
    for stretch in stretches(products, channel):
        interval = stretch.interval
        if interval not in wanted:
            around = [Span(step.start, step.end).widened(REACH * max(interval, step.interval)) for step in offsets]
            wanted[interval] = merged(around, 4 * REACH * interval)
        for span in wanted[interval]:
            for slab in slabs(products, channel, stretch, span, "raw"):
                for fault in find_faults(slab.record(channel), criteria):
                    if fault.kind in ("step", "outage") and slab.span.start <= slab.time(fault.end) < slab.span.end:
                        start, end = slab.time(fault.start), slab.time(fault.end) + DAY * (stretch.every == "day")
                        yield Step(channel.name, channel.station, start, end, interval, fault.size or 0)


def _mates(network: Network) -> dict[str, set[str]]:
    """For each channel, those of its station and of its strainmeter."""
    stations = defaultdict(set)
    for channel in network.channels.values():
        stations[channel.station].add(channel.name)
    mates = {name: stations[channel.station] for name, channel in network.channels.items()}
    for meter in network.file.strainmeters.values():
        mates |= {gauge: mates[gauge] | set(meter.gauges) for gauge in meter.gauges}
    return mates


def _accompanied(draft: Draft, companions: tuple[str, ...]) -> Draft:
    more = f" and {len(companions) - _NAMED} more" if len(companions) > _NAMED else ""
    reason = f"{draft.reason}; {', '.join(companions[:_NAMED])}{more} stepped with it, so it may be the earth"
    return replace(draft, companions=companions, reason=reason)
