"""The `[slip]` table of the constants. docs/slow-slip.md explains its keys.

A default is EPOS's where it says so (Tsuyuki et al. 2017, section 5). The others are APE's own, and have been checked
on the simulated networks and the Cascadia positions of that page.
"""

from typing import Annotated, Any, Literal, Self

from pydantic import Field, model_validator

from common.times import DAY, HOUR, duration_text
from common.toml import Duration, Many, Positive, TomlMistake, TomlTable

_Share = Annotated[float, Field(ge=0, le=1)]
_Kilometres = Annotated[float, Field(ge=1, le=1000)]
_Degrees = Annotated[float, Field(ge=0.1, le=180)]

EPOS: dict[str, Any] = {
    "sizes": [20],
    "hourly_lags": ["48h"],
    "daily_lags": [],
    "hourly_history": "720h",
    "renewal": "1d",
    "levels": [3, 4.5, 6],
    "agreement": 0.7,
}
"""The defaults under `rule = "epos"` (Tsuyuki et al. 2017, section 5). The paper has only the first level."""


class SearchBounds(TomlTable):
    """How far the search for a source may go from the grid's best fault: in km, and in degrees."""

    position: _Kilometres = 40  # east and north
    depth: Annotated[float, Field(ge=0.1, le=100)] = 5  # off the interface
    strike: _Degrees = 20
    dip: _Degrees = 10
    azimuth: _Degrees = 20  # of the slip
    smallest: _Kilometres = 5  # side


class SlipSettings(TomlTable):
    interface: str
    azimuth: Annotated[float, Field(ge=-360, le=360)]
    rule: Literal["covariance", "epos"] = "covariance"
    without: Many[str] = Field(default=[])  # channels, groups or stations
    rigidity: Positive = 40  # GPa; EPOS's

    spacing: _Kilometres = 10
    reach: _Kilometres = 100  # from the nearest station to the last cells
    sizes: Annotated[Many[_Kilometres], Field(min_length=1)] = Field(default=[20, 40, 80])
    neighbours: Annotated[int, Field(ge=8)] = 64  # the nearest channels, which a fault's stack has at least

    hourly_lags: Many[Duration] = Field(default=[DAY, 2 * DAY, 4 * DAY, 7 * DAY])
    hourly_history: Duration = 90 * DAY
    hourly_least_history: Duration = 14 * DAY
    daily_lags: Many[Duration] = Field(default=[14 * DAY, 30 * DAY])
    daily_history: Duration = 730 * DAY
    daily_least_history: Duration = 120 * DAY
    renewal: Annotated[Duration, Field(le=30 * DAY)] = 3 * DAY  # of the weights

    # In deviations. Gaussian noise passes 5 once in 3.5 million, as is needed of thousands of faults, lags and days.
    levels: Annotated[Many[Positive], Field(min_length=1, max_length=3)] = Field(default=[5, 8, 12])
    agreement: _Share = 0.5  # the least R²; a true slip at level 1 gives about 5² / (5² + 14) = 0.64 on 15 channels
    explained: _Share = 0.5  # the least R² of a source, on all channels, for a level above 1
    weather_history: Duration = 60 * DAY  # likewise, of uncorrected strain and tilt: enough for several storms
    quiet: Duration = 2 * DAY
    apart: _Kilometres = 150  # between the stations that see two slips, for these to be separate episodes
    source: SearchBounds = Field(default_factory=SearchBounds)

    # The covariance rule's own
    shrinkage: Annotated[float, Field(ge=0.01, le=1)] = 0.25  # λ
    best_channels: Annotated[int, Field(ge=2)] = 15
    corroboration: Annotated[float, Field(ge=0)] = 3.5  # deviations that remain without any one station
    corroborated_share: _Share = 0.33  # of the slip, likewise
    jump: Annotated[float, Field(ge=3)] = 6  # deviations within two samples that make a step

    # EPOS's own
    least_channels: Annotated[int, Field(ge=1)] = 12
    most_channels: Annotated[int, Field(ge=1)] = 30
    holdback: Duration = 168 * HOUR  # the newest part of the history, which is not learnt from

    @model_validator(mode="before")
    @classmethod
    def _defaults_of_the_rule(cls, given: Any) -> Any:
        return EPOS | given if isinstance(given, dict) and given.get("rule") == "epos" else given

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.levels != sorted(self.levels):
            raise TomlMistake(["levels"], f"the levels {self.levels} should rise from level 1 to level 3.")
        if self.renewal % DAY:
            raise TomlMistake(["renewal"], "`renewal` should be a whole number of days.")
        if self.least_channels > self.most_channels:
            raise TomlMistake(["least_channels"], "`least_channels` is more than `most_channels`. Swap them.")
        for band, step, unit in ("hourly", HOUR, "hours"), ("daily", DAY, "days"):
            history, least = getattr(self, f"{band}_history"), getattr(self, f"{band}_least_history")
            for lag in getattr(self, f"{band}_lags"):
                if lag % step or lag < 2 * step:
                    raise TomlMistake(
                        [f"{band}_lags"], f"the lag {duration_text(lag)} should be two or more whole {unit}."
                    )
                needed = max(least, 3 * lag) + (self.holdback if self.rule == "epos" else lag)
                if history < needed:
                    cause = f"`{band}_history` is too short to learn the noise over {duration_text(lag)} from"
                    raise TomlMistake([f"{band}_history"], f"{cause}. Make it at least {duration_text(needed)}.")
        return self
