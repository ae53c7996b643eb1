"""The `[health]` table and the `[[status]]` rows of the constants."""

from typing import Annotated, Literal

from pydantic import Field

from common.times import DAY, HOUR, RECORD_FILL_TIME
from common.toml import Duration, Many, TomlTable


class HealthSettings(TomlTable):
    dead: Duration = HOUR  # without a value, and three intervals at least
    stuck: Duration = 6 * HOUR  # with one value, and twelve intervals at least
    late: Duration = RECORD_FILL_TIME  # from a live sample's time to its arrival
    ahead: Duration = 10  # of the acquirer's clock
    range_warning: Duration = 7 * DAY  # before a drifting channel would reach the end of its `range`
    quiet: Duration = HOUR  # ends an alarm
    alarms: bool = True


class StatusBits(TomlTable):
    """While a station's status word has any of these bits, its channels of these items carry the flag."""

    bits: Annotated[int, Field(gt=0, lt=2**32)]
    flag: Literal["valve", "calibration", "maintenance", "power"]
    items: Many[str] = Field(default=[])  # default: all
    stations: Many[str] = Field(default=[])  # default: all
