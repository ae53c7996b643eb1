"""WIN's UDP packets.

byte 0      the packet's number, modulo 256
byte 1      the same, or in a resent packet the number of the one that it replaces
new form    0xA0, then sections: length with this header (2 bytes), yy mm dd hh mm ss (BCD), channel blocks
old form    yy mm dd hh mm ss, channel blocks
other       0xA1 to 0xFF: keep-alives and status packets, which hold no samples
"""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from common.arrays import Integers
from common.errors import ApeError
from common.formats.data_file import FilePiece
from common.formats.win.blocks import decode, find_blocks
from common.formats.win.file import read_stamp
from common.formats.win.seconds import CAUSES

HEADER_BYTES = 3
_NEW_FORM = 0xA0


class DamagedPacket(ApeError):
    """The message is the cause."""


class Section(NamedTuple):
    """Some channels' samples of one second."""

    stamp: int  # on the sender's clock
    blocks: bytes


def sections(packet: bytes) -> Iterator[Section]:
    """Raises `DamagedPacket` where the sound sections end."""
    if len(packet) < HEADER_BYTES:
        raise DamagedPacket("a packet is shorter than its header")
    if packet[2] < _NEW_FORM:
        yield _section(packet[2:])
    at = HEADER_BYTES
    while packet[2] == _NEW_FORM and at < len(packet):
        length = int.from_bytes(packet[at : at + 2])
        if length < 8 or at + length > len(packet):
            raise DamagedPacket("a second in a packet has an impossible length")
        yield _section(packet[at + 2 : at + length])
        at += length


def first_stamp(packet: bytes) -> bytes:
    """Its first time stamp, undecoded, which sorts as the time does. Empty if the packet holds no samples."""
    return packet[2:8] if packet[2] < _NEW_FORM else packet[5:11] if packet[2] == _NEW_FORM else b""


def _section(content: bytes) -> Section:
    stamp, blocks = read_stamp(content[:6]) if len(content) >= 6 else None, content[6:]
    if stamp is None:
        raise DamagedPacket("a packet's time stamp is no date")
    places = np.empty(len(blocks) // 8 + 1, np.int32)
    if fault := find_blocks(np.frombuffer(blocks, np.uint8), 0, len(blocks), 0, places, 0)[0]:
        raise DamagedPacket(CAUSES[fault])
    return Section(stamp, blocks)


def pieces(blocks: Sequence[bytes], seconds: Integers) -> Iterator[FilePiece]:
    """The samples of sound sections: `blocks[i]` are all those of `seconds[i]`, in UTC."""
    data = np.frombuffer(b"".join(blocks), np.uint8)
    places, ends = np.empty(len(data) // 8 + 1, np.int32), np.empty(len(blocks), np.int64)
    at = found = 0
    for index, run in enumerate(blocks):
        _, found, at = find_blocks(data, at, at + len(run), 0, places, found)
        ends[index] = found
    return decode(data, "win", places[:found], ends, seconds, 1.0)
