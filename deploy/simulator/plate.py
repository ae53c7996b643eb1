"""A made-up plate under the simulated network, and what slip on it or in an earthquake does at the stations."""

from functools import cache

import numpy as np

from common.arrays import Floats
from common.methods import geodesy
from common.methods.dislocation import RIGIDITY, seismic_moment
from common.methods.slip.faults import FaultPlanes, Instruments, sensitivity
from deploy.simulator.network import PLATE, SLIP_AZIMUTH, SimulatedStation
from deploy.simulator.shaking import PointSource

_CENTRE, _DEPTH, _DIP = (34.93, 138.0), 22, 13  # it dips away from the slip's azimuth
_PATCH = 16, 24  # km along the strike, and down the dip


def files() -> dict[str, str]:
    """The files that the constants name, with their text."""
    rows = [
        f"{longitude:.1f},{latitude:.1f},{depth(latitude, longitude):.2f}\n"
        for latitude in np.arange(34.5, 35.45, 0.1)
        for longitude in np.arange(137.1, 138.55, 0.1)
    ]
    return {PLATE: "# A made-up plate interface, written by `ape demo`.\nlongitude,latitude,depth\n" + "".join(rows)}


def depth(latitude: float, longitude: float) -> float:
    east, north = geodesy.offsets(*_CENTRE, latitude, longitude)
    up_dip = east * np.sin(np.radians(SLIP_AZIMUTH)) + north * np.cos(np.radians(SLIP_AZIMUTH))
    return float(_DEPTH - np.tan(np.radians(_DIP)) * up_dip)


@cache
def deformation(latitude: float, longitude: float, magnitude: float, station: SimulatedStation) -> Floats:
    """EA, ED and ES in µstrain, and tilt down to the north and the east in µrad, once a patch there has slipped."""
    fault = FaultPlanes(latitude, longitude, depth(latitude, longitude), SLIP_AZIMUTH + 90, _DIP, 90, *_PATCH)
    return _response(fault, magnitude, station)


@cache
def coseismic(source: PointSource, station: SimulatedStation) -> Floats:
    """Like `deformation`, for an earthquake."""
    side = 10 ** (source.magnitude / 2 - 2)  # km, for a stress drop of 3 MPa
    hypocentre = source.latitude, source.longitude, source.depth
    fault = FaultPlanes(*hypocentre, source.strike, source.dip, source.rake, side, side)
    return _response(fault, source.magnitude, station)


def _response(fault: FaultPlanes, magnitude: float, station: SimulatedStation) -> Floats:
    sensitivities = [sensitivity("strain", component=name) for name in ("areal", "differential", "shear")]
    sensitivities += [sensitivity("tilt", azimuth) for azimuth in (0, 90)]
    places = np.tile([station.latitude, station.longitude, station.depth / 1000], (len(sensitivities), 1))
    slip = seismic_moment(magnitude) / fault.moment(1, RIGIDITY / 1e9)
    return 1e6 * slip * Instruments(places, np.array(sensitivities)).response(fault)[0]
