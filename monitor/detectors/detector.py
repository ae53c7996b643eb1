"""What a detector is given, and what it reports."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from typing import Any

from common.series.products import Products


@dataclass(frozen=True)
class View:
    products: Products
    clock: int  # the data's time
    looked: Mapping[str, int]  # for each subject, the time before which this detector has looked already


@dataclass(frozen=True)
class Finding:
    """An unbroken stretch above a level."""

    start: int
    last: int
    level: int
    size: float  # in multiples of level 1
    details: dict[str, Any]  # at its largest; has `channels` and a `summary` for people


@dataclass(frozen=True)
class Look:
    """What a detector found about one subject, such as a channel, since its last look."""

    subject: str
    until: int
    quiet: int  # the seconds without a finding that end an alarm
    findings: list[Finding]


Detector = Callable[[View], Iterable[Look]]
