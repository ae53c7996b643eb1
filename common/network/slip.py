"""The `[slip]` table of the constants."""

from typing import Annotated

from pydantic import Field

from common.toml import Table


class Slip(Table):
    interface: str
    azimuth: Annotated[float, Field(ge=-360, le=360)]
