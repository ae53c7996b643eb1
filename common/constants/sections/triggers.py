"""The `[triggers]` table of the constants. docs/triggers.md explains the keys."""

from typing import Annotated

from pydantic import Field

from common.times import HOUR, MINUTE
from common.toml import Duration, Many, Margin, Pair, Positive, TomlTable

LONG_PERIOD, EARTHQUAKE = "long-period", "earthquake"

Window = Annotated[Duration, Field(le=HOUR)]
Count = Annotated[int, Field(ge=1, le=100_000)]
Points = Annotated[int, Field(ge=0, le=1_000_000)]
Names = Annotated[Many[str], Field(min_length=1)]


class StaLtaSettings(TomlTable):
    """What the two STA/LTA triggers share."""

    enabled: bool = True
    step: Window
    lta: Duration  # its time constant
    on: Positive
    on_steps: Count
    off: Positive = 1.5
    off_steps: Count = 2
    freeze: Duration
    warm_up: Count = 10  # steps
    dead: Annotated[float, Field(ge=0, lt=1)] = 0.05  # of the channel's usual STA
    start: Annotated[Points, Field(ge=1)]
    stop: Points
    before: Margin
    after: Margin
    lateness: Duration | None = None  # default: the acquirer's


class LongPeriodSettings(StaLtaSettings):
    """Shimada et al. (1988), section 2.4."""

    step: Window = MINUTE
    lta: Duration = HOUR
    lags: Pair[Count] = Field(default=[2, 160])  # samples
    on: Positive = 3.0
    on_steps: Count = 1
    freeze: Duration = 15 * HOUR
    start: Annotated[Points, Field(ge=1)] = 40
    stop: Points = 24
    before: Margin = 280
    after: Margin = 600


class EarthquakeSettings(StaLtaSettings):
    """Matsumura et al. (1988), sections 2.2 and 2.3."""

    band: Annotated[list[Positive], Field(max_length=2)] = Field(default=[2, 20])  # Hz; empty for no filter
    step: Window = 1
    lta: Duration = MINUTE
    lags: Pair[Annotated[float, Field(gt=0, le=60)]] = Field(default=[1 / 40, 2])  # seconds
    on: Positive = 2.5
    on_steps: Count = 3
    freeze: Duration = 10 * MINUTE
    own_points: Annotated[Points, Field(ge=1)] = 10
    neighbour_points: Points = 3
    neighbours: Points = 5
    start: Annotated[Points, Field(ge=1)] = 16
    stop: Points = 12
    block_size: Count = 8
    blocks: list[Annotated[list[str], Field(min_length=1)]] = Field(default=[])  # of stations
    before: Margin = 30
    after: Margin = 10
    split: Duration = 4800  # summed over the blocks
    lateness: Duration | None = MINUTE


class CountingSettings(TomlTable):
    """Hirano et al. (1993), section 5."""

    groups: Annotated[list[Names], Field(min_length=1)]  # all the channels of any one group
    level: Positive  # counts
    levels: dict[str, Positive] = Field(default={})  # of channels that differ
    count: Points  # the paper's DN
    average: Annotated[Count, Field(ge=2)] = 25  # samples
    window: Window = 6
    before: Margin = 15
    after: Margin = 40
    record: Many[str] = Field(default=[])  # default: the stations of the watched channels
    lateness: Duration | None = None


class LevelSettings(TomlTable):
    """Shimada et al. (1983), section 4."""

    channels: Names
    level: Positive  # counts
    end_level: Positive | None = None  # default: half the level
    mean: Window = 64
    on_samples: Count = 2
    off_samples: Count = 60
    before: Margin = 60
    after: Margin = 0
    record: Many[str] = Field(default=[])
    lateness: Duration | None = None


class ContinuousSettings(TomlTable):
    channels: Many[str] = Field(default=[])  # default: all but the running totals
    split: Annotated[Duration, Field(ge=MINUTE)] = HOUR
    lateness: Duration | None = None


class TriggerSettings(TomlTable):
    long_period: LongPeriodSettings = Field(default_factory=LongPeriodSettings)
    earthquake: EarthquakeSettings = Field(default_factory=EarthquakeSettings)
    counting: dict[str, CountingSettings] = Field(default={})
    level: dict[str, LevelSettings] = Field(default={})
    continuous: dict[str, ContinuousSettings] = Field(default={})
