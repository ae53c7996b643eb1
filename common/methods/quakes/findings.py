"""What a monitor tells the analyst after examining a stretch of time."""

from dataclasses import dataclass
from functools import cache

import msgpack
import zstandard
from pydantic import TypeAdapter

from common.errors import ApeError
from common.methods.quakes.model import Quake
from common.times import Span

FORMAT = 1


@dataclass(frozen=True)
class QuakeReport:
    span: Span  # of origin times
    examined: list[Span]  # its records, withdrawn ones too: an earthquake read in them and not found again is void
    quakes: list[Quake]  # those of the span, and of a few seconds beyond each end

    def packed(self) -> bytes:
        return zstandard.compress(msgpack.packb([FORMAT, _adapter().dump_python(self)]), 1)

    @staticmethod
    def unpacked(blob: bytes) -> "QuakeReport":
        version, body = msgpack.unpackb(zstandard.decompress(blob))
        if version != FORMAT:
            raise ApeError(f"the monitor's earthquakes are in format {version}, from a later release. Upgrade APE.")
        return _adapter().validate_python(body)


@cache
def _adapter() -> TypeAdapter[QuakeReport]:
    return TypeAdapter(QuakeReport)
