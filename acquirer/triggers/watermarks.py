"""How far each trigger may look: up to the time before which no more samples are expected."""

import time

import numpy as np

from acquirer.methods.block import SampleBlock
from acquirer.store.database import AcquirerDatabase
from acquirer.triggers.trigger import Trigger
from common.times import EARLIEST
from common.wire.entries import LIVE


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
        heard, sampling, now = (
            {name: heard.get(name, EARLIEST) for name in trigger.watched},
            block.sampling,
            time.time(),
        )
        last = block.ticks[-1 - block.mask[:, ::-1].argmax(axis=1)]
        ends = np.where(block.mask.any(axis=1), (last + sampling.interval) // sampling.per_second, EARLIEST)
        for name, end in zip(block.channels, ends.tolist(), strict=True):
            heard[name] = max(heard[name], min(end, int(now)))  # a clock that runs fast must not make the others late
        watermark = max(min(heard.values()), max(heard.values()) - (trigger.timing.lateness or self._lateness))
        self._state.set_fact(f"heard by {trigger.name}", [watermark, heard])

    def _latest_import(self) -> tuple[int, int]:
        """Its number, and how far it has got."""
        return self._state.fact("importing", (LIVE, EARLIEST))
