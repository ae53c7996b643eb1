"""The routes of Watch: the alarms, and the map as it stood at any time."""

from typing import Annotated, Any

from fastapi import APIRouter, Query
from pydantic import BaseModel, ConfigDict, Field

from analyst import alarms
from analyst.plots import coasts
from analyst.web.requests import Id, Remark, RequestBody, TheSession, TheSpan, TheVisitor, Time
from common.constants.network import AmountChannel
from common.times import DAY, Span

router = APIRouter(tags=["watch"])
Longitude = Annotated[float, Query(ge=-540, le=540)]
Latitude = Annotated[float, Query(ge=-90, le=90)]


class AlarmRow(BaseModel):
    """A row of `ape alarms --json`, with its detector's own figures."""

    model_config = ConfigDict(extra="allow")
    id: int
    detector: str
    start: str
    end: str | None
    level: int
    channels: list[str]
    summary: str = ""
    acknowledged: str | None
    author: str | None
    comment: str | None


class Acknowledgement(RequestBody):
    ids: Annotated[list[Id], Field(min_length=1)]
    comment: Remark = ""


class AlarmMap(BaseModel):
    """A GeoJSON feature collection, as from `ape alarms snapshot`."""

    type: str
    time: str
    features: list[dict[str, Any]]
    rain: dict[str, float] = Field(description="by station, in the 24 hours before")


class DetectionLimit(BaseModel):
    latitude: float
    longitude: float
    depth: float
    magnitude: float
    slip: float
    lag: str


class Coasts(BaseModel):
    land: list[coasts.Outline] = Field(description="rings of longitude and latitude")
    lakes: list[coasts.Outline]


@router.get("/alarms")
def listed(session: TheSession, span: TheSpan) -> list[AlarmRow]:
    """The alarms that lasted into the span, oldest first."""
    with session.reading() as products:
        return [AlarmRow(**row) for row in alarms.listed(products.connection, products.network, span)]


@router.post("/alarms/acknowledge", status_code=204)
def acknowledge(session: TheSession, visitor: TheVisitor, request: Acknowledgement) -> None:
    """Acknowledges alarms, each until its level rises."""
    with session.writing() as products:
        alarms.acknowledge(products.connection, request.ids, visitor.name, request.comment)


@router.get("/snapshot")
def snapshot(session: TheSession, time: Time) -> AlarmMap:
    """The alarms as they stood at a time, and the rain."""
    with session.reading() as products:
        rain = {}
        for gauge in products.network.derived.values():
            if isinstance(gauge, AmountChannel) and gauge.total.item_name == "rain":
                amounts = products.read(gauge, "minute", Span(time - DAY + 1, time + 1), "edited").without_gaps()
                if len(amounts):
                    rain[gauge.total.station] = round(float(amounts.values.sum()), 1)
        return AlarmMap(**alarms.snapshot(products.connection, products.network, time), rain=rain)


@router.get("/limits")
def limits(session: TheSession, time: Time | None = None) -> list[DetectionLimit]:
    """Each cell's detection limit, as from `ape slip capability`."""
    from analyst.slip import ChannelChoice, SlipStudy

    with session.reading() as products:
        study = SlipStudy(products, ChannelChoice(), lambda _: None)
        rows, _ = study.capability(study.extent.end if time is None else min(time, study.extent.end))
    return [DetectionLimit(**row) for row in rows]


@router.get("/coasts")
def shores(west: Longitude, south: Latitude, east: Longitude, north: Latitude) -> Coasts:
    """The shorelines in a view."""
    land, lakes = coasts.within(west, south, east, north)
    return Coasts(land=land, lakes=lakes)
