"""An edit that an operator or a rule asks for, before it is checked against the data and logged."""

from dataclasses import dataclass
from typing import Literal

from common.methods.series import Every


@dataclass(frozen=True)
class EditDraft:
    """An offset's `start` and `end` are the good samples around the jump; a gap's are its first and last invalid."""

    channel: str
    kind: Literal["offset", "gap"]
    start: int
    end: int
    every: Every | None = None  # default: the finest that the channel has
    amount: float | None = None  # of the jump, in physical units; estimated if not given
    fill: bool = True  # a gap, if it is short enough
    before: int | None = None  # the numbers of values to fit the fill or forecast on; default: the method's
    after: int | None = None
    reason: str = ""
    cause: Literal["instrument", "earthquake", "sensor"] = "instrument"
    size: float | None = None  # in multiples of the noise
    companions: tuple[str, ...] = ()  # other channels that stepped with it, so that it may be the earth
