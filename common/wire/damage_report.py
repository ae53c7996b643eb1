"""What a node tells the others, in its status, of damage that it has found in its store."""

import uuid
from typing import Literal, TypedDict

from common.times import DAY

State = Literal["missing", "refilled", "accepted"]
REPORTED_FOR = 30 * DAY  # after it was found, unless it is still missing
MOST_REPORTED = 200


class DamageReport(TypedDict):
    key: str
    found: int  # by the wall clock
    summary: str
    channels: list[str]
    state: State


def new_key() -> str:
    return uuid.uuid4().hex[:12]
