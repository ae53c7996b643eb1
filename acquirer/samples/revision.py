"""Turns pending samples into entries of the buffer, revising every minute that they touch."""

from collections import defaultdict
from collections.abc import Callable, Iterator
from dataclasses import replace

import numpy as np

from acquirer.methods import minute_counts
from acquirer.methods.block import SampleBlock, overlaid
from acquirer.store.buffer import Buffer
from acquirer.store.faults import SampleFault, conflicts_among
from acquirer.store.import_spans import ImportSpan
from acquirer.store.samples import BlockHeader, SampleStore
from common.arrays import Integers
from common.times import EARLIEST, MINUTE, Span, merged
from common.wire.entries import LIVE, MinuteCounts

_SLAB = 6_000_000  # samples that are held at a time
_SLAB_MINUTES = 500_000  # minute counts in one entry
_TOGETHER = 10 * MINUTE  # blocks that begin and end within about this time of each other are merged


def publish(seconds: SampleStore, buffer: Buffer, note: Callable[[SampleBlock, int], None]) -> list[SampleFault]:
    """`note` is shown each block, with its import, once it is settled."""
    faults = []
    for group in (group for turn in _turns(seconds) for group in _groups(turn)):
        listing = group[0]
        if len(group) > 1:  # one row a station and second would soon be millions
            blocks = [seconds.load(listing) for listing in group]
            channels = tuple(sorted({name for block in blocks for name in block.channels}))
            block, conflicts = overlaid(blocks, channels, Span())
            faults += conflicts_among(channels, conflicts)
            for part in group[:-1]:
                seconds.remove(part)
            listing = seconds.rewrite(group[-1], block)
        block = seconds.load(listing)
        for made, conflicts in _remade(seconds, block, with_it=True):
            faults += conflicts_among(block.channels, conflicts)
            held = made.samples.any(axis=0)
            if held.any():
                counts, flags, samples = (array[:, held] for array in (made.counts, made.flags, made.samples))
                made = replace(made, times=made.times[held], counts=counts, flags=flags, samples=samples)
                entry = {"kind": "minutes", "import": listing.origin, **made.packed()}
                buffer.append(entry, push=listing.origin == LIVE)
        seconds.settle(listing)
        note(block, listing.origin)
    return faults


def withdraw(seconds: SampleStore, buffer: Buffer, origin: int) -> None:
    """Forgets an import's samples, and tells the readers what the minutes are without them."""
    buffer.append({"kind": "withdrawal", "import": origin})

    def remake(block: SampleBlock) -> None:
        held_since = seconds.held_since(block.sampling) + minute_counts.reach(block.sampling)
        for made, _ in _remade(seconds, block, with_it=False):
            buffer.append({"kind": "remade", "import": origin, "held_since": held_since, **made.packed()})

    seconds.drop_edges(origin)
    for listing in seconds.of_import(origin):
        block = seconds.load(listing)
        seconds.remove(listing)
        remake(block)
    for run in seconds.runs.of_import(origin):
        for seam in _seams(seconds, run):
            remake(seam)
    seconds.runs.forget(origin)


def _seams(seconds: SampleStore, run: ImportSpan) -> Iterator[SampleBlock]:
    """Empty blocks that mark where the runs of later imports end, since their minutes there drew on this run too."""
    later, margin = seconds.runs.later_than(run), minute_counts.reach(run.sampling)
    for other in later:
        for time in other.span.start, other.span.end - 1:
            shared = set(seconds.channels(run.layout)).intersection(seconds.channels(other.layout))
            for cover in later:  # inside a third run the minutes are that one's, and its samples may be forgotten
                if cover.span.start + margin < time < cover.span.end - margin:
                    shared.difference_update(seconds.channels(cover.layout))
            if shared and run.span.start - 2 * margin <= time <= run.span.end + 2 * margin:
                ticks = np.array([time * run.sampling.per_second])
                yield SampleBlock(tuple(sorted(shared)), run.sampling, ticks, np.zeros((len(shared), 1), np.int32))


def _turns(seconds: SampleStore) -> Iterator[list[BlockHeader]]:
    """The pending blocks, cut wherever merging like with like could put a sample under one that came before it."""
    turn: list[BlockHeader] = []
    reached: dict[tuple[int, int], int] = {}  # by import and layout
    sharing: dict[str, set[tuple[int, int]]] = defaultdict(set)  # by channel
    rivals: dict[tuple[int, int], set[tuple[int, int]]] = {}  # the others that share a channel with each
    for listing in seconds.pending():
        source, channels = (listing.origin, listing.layout), seconds.channels(listing.layout)
        if source not in rivals:
            rivals[source] = set().union(*(sharing[name] for name in channels))
            for rival in rivals[source]:
                rivals[rival].add(source)
            for name in channels:
                sharing[name].add(source)
        if any(reached.get(rival, EARLIEST) > listing.span.start for rival in rivals[source]):
            yield turn
            turn, reached = [], {}
        turn.append(listing)
        reached[source] = max(listing.span.end, reached.get(source, EARLIEST))
    yield turn


def _groups(pending: list[BlockHeader]) -> list[list[BlockHeader]]:
    """Blocks that can be merged without making a matrix that is mostly empty, in the order of their arrival."""
    alike = defaultdict(list)
    for listing in pending:
        alike[listing.origin, listing.sampling, listing.layout].append(listing)
    groups = defaultdict(list)
    for (origin, sampling, _), listings in alike.items():
        runs = merged([listing.span for listing in listings], MINUTE + sampling.interval)
        starts = np.array([run.start for run in runs])
        for listing in listings:
            run = runs[starts.searchsorted(listing.span.start, "right") - 1]
            groups[origin, sampling, run.start // _TOGETHER, run.end // _TOGETHER].append(listing)
    return sorted(map(sorted, groups.values()), key=lambda group: group[-1].id)


def _remade(seconds: SampleStore, block: SampleBlock, *, with_it: bool) -> Iterator[tuple[MinuteCounts, Integers]]:
    """The minutes that a block touches, from the settled samples, with the block laid over them or without it."""
    sampling, channels = block.sampling, block.channels
    touched, margin = minute_counts.touched(block), minute_counts.reach(sampling)
    if is_range := sampling.rule == "seismic" and margin > 0:  # of the minute that ends then, and of no other
        touched = np.unique(block.ticks // (MINUTE * sampling.per_second) + 1) * MINUTE
    length = min(_SLAB / sampling.rate, _SLAB_MINUTES * max(sampling.interval, MINUTE)) / len(channels)
    slabs = (touched - touched[0]) // max(int(length), 10 * MINUTE)
    for times in np.split(touched, np.flatnonzero(np.diff(slabs)) + 1):
        own = Span(int(times[0]), int(times[-1]) + MINUTE)
        span = own.widened(margin)
        if is_range:
            span = own = Span(own.start - MINUTE, own.end - MINUTE)
        whole, conflicts = seconds.settled(channels, sampling, span), np.zeros(len(channels), np.int64)
        if with_it:
            whole, conflicts = overlaid([whole, block.during(span)], channels, own)
        yield minute_counts.minute_counts(whole, times), conflicts
