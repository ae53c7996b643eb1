"""How far each trigger has run, with all that it needs to go on, and how far it may run."""

import time
from dataclasses import astuple, dataclass, field

import msgpack
import numpy as np

from acquirer.methods.block import SampleBlock
from acquirer.store.database import AcquirerDatabase
from acquirer.triggers.records import OpenRecord, RecordBuilder, RecordedChannels
from acquirer.triggers.trigger import FilterState, Trigger
from common import packing
from common.times import EARLIEST, Span, watermark
from common.wire.entries import LIVE


@dataclass
class TriggerState:
    trigger: str
    position: int
    origin: int  # the import that last moved it
    signature: str = ""
    state: FilterState = field(default_factory=dict)
    recorder: RecordBuilder = field(default_factory=RecordBuilder)


class TriggerStates:
    """All its changes belong to the caller's transaction."""

    def __init__(self, store: AcquirerDatabase) -> None:
        self._store = store

    def listed(self) -> list[tuple[str, int, int, Span]]:
        """Trigger, position, import, and the span whose samples it may yet record."""
        rows = self._store.run("SELECT trigger, position, import, start, end FROM fronts ORDER BY position")
        return [(trigger, position, origin, Span(*span)) for trigger, position, origin, *span in rows]

    def take_out(self, trigger: str, position: int) -> TriggerState:
        front = self.read(trigger, position)
        self._store.run("DELETE FROM fronts WHERE trigger = ? AND position = ?", trigger, position)
        return front

    def read(self, trigger: str, position: int) -> TriggerState:
        query = "SELECT import, body FROM fronts WHERE trigger = ? AND position = ?"
        origin, body = self._store.run(query, trigger, position).fetchall()[0]
        signature, keys, arrays, take, floors = msgpack.unpackb(body, use_list=False)
        current = take and OpenRecord(take[0], [RecordedChannels(*claim) for claim in take[1]], take[2])
        state = dict(zip(keys, packing.unpack(arrays), strict=True))
        return TriggerState(trigger, position, origin, signature, state, RecordBuilder(current, dict(floors)))

    def put(self, front: TriggerState, needed: Span) -> None:
        take, arrays = front.recorder.current, packing.pack(list(front.state.values()))
        body = front.signature, list(front.state), arrays, take and astuple(take), list(front.recorder.floors.items())
        row = front.trigger, front.position, front.origin, *needed, msgpack.packb(body)
        self._store.run("REPLACE INTO fronts VALUES (?, ?, ?, ?, ?, ?)", *row)


class Watermarks:
    """All its changes belong to the caller's transaction."""

    def __init__(self, state: AcquirerDatabase, lateness: int) -> None:
        self._state, self._lateness = state, lateness

    def of(self, trigger: str, origin: int) -> int:
        """For the samples of that import, or for live ones."""
        importing, reached = self._latest_import()
        live = self._state.fact(f"heard by {trigger}", [EARLIEST])[0]
        return live if origin == LIVE else reached if origin == importing else max(live, reached)

    def importing(self, origin: int) -> None:
        if self._latest_import()[0] != origin:
            self._state.set_fact("importing", [origin, EARLIEST])

    def reach(self, time: int) -> None:
        """The sender of the latest import has given all that it has before this time."""
        origin, reached = self._latest_import()
        self._state.set_fact("importing", [origin, max(time, reached)])

    def hear(self, trigger: Trigger, block: SampleBlock) -> None:
        """Notes up to when each live channel is complete. One that lags is waited for only so long."""
        _, heard = self._state.fact(f"heard by {trigger.name}", [EARLIEST, {}])
        heard = {name: heard.get(name, EARLIEST) for name in trigger.watched}
        sampling, now = block.sampling, time.time()
        last = block.ticks[-1 - block.mask[:, ::-1].argmax(axis=1)]
        ends = np.where(block.mask.any(axis=1), (last + sampling.interval) // sampling.per_second, EARLIEST)
        for name, end in zip(block.channels, ends.tolist(), strict=True):
            heard[name] = max(heard[name], min(end, int(now)))  # a clock that runs fast must not make the others late
        complete = watermark(heard.values(), trigger.timing.lateness or self._lateness)
        self._state.set_fact(f"heard by {trigger.name}", [complete, heard])

    def _latest_import(self) -> tuple[int, int]:
        """Its number, and how far it has got."""
        return self._state.fact("importing", (LIVE, EARLIEST))
