"""A channel's `correct` table: what is taken off it to give its corrected values."""

from collections.abc import Iterator

from pydantic import Field

from common.toml import Many, Table


class Correct(Table):
    tide: bool = False
    pressure: Many[str] = Field(default=[])  # the barometer, then its reserves
    rain: str | None = None

    def references(self) -> Iterator[tuple[str, str]]:
        """Each channel that it names, with the key that does."""
        yield from (("pressure", name) for name in self.pressure)
        yield from [("rain", self.rain)] if self.rain else []
