"""Writing WIN and WIN32."""

from collections.abc import Sequence
from datetime import datetime
from functools import lru_cache
from zoneinfo import ZoneInfo

import numpy as np

from common.arrays import Array, Integers
from common.errors import ApeError
from common.formats.win.file import WIN32_FILE_HEADER
from common.formats.win.names import PREFIX_BYTES, id_of

HIGHEST_RATE = 4095  # the short header's; few readers know the long one
_YEARS = {"win": range(1970, 2070), "win32": range(1900, 2200)}


def encode(sources: Sequence[str], start: int, rate: int, values: Array, zone: ZoneInfo) -> bytes:
    """A whole file, WIN or WIN32 as the sources are, stamped in `zone`.

    `values` are int32, sources × samples, and fill whole seconds from `start` (seconds since 1970, UTC).
    """
    from common.formats.win.packing import pack

    kind, ids = _ids(tuple(sources))
    if not 1 <= rate <= HIGHEST_RATE:
        raise ApeError(f"WIN holds 1 to {HIGHEST_RATE} samples a second, not {rate}.")
    if values.ndim != 2 or len(values) != len(ids) or values.shape[1] % rate:
        raise ApeError(f"WIN needs whole seconds of {rate} samples for each of {len(ids)} sources, not {values.shape}.")
    counts = np.require(values, np.int32, ["C", "W"])
    if values.dtype != np.int32 and not np.array_equal(counts, values):
        raise ApeError("WIN holds only whole numbers of 32 bits. Write counts, not physical values.")
    stamps = b"".join(_stamp(kind, start + second, zone) for second in range(values.shape[1] // rate))
    packed = pack(ids, PREFIX_BYTES[kind], np.frombuffer(stamps, np.uint8), rate, counts)
    return b"".join([WIN32_FILE_HEADER if kind == "win32" else b"", packed.data])


@lru_cache(maxsize=4)
def _ids(sources: tuple[str, ...]) -> tuple[str, Integers]:
    ids = np.array([id_of(source) for source in sources], np.int64)
    kinds = {source.partition(":")[0].lower() for source in sources}
    if len(kinds) != 1:
        raise ApeError('A WIN file needs sources that are all "win:" or all "win32:".')
    return kinds.pop(), ids


def _stamp(kind: str, second: int, zone: ZoneInfo) -> bytes:
    """Seven bytes of BCD, from the century on."""
    time, years = datetime.fromtimestamp(second, zone), _YEARS[kind]
    if time.year not in years:
        raise ApeError(f"{kind.upper()} holds the years {years[0]} to {years[-1]}, not {time.year}.")
    return bytes.fromhex(f"{time:%Y%m%d%H%M%S}")
