"""Asks the nodes on behalf of a page, which must not wait long for one that is down."""

from typing import Literal

from pydantic import BaseModel, Field

from common.errors import ApeError
from common.home.folder import Home
from common.home.settings import Node
from common.wire.client import Unreachable
from common.wire.frames import Body
from common.wire.requests import connect

_TIMEOUT = 4  # seconds


class NodeState(BaseModel):
    kind: Node
    name: str
    state: Literal["running", "late", "failing", "stopped"]
    clock: int | None = Field(default=None, description="how far its data reach")
    constants: int | None = None
    buffer_bytes: int | None = None
    problems: list[str] = []


def ask(home: Home, name: str, kind: str, **fields: object) -> Body | None:
    """None if it does not answer."""
    if home.address(name) is None:
        return None
    try:
        with connect(home, name, patience=_TIMEOUT) as node:
            return node.ask(kind, **fields)
    except Unreachable:
        return None


def node_state(home: Home, kind: Node, name: str) -> NodeState:
    try:
        status = ask(home, name, "status")
    except ApeError as error:
        return NodeState(kind=kind, name=name, state="failing", problems=[str(error)])
    if status is None:
        return NodeState(kind=kind, name=name, state="stopped")
    problems = list(dict.fromkeys(job["error"] for job in status.get("jobs", {}).values() if job["error"]))
    problems += ["the buffer is full"] * bool(status.get("buffer", {}).get("full"))
    problems += ["the disk is full"] * bool(status.get("disk_full"))
    losses = [f"{loss['entries']:,} entries left the buffer unread" for loss in status.get("losses", ())]
    return NodeState(
        kind=kind,
        name=name,
        state="failing" if problems else "running",  # a loss stays listed for good
        clock=status.get("clock"),
        constants=status.get("constants"),
        buffer_bytes=status.get("buffer", {}).get("bytes"),
        problems=problems + losses,
    )
