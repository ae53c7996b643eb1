"""A channel's `correct` table: what is taken off it to give its corrected values."""

from collections.abc import Iterator
from typing import Annotated, Literal

from pydantic import Field

from common.times import DAY
from common.toml import Duration, Many, TomlTable


class CorrectionSettings(TomlTable):
    tide: bool = False
    pressure: Many[str] = Field(default=[])  # the barometer, then its reserves
    magnetic: Many[str] = Field(default=[])  # likewise
    temperature: Many[str] = Field(default=[])
    others: Many[Annotated[Many[str], Field(min_length=1)]] = Field(default=[])  # each a channel, or one with reserves
    lag: Annotated[Duration, Field(le=366 * DAY)] | None = None  # the longest delay of a response
    rain: str | None = None
    rain_model: Literal["tanks", "autoregressive"] = "tanks"
    rain_order: Annotated[int, Field(ge=1, le=4)] = 2  # of the autoregressive model

    def responses(self) -> Iterator[tuple[str, list[str]]]:
        """Each quantity that the channel responds to: its key, and its reference channel followed by the reserves."""
        named = {"pressure": self.pressure, "magnetic": self.magnetic, "temperature": self.temperature}
        yield from ((key, names) for key, names in named.items() if names)
        yield from (("others", names) for names in self.others)

    def references(self) -> Iterator[tuple[str, str]]:
        """Each channel that it names, with the key that does."""
        yield from ((key, name) for key, names in self.responses() for name in names)
        yield from [("rain", self.rain)] if self.rain else []

    @property
    def empty(self) -> bool:
        return not self.tide and not any(self.references())
