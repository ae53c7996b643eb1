"""Recognises a WIN or WIN32 file, and reads its first time stamp, without decoding it."""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from datetime import datetime, timedelta
from pathlib import Path

from common.formats.data_file import FilePiece, ReadOptions, Report
from common.formats.win.clock import EPOCH, WinClock

_STAMP = rb"[\x00-\x99][\x01-\x12][\x01-\x31][\x00-\x23][\x00-\x59][\x00-\x61]"
_LENGTH = rb"(?P<length>\x00[\x00-\x3f]..)"
_HEADERS = {
    "win": re.compile(_LENGTH + rb"(?P<stamp>%b)" % _STAMP, re.DOTALL),
    "win32": re.compile(rb"(?P<stamp>[\x19-\x21]%b)\x00\x00\x00\x00\x0a" % _STAMP + _LENGTH, re.DOTALL),
}
WIN32_FILE_HEADER = bytes(4)


@dataclass(frozen=True)
class WinFile:
    path: Path
    kind: str
    first_stamp: int | None  # on the file's own clock

    @property
    def sources(self) -> tuple[str, ...]:
        return ()

    @property
    def units(self) -> dict[str, str]:
        return {}

    def start(self, reading: ReadOptions) -> int | None:
        return None if self.first_stamp is None else WinClock(reading.zone).to_utc(self.first_stamp) * 10**9

    def pieces(self, reading: ReadOptions, report: Report) -> Iterator[FilePiece]:
        from common.formats.win.reader import read

        return read(self.path, self.kind, reading.zone, report)


def recognise(path: Path, head: bytes) -> WinFile | None:
    """The file, if `head` begins with a second's header, or has two in a row after a damaged beginning."""
    if head == WIN32_FILE_HEADER:
        return WinFile(path, "win32", None)
    kind, at = ("win32", 4) if head.startswith(WIN32_FILE_HEADER) else ("win", 0)
    if (stamp := _stamp(_HEADERS[kind].match(head, at))) is not None:
        return WinFile(path, kind, stamp)
    if b"\0" not in head:
        return None
    for kind, pattern in _HEADERS.items():
        for header in pattern.finditer(head):
            end = (header.start() if kind == "win" else header.end()) + int.from_bytes(header["length"])
            if head.startswith(WIN32_FILE_HEADER, end):
                end += len(WIN32_FILE_HEADER)
            stamp, following = _stamp(header), _stamp(pattern.match(head, end))
            if stamp is not None and following == stamp + 1:
                return WinFile(path, kind, stamp)
    return None


def _stamp(header: re.Match[bytes] | None) -> int | None:
    return None if header is None else read_stamp(header["stamp"])


def read_stamp(bcd: bytes) -> int | None:
    """Six bytes of BCD, or seven with the century, as seconds on the sender's clock. None if they are no time."""
    digits = bcd.hex()
    if not digits.isdigit() or digits[-2:] > "61":
        return None
    try:
        year = int(digits[:-10])
        month, day, hour, minute, second = (int(digits[at:][:2]) for at in range(-10, 0, 2))
        if year < 100:
            year += 1900 if year >= 70 else 2000
        return (datetime(year, month, day, hour, minute, min(second, 59)) - EPOCH) // timedelta(seconds=1)
    except ValueError:
        return None
