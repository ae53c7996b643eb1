"""The `[pages]` table of `ape.toml`: where the analyst's site listens, and under which names."""

from typing import Annotated, Literal

from pydantic import Field

from common.toml import Many, TomlTable


class PageSettings(TomlTable):
    enabled: bool = True
    listen: str = "127.0.0.1"
    port: Annotated[int, Field(ge=1, le=65535)] | None = None  # default: 8477, or else any that is free
    hosts: Many[str] = Field(default=[])  # the names by which browsers reach it, besides `listen`
    certificate: str | None = None  # PEM, with its key, for HTTPS
    fdsn: Literal["login", "open"] = "login"  # "open" lets whoever reaches the site read through the FDSN services
