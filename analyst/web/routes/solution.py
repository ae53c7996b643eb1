"""A solution as the review shows it: with what it predicts at each station, and the readings that it questions."""

from collections.abc import Iterator

from pydantic import BaseModel, ConfigDict, Field

from analyst.store.quakes import listing
from common.constants.network import Network
from common.methods import geodesy
from common.methods.quakes import double_couple
from common.methods.quakes.model import Phase, Quake
from common.methods.quakes.network import SeismicNetwork, seismic_stations
from common.wire.frames import Body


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


def shown(quake: Quake, network: Network) -> Body:
    plane = quake.mechanism
    return listing.solution(quake, network) | {
        "outlooks": sorted(_outlooks(quake, network), key=lambda each: each.distance),
        "axes": double_couple.principal_axes(plane.strike, plane.dip, plane.rake) if plane else None,
    }


def _outlooks(quake: Quake, network: Network) -> Iterator[StationPrediction]:
    """Matsumura et al. (1988), section 2.8."""
    from common.methods.quakes import location

    setting, origin, readings = SeismicNetwork.of(network), quake.origin, quake.readings
    seismic = seismic_stations(network)
    stations = sorted((seismic | {each.station for each in readings}) & setting.sites.keys())
    read, rules = {(each.station, each.phase): each.time for each in readings}, setting.rules
    off = [a.reading for a in quake.arrivals if abs(a.residual) > rules.questioned.of(a.reading.phase)]
    p_times, s_times = (location.predicted(origin, setting, stations, phase).tolist() for phase in "PS")
    for station, p, s in zip(stations, p_times, s_times, strict=True):
        site, others = setting.sites[station], [each for each in readings if each.station != station]
        wadati = location.wadati(others, read.get((station, "P"), p), rules.vp_vs)
        yield StationPrediction(
            station=station,
            distance=geodesy.distance(origin.latitude, origin.longitude, site.latitude, site.longitude),
            P=p,
            S=s,
            wadati=wadati,
            foreign=wadati is not None and abs(read.get((station, "S"), wadati) - wadati) > rules.foreign,
            questioned=[each.phase for each in off if each.station == station],
        )
