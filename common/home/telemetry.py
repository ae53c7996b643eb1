"""The `[telemetry]` table of `ape.toml`: the acquirer's live sources. docs/telemetry.md explains the keys."""

import re
from ipaddress import IPv4Address, IPv4Network
from typing import Annotated, Self

from pydantic import AfterValidator, Field, model_validator

from common.times import RECORD_FILL_TIME
from common.toml import Duration, Many, TomlMistake, TomlTable


def _address(text: str) -> str:
    try:
        return str(IPv4Address(text.strip().replace("localhost", "127.0.0.1")))
    except ValueError:
        raise ValueError(f'"{text}" is no IPv4 address. Write it like "192.0.2.10"') from None


def _network(text: str) -> str:
    try:
        return str(IPv4Network(text.strip().replace("localhost", "127.0.0.1"), strict=False))
    except ValueError:
        raise ValueError(f'"{text}" is no IPv4 address or network. Write "192.0.2.10" or "192.0.2.0/24"') from None


def _server(text: str) -> str:
    found = re.fullmatch(r"([\w-]{1,63}(?:\.[\w-]{1,63})*|\[[0-9a-fA-F:]+\])(?::(\d{1,5}))?", text.strip(), re.ASCII)
    if not found or not 0 < int(found[2] or 1) < 65536:
        raise ValueError(f'"{text}" is no server. Write it like "seedlink.example.org:18000"')
    return f"{found[1]}:{found[2] or 18000}"


def _pattern(text: str) -> str:
    if not text.strip("./") or text.startswith("/") or re.search(r"[^/]\*\*|\*\*([^/]|$)", text):
        raise ValueError(f'"{text}" is no pattern within the folder. Write it like "*.csv" or "**/*.dat"')
    return text


class WinSettings(TomlTable):
    port: Annotated[int, Field(ge=1, le=65535)]
    senders: Annotated[Many[Annotated[str, AfterValidator(_network)]], Field(min_length=1)] = Field(["127.0.0.0/8"])
    listen: Annotated[str, AfterValidator(_address)] | None = None  # default: as narrowly as the senders allow

    @property
    def name(self) -> str:
        return f"WIN port {self.port}"


class SeedLinkSettings(TomlTable):
    server: Annotated[str, AfterValidator(_server)]
    streams: Many[str] = Field(default=["*"])  # patterns that narrow the constants' sources, like "PB.B004.*"
    timeout: Duration = RECORD_FILL_TIME
    tls: bool | None = None  # default: on port 18500

    @property
    def name(self) -> str:
        return f"SeedLink {self.server}"


class FolderSettings(TomlTable):
    path: str
    pattern: Annotated[str, AfterValidator(_pattern)] = "*"
    poll: Duration = 10
    finished: Duration | None = None  # a file that has rested so long may end without a line end

    @property
    def name(self) -> str:
        return f"folder {self.path}/{self.pattern}"


class TelemetrySettings(TomlTable):
    win: Many[WinSettings] = Field(default=[])
    seedlink: Many[SeedLinkSettings] = Field(default=[])
    folder: Many[FolderSettings] = Field(default=[])

    @model_validator(mode="after")
    def _each_once(self) -> Self:
        """A source's name is the key of its resume position."""
        for kind, sources in self:
            names = [source.name for source in sources]
            if twice := next((name for name in names if names.count(name) > 1), None):
                raise TomlMistake([kind], f"{twice} is given twice. Merge the two tables.")
        return self
