"""Channel ids and the sources that stand for them. A WIN32 id is organisation << 24 | network << 16 | number."""

import re

from common.errors import ApeError

PREFIX_BYTES = {"win": 0, "win32": 2}
"""What stands before each channel block: in WIN32, the organisation and the network."""

_SOURCE = re.compile(r"win:[0-9A-F]{4}|win32:[0-9A-F]{2}\.[0-9A-F]{2}\.[0-9A-F]{4}", re.IGNORECASE)


def source_of(kind: str, channel_id: int) -> str:
    if kind == "win":
        return f"win:{channel_id:04X}"
    return f"win32:{channel_id >> 24:02X}.{channel_id >> 16 & 0xFF:02X}.{channel_id & 0xFFFF:04X}"


def id_of(source: str) -> int:
    if not _SOURCE.fullmatch(source):
        raise ApeError(f'"{source}" is no WIN source. Write it like "win:0A01" or "win32:03.20.0A01".')
    return int(source.partition(":")[2].replace(".", ""), 16)
