"""The routes of Earthquakes: the catalogue, waveforms and picks, trial solutions, and an operator's decisions."""

from collections.abc import Iterator
from math import ceil, floor
from typing import Annotated, Literal

import numpy as np
from fastapi import APIRouter, Query
from pydantic import BaseModel, ConfigDict, Field

from analyst.store.quakes import listing, solutions, versions
from analyst.store.quakes.versions import State
from analyst.web.requests import Id, Instant, Remark, RequestBody, TheSession, TheSpan, TheVisitor
from analyst.web.routes.traces import Points
from common.constants.network import Network
from common.errors import ApeError, suggestion
from common.methods import geodesy, thinning
from common.methods.quakes import mechanism
from common.methods.quakes.data_classes import Phase, Quake, Quality, Quantity, Reading, Seismogram
from common.methods.quakes.network import SeismicNetwork, seismic_stations
from common.products import recorded_motion
from common.products.reader import Products
from common.times import HOUR, MINUTE, Span
from common.wire.frames import Body

router = APIRouter(tags=["quakes"])

_NEAR = 2 * MINUTE  # between the origin times of earthquakes whose waves may overlap
_MOST_NEIGHBOURS = 12
Corner = Annotated[float | None, Query(ge=0.05, le=1000, description="of the pass band, in Hz")]

_MARGIN = 10  # seconds of samples on each side of a pick, for the noise and the quality
_MOST_SECONDS = 10 * HOUR  # of all the stations together
_UNITS: dict[Quantity | None, str] = {"displacement": "µm", "velocity": "µm/s", "acceleration": "µm/s²", None: ""}


class Pick(RequestBody):
    station: Remark
    phase: Phase
    time: Instant
    channel: Remark = ""
    polarity: Annotated[int, Field(ge=-1, le=1)] = 0
    quality: Quality | None = None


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
        change = verdict.state, visitor.name, verdict.comment, verdict.version
        made = versions.set_state(products.connection, id, *change)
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


class ComponentTrace(BaseModel):
    channel: str
    axis: str = Field(description="Z, N, E, or H for a horizontal that cannot be turned")
    unit: str
    rate: float
    line: Points = Field(default_factory=Points)


@router.get("/seismograms")
def seismograms(
    session: TheSession,
    station: Annotated[list[str], Query(description="may be repeated")],
    start: Instant,
    end: Instant,
    low: Corner = None,
    high: Corner = None,
    components: Annotated[int, Query(ge=1, le=3)] = 3,
    columns: Annotated[int, Query(ge=1, le=12_000)] = 1200,
) -> dict[str, list[ComponentTrace]]:
    """By station, as the picker sees them, with the extremes of each column. One without samples is left out."""
    from analyst.plots.quakes import passband

    longest = min(HOUR, _MOST_SECONDS / len(station))
    if not 0 < end - start <= longest:
        raise ApeError(f"the end should be after the start, by at most {longest / MINUTE:.3g} minutes.")
    if low and high and low >= high:
        raise ApeError("`high` should be above `low`.")
    with session.reading() as products:
        found = _recorded(products, station, start - (passband.WARM_UP_PERIODS / low if low else 0), end)
    drawn: dict[str, dict[str, ComponentTrace]] = {}
    for each in found:
        times, motion = passband.times_of(each), passband.filtered(each, low, high) * (1e6 if each.quantity else 1)
        for channel, axis, values in list(zip(each.channels, each.axes, motion, strict=True))[:components]:
            if (kept := np.isfinite(values) & (times >= start)).any():
                blank = ComponentTrace(channel=channel, axis=axis, unit=_UNITS[each.quantity], rate=each.rate)
                line = drawn.setdefault(each.station, {}).setdefault(channel, blank).line
                if line.times:
                    line.extend(times[:1], np.array([np.nan]))
                line.extend(*thinning.line(times[kept], values[kept], 1 / each.rate, (end - start) / columns))
    return {code: list(own.values()) for code, own in drawn.items()}


@router.get("/seismograms/snap")
def snap(session: TheSession, station: str, phase: Phase, time: Instant) -> Pick:
    """The best onset near a time, with its polarity and quality. Nothing is saved."""
    from common.methods.quakes import picking

    with session.reading() as products:
        found, rules = _recorded(products, [station], time - _MARGIN, time + _MARGIN), products.network.file.quakes
    for each in found:
        if each.start <= time < each.end:
            return Pick(**vars(picking.snap(each, phase, time, rules)))
    raise ApeError(f"the archive has no waveform of {station} at that time. `ape transfer` takes the latest records.")


def _recorded(products: Products, stations: list[str], start: float, end: float) -> list[Seismogram]:
    known = products.network.stations.keys() | products.network.file.stations.keys()
    if (unknown := min(set(stations) - known, default=None)) is not None:
        raise ApeError(f'there is no station "{unknown}". {suggestion(unknown, known)}'.strip())
    return recorded_motion.seismograms(products, Span(floor(start), ceil(end)), stations)
