"""The entry of the acquirer's buffer that carries minute counts. docs/wire.md lists the other kinds."""

from dataclasses import dataclass

from common import packing
from common.arrays import Array, Integers
from common.wire.frames import Body

LIVE = 0
"""The import number of data that arrived by telemetry."""
SLOT = 600
"""The acquirer counts its faults in slots of so many seconds."""


@dataclass(frozen=True)
class MinuteCounts:
    channels: tuple[str, ...]
    times: Integers
    counts: Array  # channels × times, as are the next two
    flags: Array
    samples: Array  # how many went into each count; 0 where there is no count

    def packed(self) -> Body:
        return {"channels": self.channels, "data": packing.pack([self.times, self.counts, self.flags, self.samples])}

    @classmethod
    def unpacked(cls, body: Body) -> "MinuteCounts":
        return cls(tuple(body["channels"]), *packing.unpack(body["data"]))
