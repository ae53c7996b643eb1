"""The `[editing]` table: the criteria by which edits are proposed. docs/proposals.md explains them."""

from collections.abc import Collection
from typing import Annotated, Literal

from pydantic import Field

from common.errors import suggestion
from common.times import HOUR, MINUTE
from common.toml import Duration, Pair, TomlMistake, TomlTable

Threshold = Annotated[float, Field(ge=3)]  # in multiples of the noise; below 3, noise itself would pass
MOST_VALUES = 1000  # in a fill, or on one side of it
_Values = Annotated[int, Field(ge=1, le=MOST_VALUES)]
_Around = Pair[Annotated[int, Field(ge=5, le=MOST_VALUES)]]


class EditCriteria(TomlTable):
    """The keys that an item or a channel can override."""

    propose: bool = True
    step: Threshold = 7
    valve: Threshold = 4
    outage: Threshold = 6  # the noise being the change that an outage of that length explains
    companion: Threshold = 4
    spike: Threshold = 7
    weather: Threshold = 15  # replaces `step` and `spike` for absolute levels sampled every 10 minutes or slower
    spread: Annotated[Duration, Field(le=HOUR // 2)] = 10 * MINUTE  # the slowest step; two intervals always count
    spike_values: Annotated[int, Field(ge=0, le=20)] = 5
    stuck_values: Annotated[int, Field(ge=3)] = 10
    gaps: bool = True
    fill_minutes: _Values = 100  # the longest gaps that are filled (Shimada et al. 1988, section 3.3)
    fill_hours: _Values = 5
    fill_days: _Values = 5
    # The values before and after a gap that its fill goes through. Default: those of `filling.LIMITS`.
    around_minutes: _Around | None = None
    around_hours: _Around | None = None
    around_days: _Around | None = None

    def around(self, every: str) -> list[int] | None:
        return {"minute": self.around_minutes, "hour": self.around_hours, "day": self.around_days}[every]

    def longest_fill(self, every: str) -> int:
        """In values of that resolution."""
        return {"minute": self.fill_minutes, "hour": self.fill_hours, "day": self.fill_days}[every]


class EditingSettings(EditCriteria):
    automatic: Literal["propose", "apply", "off"] = "propose"
    chance: Annotated[float, Field(gt=0, le=1)] = 0.01  # other stations' steps count if luck explains them less often
    items: dict[str, EditCriteria] = Field(default={})
    channels: dict[str, EditCriteria] = Field(default={})

    def criteria(self, item: str, channel: str) -> EditCriteria:
        """Each key from the channel's table, else from the item's, else from `[editing]`."""
        tables = [table for table in (self.items.get(item), self.channels.get(channel)) if table]
        return self.model_copy(update={key: getattr(table, key) for table in tables for key in table.model_fields_set})

    def check_names(self, items: Collection[str], channels: Collection[str]) -> None:
        for key, names, known in ("items", self.items, items), ("channels", self.channels, channels):
            for name in names:
                if name not in known:
                    raise TomlMistake(["editing", key, name], f'unknown {key[:-1]} "{name}". {suggestion(name, known)}')
