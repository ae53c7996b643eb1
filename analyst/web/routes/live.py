"""The routes of Live: the acquirer's latest samples, the state of nodes and stations, and the triggered records."""

from typing import Annotated, Literal

from fastapi import APIRouter, Query
from fastapi.responses import StreamingResponse
from pydantic import BaseModel, Field

from analyst import health
from analyst.exports.records import csv_text
from analyst.records import at_acquirer, listed
from analyst.store import waveforms
from analyst.web.requests import Id, TheSession, TheSpan
from common import intake
from common.errors import ApeError
from common.home.folder import Home
from common.home.settings import NODES
from common.times import Span
from common.wire.client import Unreachable
from common.wire.frames import Body
from common.wire.requests import connect

router = APIRouter(tags=["live"])
_TIMEOUT = 2  # seconds


class LiveTrace(BaseModel):
    channel: str
    times: list[float]
    values: list[float] = Field(description="counts")
    triggered: bool


class LiveView(BaseModel):
    acquirer: str | None = Field(description="the one that answered, if any did")
    until: float | None = None
    traces: list[LiveTrace] = []


class NodeState(BaseModel):
    name: str
    state: Literal["running", "failing", "stopped"]
    clock: int | None = Field(default=None, description="how far its data reach")
    constants: int | None = None
    buffer_bytes: int | None = None
    problems: list[str] = []


class RecordRow(BaseModel):
    id: int | None
    trigger: str
    start: str
    end: str
    open: bool
    taken: bool
    channels: list[str]


@router.get("/live")
def latest(
    session: TheSession,
    channel: Annotated[list[str], Query(max_length=20)],
    since: Annotated[float | None, Query(allow_inf_nan=False)] = None,
    seconds: Annotated[int, Query(ge=1, le=600)] = 300,
) -> LiveView:
    """The latest samples, from the first acquirer that answers."""
    with session.reading() as products:
        names = [products.network.measured(name).name for name in products.network.expanded(channel)]
    for name in session.home.peers("acquirer"):
        if reply := _ask(session.home, name, "live", channels=names, since=since, seconds=seconds):
            return LiveView(acquirer=name, until=reply["until"], traces=reply["traces"])
    return LiveView(acquirer=None)


@router.get("/nodes")
def nodes(session: TheSession) -> list[NodeState]:
    """The status that each node reports."""
    with session.reading() as products:
        archive = intake.status(products.connection)
    states = []
    for name in (name for node in NODES for name in session.home.peers(node)):
        try:
            answer = _ask(session.home, name, "status")
        except ApeError as error:
            states.append(NodeState(name=name, state="failing", problems=[str(error)]))
            continue
        known = answer or (archive if name == "analyst" else {})
        problems = [f"{job}: {state['error']}" for job, state in known.get("jobs", {}).items() if state["error"]]
        problems += ["the buffer is full"] * bool(known.get("buffer", {}).get("full"))
        problems += ["the disk is full"] * bool(known.get("disk_full"))
        problems += [f"{loss['entries']:,} entries left the buffer unread" for loss in known.get("losses", ())]
        states.append(
            NodeState(
                name=name,
                state="stopped" if answer is None else "failing" if problems else "running",
                clock=known.get("clock"),
                constants=known.get("constants"),
                buffer_bytes=known.get("buffer", {}).get("bytes"),
                problems=problems,
            )
        )
    return states


@router.get("/faults")
def faults(session: TheSession) -> dict[str, dict[str, str]]:
    """For each channel in service, a sentence for each kind of fault that it has."""
    with session.reading() as products:
        return health.present_faults(products)


@router.get("/records")
def records(session: TheSession, span: TheSpan, limit: Annotated[int, Query(ge=1)] = 50) -> list[RecordRow]:
    """The triggered records, newest first, including those not yet transferred to the analyst."""
    untransferred = at_acquirer(session.home, lambda _: None)
    with session.reading() as products:
        rows = listed(products.connection, products.network, span, untransferred)
    return [RecordRow(**row) for row in rows[::-1][:limit]]


@router.get("/records/{id}", response_class=StreamingResponse, responses={200: {"content": {"text/csv": {}}}})
def download(session: TheSession, id: Id) -> StreamingResponse:
    """A record's samples at their full rate."""
    with session.reading() as products:
        found = waveforms.read_record(products, id, [], Span())
    headers = {"Content-Disposition": f'attachment; filename="ape-event-{id}.csv"'}
    return StreamingResponse(csv_text(found, counts=False), media_type="text/csv", headers=headers)


def _ask(home: Home, name: str, kind: str, **fields: object) -> Body | None:
    if home.address(name) is None:
        return None
    try:
        with connect(home, name, patience=_TIMEOUT) as node:
            return node.ask(kind, **fields)
    except Unreachable:
        return None
