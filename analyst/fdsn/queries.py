"""The parameters of each service (FDSN Web Service Specifications), read from a URL or the body of a POST."""

import re
from collections.abc import Iterable
from datetime import UTC, datetime, timedelta
from math import asin, cos, degrees, radians, sin, sqrt
from typing import Annotated, Any, Literal, Self
from zoneinfo import ZoneInfo

from pydantic import AfterValidator, BaseModel, BeforeValidator, ConfigDict, Field, ValidationError, model_validator

from common.errors import ApeError, suggestion
from common.times import EARLIEST, LATEST, NANOSECONDS, Span, parse_datetime

CATALOGUE = "APE"  # and its one contributor
EPOCH = datetime(1970, 1, 1, tzinfo=UTC)

_MOST_LINES = 10_000
_ABBREVIATIONS = {"net": "network", "sta": "station", "loc": "location", "cha": "channel", "magtype": "magnitudetype"}
_ABBREVIATIONS |= {"start": "starttime", "end": "endtime", "minmag": "minmagnitude", "maxmag": "maxmagnitude"}
_ABBREVIATIONS |= {bound + name[:3]: bound + name for bound in ("", "min", "max") for name in ("latitude", "longitude")}


class TooLarge(ApeError):
    """Answered with the status 413."""


def _time(text: str) -> datetime | None:
    """Clients write "for ever" as a year such as 2599, which `parse_datetime` refuses."""
    if text == "*":
        return None
    try:
        time = datetime.fromisoformat(text)
    except ValueError:
        return parse_datetime(text, ZoneInfo("UTC"))
    return time if time.tzinfo else time.replace(tzinfo=UTC)


def _codes(text: str) -> str:
    if not re.fullmatch(r"[A-Za-z0-9*?, -]*", text):
        raise ValueError("give letters, digits and the wildcards * and ?, with commas between the codes")
    return text.upper()


Time = Annotated[datetime | None, BeforeValidator(_time)]
Codes = Annotated[str, Field(max_length=10_000), AfterValidator(_codes)]
Latitude = Annotated[float, Field(ge=-90, le=90)]
Longitude = Annotated[float, Field(ge=-180, le=360)]
Radius = Annotated[float, Field(ge=0, le=180)]
Count = Annotated[int, Field(ge=1, lt=2**30)]


def nanoseconds(time: datetime) -> int:
    return (time - EPOCH) // timedelta(microseconds=1) * 1000


def whole_seconds(window: Span) -> Span:
    """The whole seconds that a window in nanoseconds touches."""
    return Span(window.start // NANOSECONDS, -(-window.end // NANOSECONDS))


class Query(BaseModel):
    model_config = ConfigDict(extra="forbid", allow_inf_nan=False, frozen=True)

    starttime: Time = None
    endtime: Time = None
    nodata: Literal["204", "404"] = "204"

    @classmethod
    def read(cls, pairs: Iterable[tuple[str, str]]) -> Self:
        values: dict[str, str] = {}
        for key, value in pairs:
            if (name := _ABBREVIATIONS.get(key, key)) not in cls.model_fields:
                raise ApeError(f'unknown parameter "{key[:50]}". {suggestion(key[:50], cls.model_fields)}')
            if name in values:
                raise ApeError(f"`{name}` is given twice. Give it once, with commas in a list.")
            values[name] = value
        try:
            return cls.model_validate(values)
        except ValidationError as error:
            faults = (f"`{each['loc'][0]}`: {each['msg'].removeprefix('Value error, ')}." for each in error.errors())
            raise ApeError(" ".join(faults)) from None

    @model_validator(mode="after")
    def _check_order(self) -> Self:
        ranges = [(f"min{name}", f"max{name}") for name in ("latitude", "radius", "depth", "magnitude")]
        for first, last in ("starttime", "endtime"), *ranges:
            low, high = getattr(self, first, None), getattr(self, last, None)
            if low is not None and high is not None and low > high:
                raise ApeError(f"`{first}` is beyond `{last}`. Swap them.")
        return self

    @property
    def window(self) -> Span:
        """In nanoseconds. FDSN's end is inclusive, and a span's is not."""
        start = nanoseconds(self.starttime) if self.starttime else EARLIEST * NANOSECONDS
        return Span(start, nanoseconds(self.endtime) + 1 if self.endtime else LATEST * NANOSECONDS)


class Selection(Query):
    network: Codes = "*"
    station: Codes = "*"
    location: Codes = "*"
    channel: Codes = "*"

    @classmethod
    def read_bulk(cls, body: bytes) -> list[Self]:
        """Lines of key=value, which apply to all selections, and a line for each selection."""
        keys = "network", "station", "location", "channel", "starttime", "endtime"
        lines = [(n, line) for n, line in enumerate(body.decode(errors="replace").splitlines(), 1) if line.strip()]
        if len(lines) > _MOST_LINES:
            raise TooLarge(f"a request may have {_MOST_LINES:,} lines. Send it in parts.")
        pairs = (line.split("=", 1) for _, line in lines if "=" in line)
        shared = [(key.strip(), value.strip()) for key, value in pairs]
        cls.read(shared)  # so that a fault of these is not blamed on a selection's line
        found = []
        for number, words in ((number, line.split()) for number, line in lines if "=" not in line):
            try:
                if len(words) != len(keys):
                    raise ApeError("write it as NETWORK STATION LOCATION CHANNEL START END, with -- for no location.")
                found.append(cls.read([*shared, *zip(keys, words, strict=True)]))
            except ApeError as error:
                raise ApeError(f"line {number}: {error}") from None
        if not found:
            raise ApeError("the request selects nothing. Add a line NETWORK STATION LOCATION CHANNEL START END.")
        return found


class Region(Query):
    minlatitude: Latitude = -90
    maxlatitude: Latitude = 90
    minlongitude: Longitude = -180
    maxlongitude: Longitude = 180
    latitude: Latitude = 0
    longitude: Longitude = 0
    minradius: Radius = 0
    maxradius: Radius = 180

    @property
    def is_everywhere(self) -> bool:
        own = Region.model_fields.keys() - Query.model_fields.keys() - {"latitude", "longitude"}
        return all(getattr(self, name) == Region.model_fields[name].default for name in own)

    def contains(self, latitude: float, longitude: float) -> bool:
        """The box runs east from `minlongitude`, also across the date line. Radii are degrees of a great circle."""
        width = self.maxlongitude - self.minlongitude
        north, east = radians(latitude - self.latitude), radians(longitude - self.longitude)
        haversine = sin(north / 2) ** 2 + cos(radians(latitude)) * cos(radians(self.latitude)) * sin(east / 2) ** 2
        return (
            self.minlatitude <= latitude <= self.maxlatitude
            and (width >= 360 or (longitude - self.minlongitude) % 360 <= width % 360)
            and self.minradius <= degrees(2 * asin(sqrt(min(haversine, 1)))) <= self.maxradius
        )


class WaveformQuery(Selection):
    quality: Literal["D", "R", "Q", "M", "B", "*"] = "B"  # there is only one copy, which matches every quality
    minimumlength: Annotated[float, Field(ge=0)] = 0
    longestonly: bool = False
    format: Literal["miniseed", "miniseed3"] = "miniseed"


class StationQuery(Selection, Region):
    startbefore: Time = None
    startafter: Time = None
    endbefore: Time = None
    endafter: Time = None
    level: Literal["network", "station", "channel", "response"] = "station"
    includerestricted: bool = True  # nothing is restricted
    includeavailability: bool = False
    matchtimeseries: bool = False
    format: Literal["xml", "text"] = "xml"


class EventQuery(Region):
    mindepth: float | None = None
    maxdepth: float | None = None
    minmagnitude: float | None = None
    maxmagnitude: float | None = None
    magnitudetype: str | None = None
    eventtype: str | None = None
    includeallorigins: bool = False
    includeallmagnitudes: bool = False
    includearrivals: bool = False
    eventid: str | None = None
    limit: Count | None = None
    offset: Count = 1
    orderby: Literal["time", "time-asc", "magnitude", "magnitude-asc"] = "time"
    catalog: str | None = None
    contributor: str | None = None
    updatedafter: Time = None
    format: Literal["xml", "text"] = "xml"


def text_table(header: str, rows: Iterable[Iterable[Any]]) -> bytes:
    """FDSN's text format, which has no way to quote its separator."""
    lines = ("|".join("" if cell is None else str(cell).replace("|", "/") for cell in row) for row in rows)
    return "\n".join([f"#{header}", *lines, ""]).encode()
