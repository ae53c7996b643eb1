"""Samples of channels that share their sampling. Where two are given for one time, the later arrival wins."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from common import packing
from common.arrays import Array, Integers, Mask
from common.constants.channel import Sampling
from common.times import Span

_EMPTY = Span(0, 0)


@dataclass(frozen=True)
class SampleBlock:
    channels: tuple[str, ...]
    sampling: Sampling
    ticks: Integers  # rising; times in units of 1 / `sampling.per_second` seconds
    values: Array  # channels × ticks, int32 or float64
    present: Mask | None = None  # None if all are

    @cached_property
    def span(self) -> Span:
        return Span(int(self.ticks[0]) // self.sampling.per_second, int(self.ticks[-1]) // self.sampling.per_second + 1)

    @property
    def mask(self) -> Mask:
        return np.ones(self.values.shape, bool) if self.present is None else self.present

    def packed(self) -> bytes:
        return packing.pack_samples(self.ticks, self.values, self.present)

    def seconds(self) -> Integers:
        """The seconds in which any channel has a sample."""
        ticks = self.ticks if self.present is None else self.ticks[self.present.any(axis=0)]
        seconds = ticks // self.sampling.per_second
        return seconds[np.diff(seconds, prepend=seconds[:1] - 1) > 0]

    def gridded(self, span: Span) -> Array:
        """Channels × every sample that the span should have, NaN where there is none."""
        rate, interval = self.sampling.per_second, self.sampling.interval
        length = (span.end - span.start) * rate // interval
        if interval == 1 and self.present is None and len(self.ticks) == length:
            return np.ascontiguousarray(self.values)
        grid = np.full((len(self.channels), length), np.nan)
        values = self.values if self.present is None else np.where(self.present, self.values, np.nan)
        grid[:, (self.ticks - span.start * rate) // interval] = values
        return grid

    def columns(self, span: Span) -> slice:
        return Span(span.start * self.sampling.per_second, span.end * self.sampling.per_second).select(self.ticks)

    def during(self, span: Span) -> "SampleBlock":
        return self.part(self.columns(span))

    def part(self, part: slice | Mask) -> "SampleBlock":
        present = None if self.present is None else self.present[:, part]
        return replace(self, ticks=self.ticks[part], values=self.values[:, part], present=present)

    def also_in(self, other: "SampleBlock") -> Mask:
        """Which of its samples the other block has too, for the same channel and time and with the same value."""
        found = np.zeros(self.values.shape, bool)
        _, ours, theirs = np.intersect1d(self.ticks, other.ticks, assume_unique=True, return_indices=True)
        for name in set(self.channels).intersection(other.channels):
            row, other_row = self.channels.index(name), other.channels.index(name)
            same = self.values[row, ours] == other.values[other_row, theirs]
            found[row, ours] = same & other.mask[other_row, theirs]
        return found & self.mask

    def keeping(self, kept: Mask) -> "SampleBlock":
        """These of its samples, without the times at which none is left."""
        return replace(self, present=kept).part(np.asarray(kept.any(axis=0)))

    def only(self, channels: frozenset[str]) -> "SampleBlock":
        if channels.issuperset(self.channels):
            return self
        rows = [row for row, name in enumerate(self.channels) if name in channels]
        present = None if self.present is None else self.present[rows]
        names = tuple(self.channels[row] for row in rows)
        return SampleBlock(names, self.sampling, self.ticks.copy(), self.values[rows], present)


def ordered(block: SampleBlock) -> tuple[SampleBlock, Integers]:
    """A block whose ticks may repeat or fall, put in order, with each channel's number of conflicting samples."""
    conflicts = np.zeros(len(block.channels), np.int64)
    if len(block.ticks) < 2 or not np.count_nonzero(block.ticks[1:] <= block.ticks[:-1]):
        return block, conflicts
    ticks, places = np.unique(block.ticks, return_inverse=True)
    values = np.zeros((len(block.channels), len(ticks)), block.values.dtype)
    present = np.zeros(values.shape, bool)
    for row, valid in enumerate(block.mask):
        values[row, places[valid]] = block.values[row, valid]  # of a repeated index, NumPy assigns the last
        present[row, places[valid]] = True
        conflicts[row] = np.count_nonzero(values[row, places[valid]] != block.values[row, valid])
    return replace(block, ticks=ticks, values=values, present=None if present.all() else present), conflicts


def overlaid(
    blocks: Sequence[SampleBlock], channels: tuple[str, ...], counted: Span = _EMPTY
) -> tuple[SampleBlock, Integers]:
    """The blocks laid over one another in order, with each channel's conflicts within `counted`.

    A conflict is a sample that replaces a different one of the same time.
    """
    conflicts = np.zeros(len(channels), np.int64)
    blocks = [block for block in blocks if block.values.size]
    if len(blocks) == 1 and blocks[0].channels == channels:
        return blocks[0], conflicts
    ticks = _union([block.ticks for block in blocks])
    values = np.zeros((len(channels), len(ticks)), np.result_type(*{block.values.dtype for block in blocks}))
    present = np.zeros(values.shape, bool)
    row_of = {name: row for row, name in enumerate(channels)}
    for block in blocks:
        rows = slice(None) if block.channels == channels else np.array([row_of[name] for name in block.channels])
        cells = _cells(rows, ticks, block.ticks)
        if block.present is None and not present[cells].any():
            values[cells], present[cells] = block.values, True
            continue
        clash = present[cells] & block.mask & (values[cells] != block.values)
        conflicts[rows] += clash[:, block.columns(counted)].sum(axis=1)
        values[cells] = np.where(block.mask, block.values, values[cells])
        present[cells] |= block.mask
    return SampleBlock(channels, blocks[0].sampling, ticks, values, None if present.all() else present), conflicts


def _union(ticks: list[Integers]) -> Integers:
    joined = np.sort(np.concatenate(ticks), kind="stable")
    return joined[np.insert(joined[1:] > joined[:-1], 0, True)]


def _cells(rows: slice | Array, ticks: Integers, own: Integers) -> tuple[slice | Array, slice | Array]:
    first, last = ticks.searchsorted(own[[0, -1]])
    if last - first + 1 == len(own):
        return rows, slice(first, last + 1)
    return rows if isinstance(rows, slice) else rows[:, None], ticks.searchsorted(own)
