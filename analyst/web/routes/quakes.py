"""The routes of Earthquakes: the catalogue, trial solutions, and an operator's decisions."""

from collections.abc import Iterator
from typing import Annotated, Literal

from fastapi import APIRouter, Query
from pydantic import BaseModel, ConfigDict, Field

from analyst.store.quakes import listing, solutions, versions
from analyst.store.quakes.versions import State
from analyst.web.requests import Id, Remark, RequestBody, TheSession, TheSpan, TheVisitor
from analyst.web.routes.seismograms import Pick
from common.constants.network import Network
from common.methods import geodesy
from common.methods.quakes import mechanism
from common.methods.quakes.model import Phase, Quake, Reading
from common.methods.quakes.network import SeismicNetwork, seismic_stations
from common.times import MINUTE, Span
from common.wire.frames import Body

router = APIRouter(tags=["quakes"])

_NEAR = 2 * MINUTE  # between the origin times of earthquakes whose waves may overlap
_MOST_NEIGHBOURS = 12


class StationPrediction(BaseModel):
    station: str
    distance: float
    P: float = Field(description="by the velocity model")
    S: float
    wadati: float | None = Field(description="the S that the other stations' pairs predict for its P")
    foreign: bool = Field(description="its S is so far from that as to belong to another earthquake")
    questioned: list[Phase] = Field(description="for their residuals")


class ShownSolution(BaseModel):
    """With the columns of `ape quakes list`, and its `picks`."""

    model_config = ConfigDict(extra="allow")
    outlooks: list[StationPrediction] = Field(
        description="of the stations with a seismometer or a reading, nearest first"
    )
    axes: dict[str, tuple[float, float]] | None = Field(description="azimuth and plunge of T, P and N")


class Epicentre(BaseModel):
    id: int
    time: float
    latitude: float
    longitude: float
    depth: float
    magnitude: float | None
    state: State
    doubts: list[str]


class Catalogue(BaseModel):
    total: int
    quakes: list[Epicentre]
    why_none: str = ""


class StoredQuake(ShownSolution):
    """With all that `ape quakes show --json` gives."""

    id: int
    version: int
    present: int = Field(description="the version in force")
    neighbours: list[int] = Field(description="the earthquakes nearest in time, within two minutes")


class TrialRequest(RequestBody):
    readings: list[Pick]
    ignoring: list[Id] = Field(default=[], description="the earthquakes that it would replace")


class ReadingsChange(RequestBody):
    id: Id | None = Field(default=None, description="null for a new earthquake")
    present: Id | None = Field(default=None, description="the version that was in force when the operator looked")
    readings: list[Pick] = Field(description="none rejects it, as when it is merged into another")


class Review(RequestBody):
    changes: Annotated[list[ReadingsChange], Field(min_length=1)]
    comment: Remark = ""


class Verdict(RequestBody):
    state: Literal["reviewed", "rejected"]
    present: Id = Field(description="the version that was in force when the operator looked")
    version: Id | None = Field(default=None, description="whose solution is meant; default: the present one")
    comment: Remark = ""


class NewVersion(BaseModel):
    id: int
    version: int


@router.get("/quakes")
def catalogue(
    session: TheSession,
    span: TheSpan,
    state: Annotated[list[State] | None, Query(description="default: automatic and reviewed")] = None,
    doubtful: bool = False,
    first: Literal["latest", "largest"] = "latest",
    limit: Annotated[int, Query(ge=1, le=20_000)] = 500,
) -> Catalogue:
    """The earthquakes, each in its present version."""
    with session.reading() as products:
        wanted = listing.QuakeFilter(span=span, states=state or (), doubtful=doubtful)
        rows = listing.select_quakes(products.connection, wanted, first, limit)
        total = listing.count(products.connection, wanted)
        why_none = "" if rows else listing.why_none(products.connection, products.network)
    quakes = [
        Epicentre.model_validate({**row, "id": row["quake"], "doubts": [*filter(None, row["doubts"].split("; "))]})
        for row in rows
    ]
    return Catalogue(total=total, quakes=quakes, why_none=why_none)


@router.get("/quakes/{id}")
def stored(session: TheSession, id: Id, version: Id | None = None) -> StoredQuake:
    """One version, by default the present one."""
    with session.reading() as products:
        connection, network = products.connection, products.network
        quake = solutions.load(connection, versions.find(connection, id, version).origin)
        body = _solution(quake, network) | listing.details(connection, network, id, version)
        time = round(quake.origin.time)
        near = listing.select_quakes(connection, listing.QuakeFilter(span=Span(time, time + 1).widened(_NEAR)))
        others = [row["quake"] for row in sorted(near, key=lambda row: abs(row["time"] - time)) if row["quake"] != id]
        return StoredQuake(**body, present=versions.find(connection, id).version, neighbours=others[:_MOST_NEIGHBOURS])


@router.post("/quakes/trial")
def solve(session: TheSession, trial: TrialRequest) -> ShownSolution:
    """Locates and measures an earthquake from these readings. Nothing is saved."""
    from analyst.quakes import review

    with session.reading() as products:
        quake = review.solve(products, _readings(trial.readings), trial.ignoring)
        return ShownSolution(**_solution(quake, products.network))


@router.post("/quakes")
def revise(session: TheSession, visitor: TheVisitor, request: Review) -> list[NewVersion]:
    """Gives each earthquake a new version with these readings: all of them, or none."""
    from analyst.quakes import review

    revisions = [review.Revision(each.id, each.present, _readings(each.readings)) for each in request.changes]
    made = review.revise(session, revisions, visitor.name, request.comment)
    return [NewVersion(id=each.quake, version=each.version) for each in made]


@router.post("/quakes/{id}")
def decide(session: TheSession, visitor: TheVisitor, id: Id, verdict: Verdict) -> NewVersion:
    """Accepts or rejects a solution as it stands."""
    with session.writing() as products:
        versions.check_unchanged(products.connection, id, verdict.present)
        made = versions.set_state(
            products.connection, id, verdict.state, visitor.name, verdict.comment, verdict.version
        )
    return NewVersion(id=id, version=made.version)


def _readings(picks: list[Pick]) -> list[Reading]:
    return [Reading(**pick.model_dump()) for pick in picks]


def _solution(quake: Quake, network: Network) -> Body:
    plane = quake.mechanism
    return listing.solution(quake, network) | {
        "outlooks": sorted(_predictions(quake, network), key=lambda each: each.distance),
        "axes": mechanism.principal_axes(plane.strike, plane.dip, plane.rake) if plane else None,
    }


def _predictions(quake: Quake, network: Network) -> Iterator[StationPrediction]:
    """Matsumura et al. (1988), section 2.8."""
    from common.methods.quakes import location

    seismic, origin, readings = SeismicNetwork.of(network), quake.origin, quake.readings
    stations = sorted((seismic_stations(network) | {each.station for each in readings}) & seismic.sites.keys())
    read, settings = {(each.station, each.phase): each.time for each in readings}, seismic.settings
    off = [a.reading for a in quake.arrivals if abs(a.residual) > settings.questioned.of(a.reading.phase)]
    p_times, s_times = (location.predicted_times(origin, seismic, stations, phase).tolist() for phase in "PS")
    for station, p, s in zip(stations, p_times, s_times, strict=True):
        site, others = seismic.sites[station], [each for each in readings if each.station != station]
        wadati = location.wadati_s_time(others, read.get((station, "P"), p), settings.vp_vs)
        yield StationPrediction(
            station=station,
            distance=geodesy.distance(origin.latitude, origin.longitude, site.latitude, site.longitude),
            P=p,
            S=s,
            wadati=wadati,
            foreign=wadati is not None and abs(read.get((station, "S"), wadati) - wadati) > settings.foreign,
            questioned=[each.phase for each in off if each.station == station],
        )
