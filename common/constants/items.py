"""The kinds of thing that a channel can measure (Shimada et al. 1988, sections 2.2 and 2.3)."""

from typing import Annotated, Literal

from pydantic import Field

from common.toml import Pair, TomlTable


class Item(TomlTable):
    unit: str = ""
    level: Literal["relative", "absolute"] = "relative"
    kind: Literal["slow", "total", "seismic", "status"] = "slow"
    hourly: Literal["on-the-hour", "low-pass"] = "on-the-hour"
    daily: Literal["mean", "low-pass", "at-midnight"] = "mean"
    hours: Pair[Annotated[int, Field(ge=0, le=23)]] = Field(default=[0, 23])  # the first and last hour of a daily mean
    watch: bool = False  # by the time-difference detector


ITEMS = {
    "tilt": Item(unit="µrad", watch=True),
    "gauge": Item(unit="µstrain", hourly="low-pass", daily="low-pass", watch=True),
    "strain": Item(unit="µstrain", hourly="low-pass", daily="low-pass", watch=True),
    "water_level": Item(unit="m", level="absolute", watch=True),
    "radon": Item(unit="CPM", level="absolute", hours=[2, 23]),  # calibration runs at 00-01 h
    "acoustic": Item(unit="count", level="absolute"),
    "pressure": Item(unit="hPa", level="absolute"),
    "temperature": Item(unit="°C", level="absolute"),
    "temperature_change": Item(unit="m°C"),
    "water_temperature": Item(unit="°C", level="absolute"),
    "flow_rate": Item(unit="l/min", level="absolute"),
    "rain": Item(unit="mm", kind="total", daily="at-midnight"),
    "flow": Item(unit="mm", kind="total", daily="at-midnight"),
    "magnetic": Item(unit="nT"),
    "displacement": Item(unit="mm"),
    "other": Item(),
    "seismic": Item(kind="seismic"),
    "status": Item(kind="status", level="absolute"),
}
