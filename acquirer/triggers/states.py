"""The saved states from which triggers resume, and the watermarks up to which they may run."""

import time
from dataclasses import astuple, dataclass, field

import msgpack
import numpy as np

from acquirer.methods.block import SampleBlock
from acquirer.store import imports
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
    import_number: int  # the import that last moved it
    signature: str = ""
    filter_state: FilterState = field(default_factory=dict)
    builder: RecordBuilder = field(default_factory=RecordBuilder)


class TriggerStates:
    """All its changes belong to the caller's transaction."""

    def __init__(self, database: AcquirerDatabase) -> None:
        self._database = database

    def listed(self) -> list[tuple[str, int, int, Span]]:
        """Trigger, position, import, and the span whose samples it may yet record."""
        rows = self._database.run("SELECT trigger, position, import, start, end FROM fronts ORDER BY position")
        return [(trigger, position, import_number, Span(*span)) for trigger, position, import_number, *span in rows]

    def pop(self, trigger: str, position: int) -> TriggerState:
        state = self.read(trigger, position)
        self._database.run("DELETE FROM fronts WHERE trigger = ? AND position = ?", trigger, position)
        return state

    def read(self, trigger: str, position: int) -> TriggerState:
        [(*_, import_number, _, _, body)] = self._database.rows(
            "fronts", "WHERE trigger = ? AND position = ?", trigger, position
        )
        signature, keys, arrays, record, split_ends = msgpack.unpackb(body, use_list=False)
        current = record and OpenRecord(record[0], [RecordedChannels(*each) for each in record[1]], record[2])
        filter_state = dict(zip(keys, packing.unpack(arrays), strict=True))
        builder = RecordBuilder(current, dict(split_ends))
        return TriggerState(trigger, position, import_number, signature, filter_state, builder)

    def save(self, state: TriggerState, needed: Span) -> None:
        record, arrays = state.builder.current, packing.pack(list(state.filter_state.values()))
        split_ends = list(state.builder.split_ends.items())
        body = state.signature, list(state.filter_state), arrays, record and astuple(record), split_ends
        row = state.trigger, state.position, state.import_number, *needed, msgpack.packb(body)
        self._database.put("fronts", *row)


class Watermarks:
    """All its changes belong to the caller's transaction."""

    def __init__(self, database: AcquirerDatabase, lateness: int) -> None:
        self._database, self._lateness = database, lateness

    def of(self, trigger: str, import_number: int) -> int:
        """The time up to which the trigger may examine the samples of that import, or live ones."""
        importing, reached = self._latest_import()
        live = self._database.fact(f"heard by {trigger}", [EARLIEST])[0]
        if not imports.is_by_hand(self._database, import_number):
            return live
        return reached if import_number == importing else max(live, reached)

    def begin_import(self, import_number: int) -> None:
        if self._latest_import()[0] != import_number:
            self._database.set_fact("importing", [import_number, EARLIEST])

    def advance_import(self, time: int) -> None:
        """The latest import has sent all its samples before this time."""
        import_number, reached = self._latest_import()
        self._database.set_fact("importing", [import_number, max(time, reached)])

    def note_live(self, trigger: Trigger, block: SampleBlock) -> None:
        """Notes up to when each live channel is complete. One that lags is waited for only so long."""
        _, reached = self._database.fact(f"heard by {trigger.name}", [EARLIEST, {}])
        reached = {name: reached.get(name, EARLIEST) for name in trigger.watched}
        sampling, now = block.sampling, int(time.time())
        last = block.ticks[-1 - block.mask[:, ::-1].argmax(axis=1)]
        ends = np.where(block.mask.any(axis=1), (last + sampling.interval) // sampling.per_second, EARLIEST)
        for name, end in zip(block.channels, ends.tolist(), strict=True):
            reached[name] = max(reached[name], min(end, now))  # a clock that runs fast must not make the others late
        complete = watermark(reached.values(), trigger.timing.lateness or self._lateness)
        self._database.set_fact(f"heard by {trigger.name}", [complete, reached])

    def _latest_import(self) -> tuple[int, int]:
        """Its number, and the time that it has reached."""
        return self._database.fact("importing", (LIVE, EARLIEST))
