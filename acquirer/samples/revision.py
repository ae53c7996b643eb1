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

_MOST_SAMPLES = 6_000_000  # that are in memory at a time
_ENTRY_MINUTES = 500_000  # minute counts in one entry
_MERGE_WINDOW = 10 * MINUTE  # blocks that begin and end within about this time of each other are merged


def publish(store: SampleStore, buffer: Buffer, on_published: Callable[[SampleBlock, int], None]) -> list[SampleFault]:
    """`on_published` is called with each block and its import, once the block's minutes are in the buffer."""
    faults = []
    for group in (group for current in _rounds(store) for group in _groups(current)):
        header = group[0]
        if len(group) > 1:  # one row a station and second would soon be millions
            blocks = [store.load(header) for header in group]
            channels = tuple(sorted({name for block in blocks for name in block.channels}))
            block, conflicts = overlaid(blocks, channels, Span())
            faults += conflicts_among(channels, conflicts)
            for part in group[:-1]:
                store.remove(part)
            header = store.rewrite(group[-1], block)
        block = store.load(header)
        for made, conflicts in _remade(store, block, including=True):
            faults += conflicts_among(block.channels, conflicts)
            filled = made.samples.any(axis=0)
            if filled.any():
                counts, flags, samples = (array[:, filled] for array in (made.counts, made.flags, made.samples))
                made = replace(made, times=made.times[filled], counts=counts, flags=flags, samples=samples)
                entry = {"kind": "minutes", "import": header.import_number, **made.packed()}
                buffer.append(entry, push=header.import_number == LIVE)
        store.mark_published(header)
        on_published(block, header.import_number)
    return faults


def withdraw(store: SampleStore, buffer: Buffer, import_number: int) -> None:
    """Forgets an import's samples, and tells the readers what the minutes are without them."""
    buffer.append({"kind": "withdrawal", "import": import_number})

    def remake(block: SampleBlock) -> None:
        held_since = store.held_since(block.sampling) + minute_counts.reach(block.sampling)
        for made, _ in _remade(store, block, including=False):
            buffer.append({"kind": "remade", "import": import_number, "held_since": held_since, **made.packed()})

    store.drop_edges(import_number)
    for header in store.of_import(import_number):
        block = store.load(header)
        store.remove(header)
        remake(block)
    for run in store.import_spans.of_import(import_number):
        for block in _shared_ends(store, run):
            remake(block)
    store.import_spans.forget(import_number)


def _shared_ends(store: SampleStore, run: ImportSpan) -> Iterator[SampleBlock]:
    """Empty blocks that mark where the runs of later imports end, since their minutes there drew on this run too."""
    later, margin = store.import_spans.later_than(run), minute_counts.reach(run.sampling)
    for other in later:
        for time in other.span.start, other.span.end - 1:
            shared = set(store.channels(run.layout)).intersection(store.channels(other.layout))
            for cover in later:  # inside a third run the minutes are that one's, and its samples may be forgotten
                if cover.span.start + margin < time < cover.span.end - margin:
                    shared.difference_update(store.channels(cover.layout))
            if shared and run.span.start - 2 * margin <= time <= run.span.end + 2 * margin:
                ticks = np.array([time * run.sampling.per_second])
                yield SampleBlock(tuple(sorted(shared)), run.sampling, ticks, np.zeros((len(shared), 1), np.int32))


def _rounds(store: SampleStore) -> Iterator[list[BlockHeader]]:
    """Cuts the pending blocks into rounds, so that merging within a round cannot let an earlier sample win."""
    current: list[BlockHeader] = []
    reached: dict[tuple[int, int], int] = {}  # by import and layout
    sharing: dict[str, set[tuple[int, int]]] = defaultdict(set)  # by channel
    others: dict[tuple[int, int], set[tuple[int, int]]] = {}  # the others that share a channel with each
    for header in store.pending():
        source, channels = (header.import_number, header.layout), store.channels(header.layout)
        if source not in others:
            others[source] = set().union(*(sharing[name] for name in channels))
            for other in others[source]:
                others[other].add(source)
            for name in channels:
                sharing[name].add(source)
        if any(reached.get(other, EARLIEST) > header.span.start for other in others[source]):
            yield current
            current, reached = [], {}
        current.append(header)
        reached[source] = max(header.span.end, reached.get(source, EARLIEST))
    yield current


def _groups(pending: list[BlockHeader]) -> list[list[BlockHeader]]:
    """Blocks that can be merged without making a matrix that is mostly empty, in the order of their arrival."""
    alike = defaultdict(list)
    for header in pending:
        alike[header.import_number, header.sampling, header.layout].append(header)
    groups = defaultdict(list)
    for (import_number, sampling, _), headers in alike.items():
        runs = merged([header.span for header in headers], MINUTE + sampling.interval)
        starts = np.array([run.start for run in runs])
        for header in headers:
            run = runs[starts.searchsorted(header.span.start, "right") - 1]
            groups[import_number, sampling, run.start // _MERGE_WINDOW, run.end // _MERGE_WINDOW].append(header)
    return sorted(map(sorted, groups.values()), key=lambda group: group[-1].id)


def _remade(store: SampleStore, block: SampleBlock, *, including: bool) -> Iterator[tuple[MinuteCounts, Integers]]:
    """The minutes that a block touches, from the published samples, `including` the block's own or not."""
    sampling, channels = block.sampling, block.channels
    touched, margin = minute_counts.touched(block), minute_counts.reach(sampling)
    if is_range := sampling.rule == "seismic" and margin > 0:  # of the minute that ends then, and of no other
        touched = np.unique(block.ticks // (MINUTE * sampling.per_second) + 1) * MINUTE
    length = min(_MOST_SAMPLES / sampling.rate, _ENTRY_MINUTES * max(sampling.interval, MINUTE)) / len(channels)
    parts = (touched - touched[0]) // max(int(length), 10 * MINUTE)
    for times in np.split(touched, np.flatnonzero(np.diff(parts)) + 1):
        own = Span(int(times[0]), int(times[-1]) + MINUTE)
        span = own.widened(margin)
        if is_range:
            span = own = Span(own.start - MINUTE, own.end - MINUTE)
        whole, conflicts = store.read(channels, sampling, span), np.zeros(len(channels), np.int64)
        if including:
            whole, conflicts = overlaid([whole, block.during(span)], channels, own)
        yield minute_counts.minute_counts(whole, times), conflicts
