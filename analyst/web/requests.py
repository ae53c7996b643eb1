"""What all the routes share: the archive's session, who is asking and in which language, and the checks on times."""

from collections.abc import Callable
from functools import partial
from typing import Annotated

from fastapi import Depends, Request
from pydantic import BaseModel, ConfigDict, Field

from analyst.plots.sentences import translate_sentences
from analyst.plots.words import Language
from analyst.store import decisions
from analyst.store.session import ArchiveSession
from common.errors import ApeError
from common.times import EARLIEST, LATEST, Span

_EARLIEST, _LATEST = -8_500_000_000, 9_100_000_000  # the years 1700 and 2258

Time = Annotated[int, Field(ge=_EARLIEST, le=_LATEST)]
Instant = Annotated[float, Field(ge=_EARLIEST, le=_LATEST)]
Id = Annotated[int, Field(ge=1, lt=2**31)]
Remark = Annotated[str, Field(max_length=1000, pattern=r"^[^\x00]*$")]
Translator = Callable[[str], str]


class ErrorReply(BaseModel):
    detail: str


class RequestBody(BaseModel):
    """The body of a POST. A misspelt key must not pass for a default."""

    model_config = ConfigDict(extra="forbid", allow_inf_nan=False)


class Visitor(BaseModel):
    name: str
    can_edit: bool
    logged_in: bool


def language(request: Request) -> Language:
    return "ja" if request.headers.get("accept-language", "").startswith("ja") else "en"


def translator(request: Request) -> Translator:
    """For APE's own sentences. What a person has written never goes through it."""
    return partial(translate_sentences, language(request))


def _session(request: Request) -> ArchiveSession:
    return request.app.state.session


def visitor(request: Request) -> Visitor:
    state = request.state
    return Visitor(
        name=getattr(state, "operator", None) or decisions.operator(),
        can_edit=getattr(state, "can_edit", True),
        logged_in=getattr(state, "logged_in", False),
    )


def _span(start: Time | None = None, end: Time | None = None) -> Span:
    span = Span(EARLIEST if start is None else start, LATEST if end is None else end)
    if span.empty:
        raise ApeError("the end should be after the start.")
    return span


TheSession = Annotated[ArchiveSession, Depends(_session)]
TheVisitor = Annotated[Visitor, Depends(visitor)]
TheSpan = Annotated[Span, Depends(_span)]
TheLanguage = Annotated[Language, Depends(language)]
Say = Annotated[Translator, Depends(translator)]
