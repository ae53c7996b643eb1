"""The routes of Watch's map, as it stood at any time."""

from typing import Annotated, Any

from fastapi import APIRouter, Query
from pydantic import BaseModel, Field

from analyst import alarms, health
from analyst.plots import coasts
from analyst.store.values import extent
from analyst.web.requests import Say, TheSession, Time
from common.constants.network import AmountChannel
from common.times import DAY, Span

router = APIRouter(tags=["watch"])
Longitude = Annotated[float, Query(ge=-540, le=540)]
Latitude = Annotated[float, Query(ge=-90, le=90)]


class AlarmMap(BaseModel):
    """A GeoJSON feature collection, as from `ape alarms snapshot`."""

    type: str
    time: str
    features: list[dict[str, Any]]
    rain: dict[str, float] = Field(description="by station, in the 24 hours before")
    silent: list[str] = Field(description="stations with no data then, or at the archive's end if that is sooner")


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


@router.get("/snapshot")
def snapshot(session: TheSession, say: Say, time: Time) -> AlarmMap:
    """The alarms as they stood at a time, and the rain."""
    with session.reading() as products:
        rain = {}
        for gauge in products.network.derived.values():
            if isinstance(gauge, AmountChannel) and gauge.total.item_name == "rain":
                amounts = products.read(gauge, "minute", Span(time - DAY + 1, time + 1), "edited").without_gaps()
                if len(amounts):
                    rain[gauge.total.station] = round(float(amounts.values.sum()), 1)
        stations = products.network.stations
        then = min(time, extent(products, list(products.network.channels.values())).end)
        silent = [code for code in stations if not any(health.is_reporting(products, c, then) for c in stations[code])]
        shown = alarms.snapshot(products.connection, products.network, time)
    for about in (feature["properties"] for feature in shown["features"]):
        about["summary"] = say(str(about.get("summary", about["detector"])))
    return AlarmMap(**shown, rain=rain, silent=silent)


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
