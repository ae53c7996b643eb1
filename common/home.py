"""A home: the folder with an installation's settings and one state folder a node."""

import fcntl
import ipaddress
import re
import time
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Annotated, Literal

from pydantic import AfterValidator, Field

from common import toml
from common.errors import ApeError
from common.notify import Route
from common.telemetry import Telemetry
from common.times import DAY, HOUR, MINUTE
from common.toml import Duration, Positive, Table

Node = Literal["acquirer", "monitor", "analyst"]
NODES: tuple[Node, ...] = ("acquirer", "monitor", "analyst")
_PATIENCE = 3  # seconds for a node that is going down to let go of its folder


def _address(text: str) -> str:
    found = re.fullmatch(r"(?:tcp://)?([\w.-]+):(\d{1,5})", text.strip())
    if not found or not 0 < int(found[2]) < 65536:
        raise ValueError(f'"{text}" is no address. Write it like "tcp://127.0.0.1:7101"')
    return f"tcp://{found[1].replace('localhost', '127.0.0.1')}:{found[2]}"


def is_loopback(address: str) -> bool:
    try:
        return ipaddress.ip_address(address.removeprefix("tcp://").rpartition(":")[0]).is_loopback
    except ValueError:
        return False


Address = Annotated[str, AfterValidator(_address)]


class NodeSettings(Table):
    address: Address | None = None  # default: a free loopback port


class AcquirerSettings(NodeSettings):
    retention: Duration = 61 * DAY
    buffer_megabytes: Positive = 20_000
    revision: Duration = 7 * DAY
    seismic_revision: Duration = HOUR  # likewise, for seismic channels
    lateness: Duration = 10 * MINUTE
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


class AnalystSettings(NodeSettings):
    retention: Annotated[Duration, Field(ge=366 * DAY)] | None = None  # default: for ever
    database: str | None = None  # default: SQLite in the analyst's folder
    transfer: Literal["weekly", "follow", "manual"] | None = None  # default: weekly, but follow under `ape up`


class Installation(Table):
    """`ape.toml`."""

    version: Annotated[int, Field(ge=1, le=1)] = 1
    notify: list[Route] = Field(default=[])
    telemetry: Telemetry = Field(default_factory=Telemetry)
    acquirer: AcquirerSettings = Field(default_factory=AcquirerSettings)
    monitor: MonitorSettings = Field(default_factory=MonitorSettings)
    analyst: AnalystSettings = Field(default_factory=AnalystSettings)


@dataclass(frozen=True)
class Home:
    path: Path

    @cached_property
    def settings(self) -> Installation:
        file = self.path / "ape.toml"
        return toml.parse(Installation, toml.read_text(file), file.name) if file.exists() else Installation()

    def folder(self, node: Node) -> Path:
        """The node's state folder, which is made on first use."""
        if not any((self.path / name).exists() for name in ("network.toml", "ape.toml", node)):
            raise ApeError(f"{self.path} is no home. Name one with `ape -C HOME`, or make one with `ape init`.")
        (self.path / node).mkdir(exist_ok=True)
        return self.path / node

    def peers(self, node: Node) -> list[str]:
        """The names of all the nodes of that kind, by priority. The first is the kind's own."""
        return [node, *getattr(getattr(self.settings, node), "others", ())]

    def fixed_address(self, node: str) -> str | None:
        if node in NODES:
            return getattr(self.settings, node).address
        return (self.settings.acquirer.others | self.settings.monitor.others)[node]

    def address(self, node: str) -> str | None:
        """Where the node of that name listens; None if it should run in this home, and does not."""
        return self.fixed_address(node) or (self._noted("address", node) if self.is_running(node) else None)

    def last_address(self, node: Node) -> str | None:
        return self._noted("last-address", node)

    def note_address(self, node: Node, address: str) -> None:
        for name in "last-address", "address":
            draft = self.folder(node) / f"{name}.new"
            draft.write_text(address)
            draft.replace(draft.with_name(name))

    def _noted(self, name: str, node: str) -> str | None:
        try:
            return (self.path / node / name).read_text()
        except FileNotFoundError:
            return None

    def is_running(self, node: str) -> bool:
        try:
            with (self.path / node / "running").open() as lock:
                fcntl.flock(lock, fcntl.LOCK_SH | fcntl.LOCK_NB)
        except BlockingIOError:
            return True
        except FileNotFoundError:
            pass
        return False

    @contextmanager
    def running(self, node: Node) -> Iterator[None]:
        """Holds the node's folder against a second process. The system lets go of it, however this one ends."""
        folder = self.folder(node)
        deadline = time.monotonic() + _PATIENCE
        with (folder / "running").open("a") as lock:
            while True:
                if not self.is_running(node):  # a killed node's port may be someone else's by now
                    (folder / "address").unlink(missing_ok=True)
                try:
                    fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
                    break
                except BlockingIOError:
                    if time.monotonic() > deadline:
                        raise ApeError(f"the {node} is already running in {self.path}. Stop it first.") from None
                    time.sleep(0.05)
            try:
                yield
            finally:
                (folder / "address").unlink(missing_ok=True)
