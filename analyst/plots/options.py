"""All that decides a figure: the options of `ape plot`, and the keys of a saved one."""

from collections.abc import Mapping
from typing import Annotated, Any, Literal
from zoneinfo import ZoneInfo

from pydantic import Field, ValidationError

from analyst.plots.words import Language
from analyst.store.values import Resolution
from common.constants.schema import Azimuth, Time, Zone
from common.errors import ApeError
from common.methods.series import Stage
from common.times import LATEST, Span, duration, span_between
from common.toml import Many, TomlTable

Kind = Literal["general", "vector", "tensor"]

_FOR_FILES = ("timezone", "dates", "decimal", "missing", "bars", "directions")
_FOR_THE_ARCHIVE = ("every", "stage", "as_of", "keep_earthquakes", "keep_offsets")
_UNUSED: dict[Kind, tuple[str, ...]] = {
    "general": ("mark_every",),
    "vector": ("azimuth", "wrap", "daily_rain", "bars"),
    "tensor": ("azimuth", "daily_rain", "bars"),
}


class PlotOptions(TomlTable):
    version: int = 1  # of a saved figure's file
    kind: Kind = "general"
    channels: Many[str] = Field(default=[])
    start: Time | None = None
    end: Time | None = None
    last: str | None = None

    every: Resolution | None = None
    stage: Stage = "edited"
    as_of: Time | None = None
    keep_earthquakes: bool = False
    keep_offsets: bool = False

    file: str | None = None
    timezone: Zone = "UTC"
    dates: Literal["day-first", "month-first"] | None = None
    decimal: Literal[".", ","] | None = None
    missing: Many[float] = Field(default=[])
    bars: Many[str] = Field(default=[])
    directions: Many[Azimuth] = Field(default=[])

    azimuth: Many[Azimuth] = Field(default=[])
    detrend: bool = False
    trend_start: Time | None = None
    trend_end: Time | None = None
    scale: Many[str] = Field(default=[])
    wrap: bool = False
    filled: Literal["red", "hide"] = "red"
    marks: bool = True
    daily_rain: bool = False
    mark_every: str | None = None

    language: Language = "en"
    title: str = ""
    arrow: Many[str] = Field(default=[])
    comment: Many[str] = Field(default=[])
    width: Annotated[float, Field(ge=100, le=1000)] | None = None  # mm
    height: Annotated[float, Field(ge=50, le=1000)] | None = None
    dpi: Annotated[int, Field(ge=30, le=1200)] = 150

    @property
    def given(self) -> dict[str, Any]:
        return self.model_dump(exclude_defaults=True)

    @property
    def needs_components(self) -> bool:
        """Whether it wants whole tilt vectors or strain tensors."""
        return self.kind != "general" or bool(self.azimuth)

    def changed(self, options: Mapping[str, Any]) -> "PlotOptions":
        """With these options in place of its own. A new start displaces `last`, and the other way round."""
        displaced = {{"start": "last", "last": "start"}.get(key) for key in options}
        try:
            result = PlotOptions.model_validate(
                {k: v for k, v in self.given.items() if k not in displaced} | dict(options)
            )
        except ValidationError as errors:
            error = errors.errors()[0]
            cause = str(error.get("ctx", {}).get("error", error["msg"].lower() + "."))
            raise ApeError(f"{_option(str(error['loc'][0]))}: {cause}") from None
        result._check()
        return result

    def _check(self) -> None:
        if not self.channels and not self.file:
            raise ApeError("there is nothing to plot. Name channels or a group, or give --file or --figure.")
        if self.last and self.start:
            raise ApeError("--last and --start exclude each other. Keep one.")
        for key in self.given:
            if key in (_FOR_THE_ARCHIVE if self.file else _FOR_FILES):
                source = "the archive's channels, not to a file" if self.file else "a table given with --file"
                raise ApeError(f"{_option(key)} applies to {source}. Leave it out.")
            if key in _UNUSED[self.kind]:
                raise ApeError(f"{_option(key)} does not apply to the {self.kind} plot. Leave it out, or see --kind.")
        if self.directions and not self.needs_components:
            raise ApeError("--directions needs --azimuth, --kind vector or --kind tensor. Add one.")

    def span(self, zone: ZoneInfo, newest: int) -> Span:
        """`newest` is the end of the data, from which `last` counts back unless an end is given."""
        span = span_between(self.start, self.end, zone)
        if not self.last:
            return span
        return Span((newest if span.end == LATEST else span.end) - length(self.last, "--last"), span.end)


def length(text: str, option: str) -> int:
    try:
        seconds = duration(text)
    except ValueError as error:
        raise ApeError(f"{option}: {error}.") from None
    if not 0 < seconds <= duration("73000d"):
        raise ApeError(f'{option}: "{text}" should lie between a second and 200 years.')
    return seconds


def _option(key: str) -> str:
    return "--" + key.replace("_", "-")
