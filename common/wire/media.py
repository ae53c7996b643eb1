"""Removable media: a folder of files with the buffer's entries, and the analyst's receipts for them.

A file is a line that names its format, a msgpack map, and the SHA-256 of both. It gets its name only when it is whole.
"""

import hashlib
import re
from dataclasses import dataclass
from pathlib import Path

from common.errors import ApeError
from common.files import atomic_write
from common.wire import frames
from common.wire.frames import Body

FORMAT = 1
LARGEST_FILE = 128 * 2**20
_MAGIC = b"APE media "
_DIGEST = 32

Entry = tuple[int, int | None, bytes]  # sequence, clock, packed entry


@dataclass(frozen=True)
class MediumFile:
    buffer: str
    oldest: int  # the first entry that the buffer still had
    entries: list[Entry]

    @property
    def first(self) -> int:
        return self.entries[0][0]

    @property
    def last(self) -> int:
        return self.entries[-1][0]

    def save(self, folder: Path, day: str = "") -> Path:
        name = f"{self.buffer[-8:]}_{self.first:012}-{self.last:012}{day and '_' + day}.ape"
        return _write(folder / name, vars(self))

    @classmethod
    def load(cls, path: Path) -> "MediumFile":
        body = _read(path)
        try:
            medium_file = cls(body["buffer"], body["oldest"], [tuple(entry) for entry in body["entries"]])
            if re.fullmatch(r"buffer-\w+", medium_file.buffer) and medium_file.first <= medium_file.last:
                return medium_file
        except (KeyError, TypeError, IndexError):
            pass
        raise ApeError(f"{path} holds no data of an acquirer. Remove it.")


def files_in(folder: Path) -> list[Path]:
    """The data files in the folder. Copying tools add hidden files of the same names, and may change the case."""
    return sorted(path for path in folder.rglob("*") if path.suffix.lower() == ".ape" and not path.name.startswith("."))


def write_receipt(folder: Path, cursors: dict[str, int]) -> None:
    _write(folder / "receipt", {"taken": cursors})


def read_receipt(folder: Path) -> dict[str, int]:
    """How far the analyst had read each buffer. Without an intact receipt, everything is copied again."""
    try:
        return dict(_read(folder / "receipt")["taken"])
    except (ApeError, OSError, KeyError):
        return {}


def _write(path: Path, body: Body) -> Path:
    content = _MAGIC + b"%d\n" % FORMAT + frames.pack(body)
    with atomic_write(path) as draft:
        draft.write_bytes(content + hashlib.sha256(content).digest())
    return path


def _read(path: Path) -> Body:
    content = path.read_bytes() if path.stat().st_size <= LARGEST_FILE else b""
    head, _, rest = content[:-_DIGEST].partition(b"\n")
    if not head.startswith(_MAGIC) or hashlib.sha256(content[:-_DIGEST]).digest() != content[-_DIGEST:]:
        raise ApeError(f"{path} is damaged: its checksum is wrong. Run `ape transfer --to` again, which replaces it.")
    if head != _MAGIC + b"%d" % FORMAT:
        raise ApeError(f"{path} was written by a later release. Upgrade APE.")
    return frames.unpack(rest)
