"""Looks through the other channels for steps at the times of proposed offsets, which may then be the earth's."""

from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace
from functools import cache

from analyst.editing.draft import EditDraft
from analyst.editing.rules.drafts import at_valve
from analyst.editing.rules.windows import sensor_spans, windows
from analyst.methods.steps.companions import REACH, ObservedStep, StepIndex
from analyst.methods.steps.faults import find_faults
from common.constants.channel import Channel
from common.constants.network import Network
from common.products.reader import Products
from common.times import DAY, MINUTE, Span, merged

_NAMED = 4  # companions in a reason


class CoincidenceSearch:
    def __init__(self, network: Network, drafts: Iterable[EditDraft]) -> None:
        self._network = network
        self._offsets = {each: self._as_step(each) for each in drafts if each.kind == "offset" and not at_valve(each)}
        self.around = cache(self._around)

    @property
    def channels(self) -> list[Channel]:
        """Those that may bear witness."""
        stepped = {step.channel for step in self._offsets.values()}
        return [c for c in self._network.channels.values() if c.item.kind == "slow" and stepped - {c.name}]

    def named(self, steps: Iterable[ObservedStep]) -> dict[EditDraft, EditDraft]:
        """The offsets with which other channels stepped, and the same with those named."""
        witnesses, mates, chance = StepIndex(steps), self._mates(), self._network.file.editing.chance
        found = {each: witnesses.companions(step, mates[each.channel], chance) for each, step in self._offsets.items()}
        return {draft: _accompanied(draft, companions) for draft, companions in found.items() if companions}

    def _around(self, interval: int) -> list[Span]:
        """The spans to look at in a channel of this interval."""
        spans = [Span(s.start, s.end).widened(REACH * max(interval, s.interval)) for s in self._offsets.values()]
        return merged(spans, 4 * REACH * interval)

    def _as_step(self, draft: EditDraft) -> ObservedStep:
        channel = self._network.channels[draft.channel]
        interval = max(channel.at(draft.end).sampling.interval, MINUTE)
        end = draft.end + (DAY if draft.every == "day" else 0)  # a daily value stands for all of its date
        return ObservedStep(channel.name, channel.station, draft.start, end, interval, draft.size or 0)

    def _mates(self) -> dict[str, set[str]]:
        """For each channel, those of its station and of its strainmeter."""
        stations = defaultdict(set)
        for channel in self._network.channels.values():
            stations[channel.station].add(channel.name)
        mates = {name: stations[channel.station] for name, channel in self._network.channels.items()}
        for meter in self._network.file.strainmeters.values():
            mates |= {gauge: mates[gauge] | set(meter.gauges) for gauge in meter.gauges}
        return mates


def raw_steps(products: Products, channel: Channel, spans: Callable[[int], list[Span]]) -> Iterator[ObservedStep]:
    """At the lower threshold, and whether or not they have been edited out. `spans` gives those for an interval."""
    criteria = products.network.file.editing.criteria(channel.item_name, channel.name)
    criteria = criteria.model_copy(update={"step": min(criteria.companion, criteria.step)})
    for stretch in sensor_spans(products, channel):
        for span in spans(stretch.interval):
            for slab in windows(products, channel, stretch, span, "raw"):
                for fault in find_faults(slab.record(channel), criteria):
                    if fault.kind in ("step", "outage") and slab.span.start <= slab.time(fault.end) < slab.span.end:
                        start, end = slab.time(fault.start), slab.time(fault.end) + DAY * (stretch.every == "day")
                        yield ObservedStep(channel.name, channel.station, start, end, stretch.interval, fault.size or 0)


def _accompanied(draft: EditDraft, companions: tuple[str, ...]) -> EditDraft:
    more = f" and {len(companions) - _NAMED} more" if len(companions) > _NAMED else ""
    reason = f"{draft.reason}; {', '.join(companions[:_NAMED])}{more} stepped with it, so it may be the earth"
    return replace(draft, companions=companions, reason=reason)
