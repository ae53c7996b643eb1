"""The routes of Edit: the log, the proposals in it, and edits by hand."""

from typing import Annotated, Literal

from fastapi import APIRouter, Query
from pydantic import BaseModel, ConfigDict, Field

from analyst.editing import actions, measuring
from analyst.editing.draft import Draft
from analyst.store.edit_log import Log, State
from analyst.web.requests import Id, Order, Remark, TheDesk, TheSpan, TheVisitor, Time
from analyst.web.routes.preview import Preview, preview
from common.methods.edits import Kind
from common.methods.series import Every

router = APIRouter(tags=["edit"])
Cause = Literal["instrument", "earthquake"]


class Logged(BaseModel):
    """A row of `ape edit log --json`."""

    model_config = ConfigDict(extra="allow")
    id: int
    channel: str
    kind: Kind
    every: Every
    start: str
    end: str
    count: int
    amount: float | None
    unit: str
    state: State
    author: str
    made: str
    reason: str
    cause: str | None
    companions: list[str]


class Page(BaseModel):
    total: int
    edits: list[Logged]


class Wanted(Order):
    """An offset's `start` and `end` are the good samples around the jump; a gap's are its first and last invalid."""

    channel: str
    kind: Literal["offset", "gap"]
    start: Time
    end: Time
    every: Every | None = None
    amount: float | None = Field(default=None, description="estimated if not given")
    fill: bool = True
    before: Annotated[int, Field(ge=1)] | None = None
    after: Annotated[int, Field(ge=0)] | None = None
    reason: Remark = ""
    cause: Cause = "instrument"


class Decision(Order):
    action: Literal["accept", "reject", "undo"]
    cause: Cause | None = None


@router.get("/edits")
def logged(
    desk: TheDesk,
    span: TheSpan,
    channel: Annotated[list[str] | None, Query(description="a channel or a group; may be repeated")] = None,
    state: Annotated[list[State] | None, Query()] = None,
    limit: Annotated[int, Query(ge=1, le=200_000)] = 200,
) -> Page:
    """The log, the latest change first."""
    with desk.reading() as products:
        entries = actions.logged(products, channel or [], span, state or [])
        latest = sorted(entries, key=lambda entry: entry.history[-1].made, reverse=True)[:limit]
        return Page(total=len(entries), edits=[Logged(**row) for row in actions.rows(products, latest)])


@router.get("/edits/preview")
def try_out(desk: TheDesk, wanted: Annotated[Wanted, Query()]) -> Preview:
    """What an edit by hand would do. Nothing is saved."""
    with desk.reading() as products:
        return preview(products, measuring.settle(products, Draft(**wanted.model_dump())))


@router.get("/edits/{id}/preview")
def look_at(desk: TheDesk, visitor: TheVisitor, id: Id) -> Preview:
    """The values around a logged edit, without it and with it."""
    with desk.reading() as products:
        return preview(products, *Log(products, visitor.name).find([id]))


@router.post("/edits")
def make(desk: TheDesk, visitor: TheVisitor, wanted: Wanted) -> Logged:
    """Applies an edit by hand, which supersedes the proposals that it overlaps."""
    with desk.writing() as products:
        entry = actions.make(products, Draft(**wanted.model_dump()), visitor.name)
        return Logged(**actions.rows(products, [entry])[0])


@router.post("/edits/{id}")
def decide(desk: TheDesk, visitor: TheVisitor, id: Id, decision: Decision) -> Logged:
    """Accepts or rejects a proposal, or undoes an applied edit."""
    with desk.writing() as products:
        book = Log(products, visitor.name)
        (entry,) = book.find([id])
        if decision.action == "accept":
            entry = book.accept(entry, decision.cause)
        else:
            entry = book.reject(entry) if decision.action == "reject" else book.undo(entry)
        return Logged(**actions.rows(products, [entry])[0])
