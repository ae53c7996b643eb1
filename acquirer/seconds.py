"""Keeps samples as they arrived for the revision window, so that late ones can revise the minutes around them."""

import json
from collections import OrderedDict
from collections.abc import Callable, Iterator
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from acquirer.block import Block
from acquirer.state import State
from common import packing
from common.network.channel import Sampling
from common.times import DAWN, Span

_CACHED_BYTES = 96 * 2**20
_LISTED = "SELECT id, import, layout, sampling, start, end FROM blocks"


class Listing(NamedTuple):
    """A stored block, without its samples."""

    id: int
    origin: int  # the import
    layout: int  # its list of channels
    sampling: Sampling
    span: Span


@lru_cache(maxsize=1024)
def _sampling(text: str) -> Sampling:
    *plain, counter = json.loads(text)
    return Sampling(*plain)._replace(counter=counter and tuple(counter))


class Seconds:
    """All its changes belong to the caller's transaction. If that fails, the caller calls `forget_cache`."""

    def __init__(self, state: State) -> None:
        self._state = state
        self._cache: OrderedDict[int, Block] = OrderedDict()
        self._cached_bytes = 0
        self._channels = lru_cache(maxsize=4096)(self._read_layout)

    @property
    def held_since(self) -> int:
        """From this time on, no sample has been forgotten."""
        return self._state.fact("held_since", DAWN)

    def add(self, block: Block, origin: int, clock: int) -> Listing:
        """Stores a block as pending: its minutes are yet to be made."""
        arrays = [block.ticks, block.values, *([] if block.present is None else [np.packbits(block.present)])]
        layout, span = self._layout(block.channels), block.span
        row = origin, layout, json.dumps(block.sampling), *span, max(clock, span.end), packing.pack(arrays)
        id = self._state.run("INSERT INTO blocks VALUES (NULL, ?, ?, ?, ?, ?, ?, ?)", *row).lastrowid or 0
        self._state.run("INSERT INTO pending VALUES (?)", id)
        self._remember(id, block)
        return Listing(id, origin, layout, block.sampling, span)

    def pending(self) -> list[Listing]:
        return self._listed("WHERE id IN (SELECT block FROM pending)")

    def of_import(self, origin: int) -> list[Listing]:
        return self._listed("WHERE import = ?", origin)

    def settle(self, listing: Listing) -> None:
        self._state.run("DELETE FROM pending WHERE block = ?", listing.id)

    def remove(self, listing: Listing) -> None:
        self.settle(listing)
        self._state.run("DELETE FROM blocks WHERE id = ?", listing.id)

    def settled(self, channels: tuple[str, ...], sampling: Sampling, span: Span) -> Iterator[Block]:
        """These channels' samples in the span, in the order of their arrival, without the pending ones."""
        wanted = frozenset(channels)
        where = "WHERE sampling = ? AND end > ? AND start < ? AND id NOT IN (SELECT block FROM pending)"
        for listing in self._listed(where, json.dumps(sampling), *span):
            if not wanted.isdisjoint(self._channels(listing.layout)):
                yield self.load(listing).during(span).only(wanted)

    def load(self, listing: Listing) -> Block:
        if listing.id not in self._cache:
            ticks, values, *bits = packing.unpack(self._state.value("SELECT data FROM blocks WHERE id = ?", listing.id))
            present = np.unpackbits(bits[0], count=values.size).reshape(values.shape).view(bool) if bits else None
            self._remember(listing.id, Block(self._channels(listing.layout), listing.sampling, ticks, values, present))
        return self._cache[listing.id]

    def expire(self, horizon: int) -> None:
        """Forgets the blocks that came before the data's clock had reached `horizon`, however old their samples."""
        where = "FROM blocks WHERE received < ? AND id NOT IN (SELECT block FROM pending)"
        if (newest := self._state.value(f"SELECT max(end + 0) {where}", horizon)) is not None:
            self._state.set_fact("held_since", max(self.held_since, newest))
            self._state.run(f"DELETE {where}", horizon)
            self._state.run("DELETE FROM layouts WHERE NOT EXISTS (SELECT 1 FROM blocks WHERE layout = layouts.id)")

    def rename(self, current_name: Callable[[str], str]) -> None:
        for id, text in self._state.run("SELECT id, channels FROM layouts").fetchall():
            names = tuple(map(current_name, text.split("\n")))
            if "\n".join(names) != text:
                self._state.run("UPDATE blocks SET layout = ? WHERE layout = ?", self._layout(names), id)
        self.forget_cache()

    def forget_cache(self) -> None:
        self._cache.clear()
        self._cached_bytes = 0
        self._channels.cache_clear()

    def _listed(self, where: str, *values: object) -> list[Listing]:
        rows = sorted(self._state.run(f"{_LISTED} {where}", *values))
        return [Listing(id, origin, layout, _sampling(how), Span(*span)) for id, origin, layout, how, *span in rows]

    def _layout(self, channels: tuple[str, ...]) -> int:
        text = "\n".join(channels)
        known = self._state.value("SELECT id FROM layouts WHERE channels = ?", text)
        return known or self._state.run("INSERT INTO layouts VALUES (NULL, ?)", text).lastrowid or 0

    def _read_layout(self, layout: int) -> tuple[str, ...]:
        return tuple(self._state.value("SELECT channels FROM layouts WHERE id = ?", layout).split("\n"))

    def _remember(self, id: int, block: Block) -> None:
        self._cache[id] = block
        self._cached_bytes += _weight(block)
        while self._cached_bytes > _CACHED_BYTES and len(self._cache) > 1:
            self._cached_bytes -= _weight(self._cache.popitem(last=False)[1])


def _weight(block: Block) -> int:
    return block.values.nbytes + block.ticks.nbytes + 4096  # the last for the objects around them
