"""The interface of every reader of data files: a `DataFile`, and the pieces of samples that it yields."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Literal, Protocol
from zoneinfo import ZoneInfo

from common.arrays import Array, Integers, Mask

PIECE_SAMPLES = 2_000_000
"""About how many values a reader holds at a time, however long the file is."""


@dataclass(frozen=True)
class FilePiece:
    """Samples of some sources at shared times, in the file's order: times may repeat or go backwards."""

    sources: tuple[str, ...]  # as in the constants: "column:gauge 1", "win:0A01", "win32:03.20.0A01", "seed:PB.B4..RS1"
    times: Integers  # nanoseconds since 1970, UTC
    values: Array  # sources × times; int32 or float64
    present: Mask | None = None  # False where a source has no sample; None if all are there
    rate: float | None = None  # samples a second, if the file states it
    lines: Integers | None = None  # each time's line in a text file
    progress: float = 1.0  # the share of the file that has been read


@dataclass(frozen=True)
class FileProblem:
    """A row, cell or block that was set aside."""

    place: str  # "line 12", "byte 4096"
    cause: str  # with the remedy, where there is one
    text: str = ""  # the row as it stood


@dataclass(frozen=True)
class ReadOptions:
    """What is needed to read a file, and is not stated in it."""

    zone: ZoneInfo  # of stamps that have no offset
    dates: Literal["day-first", "month-first"] | None = None  # the setting `dates`: decides 01/02/2026
    decimal: Literal[".", ","] | None = None  # the setting `decimal`: decides 1,234
    wanted: frozenset[str] | None = None  # a table's columns to read, out of its `sources`; None for all


Report = Callable[[FileProblem], None]


class DataFile(Protocol):
    """A recognised file. It holds nothing open, except while `pieces` is being read."""

    @property
    def path(self) -> Path: ...

    @property
    def kind(self) -> str:
        """The prefix of its sources: "column", "win", "win32" or "seed"."""

    @property
    def sources(self) -> tuple[str, ...]:
        """A table's columns, its time aside. Empty for the formats that name their channels block by block."""

    @property
    def units(self) -> dict[str, str]:
        """The unit of each source for which the file states one."""

    def start(self, reading: ReadOptions) -> int | None:
        """The time of the first samples, found cheaply; None if there are none."""

    def pieces(self, reading: ReadOptions, report: Report) -> Iterator[FilePiece]:
        """All the good samples. Raises `ApeError`, before the first piece, if the file cannot be read safely."""
