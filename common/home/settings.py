"""Every key of `ape.toml`, with its type and default. docs/commands.md and docs/telemetry.md explain them."""

import hashlib
import re
from ipaddress import IPv4Address, IPv4Network
from typing import Annotated, Literal, Self

from pydantic import AfterValidator, BeforeValidator, Field, model_validator

from common.home import addresses
from common.times import DAY, HOUR, MINUTE, RECORD_FILL_TIME, Weekday
from common.toml import Duration, Many, Positive, TomlMistake, TomlTable

Node = Literal["acquirer", "monitor", "analyst"]
NODES: tuple[Node, ...] = ("acquirer", "monitor", "analyst")


class PageSettings(TomlTable):
    enabled: bool = True
    listen: str = "127.0.0.1"
    port: Annotated[int, Field(ge=1, le=65535)] | None = None  # default: 8477, or else any that is free
    hosts: Many[str] = Field(default=[])  # the names by which browsers reach it, besides `listen`
    certificate: str | None = None  # PEM, with its key, for HTTPS
    fdsn: Literal["login", "open"] = "login"  # "open" lets whoever reaches the site read through the FDSN services


class NotifyRoute(TomlTable):
    url: str = Field(repr=False)  # in Apprise's form; it often holds a secret
    name: str = ""
    level: Annotated[int, Field(ge=1, le=3)] = 1  # the lowest that is sent
    detectors: Many[str] = Field(default=[])  # default: all

    @property
    def key(self) -> str:
        """Identifies the route in the queue of messages, without its secret."""
        return self.name or hashlib.sha256(self.url.encode()).hexdigest()[:8]

    @property
    def label(self) -> str:
        scheme = re.match(r"\w{1,20}(?=://)", self.url)
        return self.name or f"{scheme[0] if scheme else 'route'} {self.key}"

    def wants(self, detector: str, level: int) -> bool:
        return level >= self.level and detector in (self.detectors or [detector])


def _address(text: str) -> str:
    try:
        return str(IPv4Address(text.strip().replace("localhost", "127.0.0.1")))
    except ValueError:
        raise ValueError(f'"{text}" is no IPv4 address. Write it like "192.0.2.10"') from None


def _group(text: str) -> str:
    if not IPv4Address(address := _address(text)).is_multicast:
        raise ValueError(f'"{text}" is no multicast group. Write one from 224.0.0.0 to 239.255.255.255')
    return address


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
    group: Annotated[str, AfterValidator(_group)] | None = None  # the multicast group to join, as `recvt -g`
    interface: Annotated[str, AfterValidator(_address)] | None = None  # where to join it, as `recvt -i`

    @model_validator(mode="after")
    def _unicast_or_multicast(self) -> Self:
        if self.group and self.listen:
            raise TomlMistake(["listen"], "`listen` does not go with `group`. Give that address as `interface`.")
        if self.interface and not self.group:
            raise TomlMistake(["interface"], "`interface` is for multicast. Add `group`, or write `listen` instead.")
        return self

    @property
    def name(self) -> str:
        return f"WIN group {self.group} port {self.port}" if self.group else f"WIN port {self.port}"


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
    finished: Duration | None = None  # a file that is unchanged for so long may end without a line end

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


def _port_on_loopback(value: object) -> object:
    return f"127.0.0.1:{value}" if isinstance(value, int) else value


Address = Annotated[str, AfterValidator(addresses.checked)]


class NodeSettings(TomlTable):
    address: Address | None = None  # default: a free loopback port
    listen: Address | None = None  # where it binds, if that is not `address`
    metrics: Annotated[Address, BeforeValidator(_port_on_loopback)] | None = None


class AcquirerSettings(NodeSettings):
    retention: Duration = 61 * DAY
    buffer_megabytes: Positive = 20_000
    revision: Duration = 7 * DAY
    seismic_revision: Duration = HOUR  # likewise, for seismic channels
    lateness: Duration = RECORD_FILL_TIME
    gather: Annotated[Duration, Field(le=HOUR)] = 30  # how long live samples wait for their minute values
    reserve_megabytes: Positive = 100  # of the disk; with less free, new data are refused
    others: dict[str, Address] = Field(default={})  # a standby, or other shares of the network; by priority
    readers: list[str] = Field(default=["monitor", "analyst"])


class MonitorSettings(NodeSettings):
    name: str = "monitor"  # among the acquirers' `readers`
    others: dict[str, Address] = Field(default={})
    retention: Annotated[Duration, Field(ge=40 * DAY)] = 61 * DAY  # of its minute values and records
    poll: Duration = 10 * MINUTE
    silence: Duration = 30 * MINUTE  # from the acquirer, before that is an alarm
    detector_timeout: Duration = 5 * MINUTE  # of a plug-in

    def is_late(self, lag: int) -> bool:
        """Whether a monitor so many seconds behind the acquirer has missed three polls, and so raises alarms late."""
        return lag > 3 * max(self.poll, MINUTE)


class AnalystSettings(NodeSettings):
    retention: Annotated[Duration, Field(ge=366 * DAY)] | None = None  # default: for ever
    database: str | None = Field(default=None, repr=False)  # default: SQLite in the analyst's folder
    transfer: Literal["weekly", "follow", "manual"] | None = None  # default: weekly, but follow under `ape up`
    weekday: Weekday = "Tuesday"  # of the weekly transfer
    weeks: Annotated[str, Field(min_length=1)] | None = None  # the folder for the weekly files of minute values


class HomeSettings(TomlTable):
    """`ape.toml`."""

    version: int = 1
    node: Node | None = None  # the only one that runs in this home; default: all three
    notify: list[NotifyRoute] = Field(default=[])
    pages: PageSettings = Field(default_factory=PageSettings)
    telemetry: TelemetrySettings = Field(default_factory=TelemetrySettings)
    acquirer: AcquirerSettings = Field(default_factory=AcquirerSettings)
    monitor: MonitorSettings = Field(default_factory=MonitorSettings)
    analyst: AnalystSettings = Field(default_factory=AnalystSettings)
