"""A front is how far a trigger has looked in one stretch of data, with all that it needs to go on from there."""

from dataclasses import astuple, dataclass, field

import msgpack

from acquirer.store.database import AcquirerDatabase
from acquirer.triggers.open_records import OpenRecord, RecordBuilder, RecordedChannels
from acquirer.triggers.trigger import FilterState
from common import packing
from common.times import Span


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
