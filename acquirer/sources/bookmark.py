"""How far a watched file has been read, and whether it is still the same file up to there."""

import zlib
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import IO

import numpy as np

from acquirer.samples.batch import SampleBatch
from common.arrays import Array
from common.times import HOUR, NANOSECONDS

_EDGE = 1 << 16
_SMALL = 1 << 20  # bytes; up to this length a file is always compared whole
_HOURS = 1000  # for which the samples taken are remembered
_ODD = np.uint64(0x9E3779B97F4A7C15)


@dataclass
class Bookmark:
    stat: list[int] = field(default_factory=list)  # inode, size and times, when it was last read to its end
    kind: str = ""
    sources: list[str] = field(default_factory=list)
    claims: int = 0  # a checksum of what the constants said of those sources
    # Places in the content. In a table, each has the number of lines before it.
    offset: int = 0
    lines: int = 0
    head: list[int] = field(default_factory=lambda: [0, 0])  # the end of the header and the first rows
    anchor: list[int] = field(default_factory=lambda: [0, 0])  # the last row whose time was certain
    appendable: bool = True
    checksum: int = 0  # of all before `offset`
    edges: int = 0  # likewise, of only its two ends
    # By hour, checksums of the samples: of this content, and of what the file held before it was rewritten.
    hours: dict[str, int] = field(default_factory=dict)
    former: dict[str, int] = field(default_factory=dict)
    newest: int = -(2**62)
    former_newest: int = -(2**62)
    reported: list[int] = field(default_factory=list)  # checksums of the problems

    def holds(self, file: IO[bytes], *, has_grown: bool) -> bool:
        """Whether the file still begins with what was read. One that has grown in place is trusted in the middle."""
        if not self.appendable:
            return False
        if has_grown and self.offset > _SMALL:
            return _edges(file, self.offset) == self.edges
        file.seek(0)
        checksum = 0
        for start in range(0, self.offset, _SMALL):
            checksum = zlib.crc32(file.read(min(_SMALL, self.offset - start)), checksum)
        return checksum == self.checksum and file.tell() == self.offset

    def advance(self, file: IO[bytes], content: bytes) -> None:
        self.offset += len(content)
        self.checksum, self.edges = zlib.crc32(content, self.checksum), _edges(file, self.offset)

    def rewound(self) -> "Bookmark":
        former = _latest(self.former | self.hours)
        return Bookmark(former=former, former_newest=max(self.newest, self.former_newest), reported=self.reported)

    def unseen(self, batches: list[SampleBatch]) -> Iterator[SampleBatch]:
        """Notes the samples, and gives them without the hours that the file held alike before it was rewritten.

        The acquirer would take those again unharmed, but store them anew at every rewriting.
        """
        before: dict[str, int] = {}
        hours = [batch.times // (HOUR * NANOSECONDS) for batch in batches]
        for batch, own in zip(batches, hours, strict=True):
            checksums, old = _checksums(batch), batch.times <= self.former_newest
            _add(self.hours, own, checksums)
            _add(before, own[old], checksums[old])
            self.newest = max(self.newest, int(batch.times.max()))
        self.hours = _latest(self.hours)
        same = [int(hour) for hour, checksum in before.items() if self.former.get(hour) == checksum]
        for batch, own in zip(batches, hours, strict=True):
            new = (batch.times > self.former_newest) | ~np.isin(own, same)
            if new.any():
                yield batch if new.all() else batch.part(new)


def _edges(file: IO[bytes], end: int) -> int:
    file.seek(0)
    checksum = zlib.crc32(file.read(min(_EDGE, end)))
    file.seek(max(0, end - _EDGE))
    return zlib.crc32(file.read(min(_EDGE, end)), checksum)


def _checksums(batch: SampleBatch) -> Array:
    """One for each time. They are summed, so that it does not matter how the samples are cut into parcels."""
    names = np.array([zlib.crc32(name.encode()) for name in batch.channels], np.uint64)
    mixed = (batch.times.astype(np.uint64) * _ODD + names[:, None]) * _ODD
    mixed ^= batch.values.astype(np.float64).view(np.uint64)
    for _ in range(2):
        mixed = (mixed ^ mixed >> np.uint64(32)) * _ODD
    return np.where(batch.mask, mixed, np.uint64(0)).sum(axis=0)


def _add(totals: dict[str, int], hours: Array, checksums: Array) -> None:
    distinct, places = np.unique(hours, return_inverse=True)
    sums = np.zeros(len(distinct), np.uint64)
    np.add.at(sums, places, checksums)
    for hour, checksum in zip(map(str, distinct.tolist()), sums.tolist(), strict=True):
        totals[hour] = (totals.get(hour, 0) + checksum) % 2**64


def _latest(totals: dict[str, int]) -> dict[str, int]:
    return {hour: totals[hour] for hour in sorted(totals, key=int)[-_HOURS:]}
