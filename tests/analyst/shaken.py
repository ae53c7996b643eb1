"""A made-up observatory whose catalogue has two earthquakes 15 s apart, located from their true times."""

from dataclasses import replace

import numpy as np

from analyst.quakes import review
from analyst.store.quakes import solutions, versions
from common.methods import geodesy
from common.methods.quakes import location, mechanism, travel_times
from common.methods.quakes.data_classes import Origin, Reading
from common.methods.quakes.network import SeismicNetwork
from tests.monitor.methods import networks

RATE, SECONDS, GAIN = 50, 90, 1e-9
SITES = networks.lattice(4, 3, 12)
UNREAD = "S11"  # has waveforms, but no reading
SOURCES = [networks.source(40, 3, -2, 8, 2.0), networks.source(55, -6, 4, 12, 2.6)]
_AXES = {"Z": {"component": "vertical"}, "N": {"azimuth": 0}, "E": {"azimuth": 90}}
NETWORK = {
    "stations": {name: {"latitude": site.latitude, "longitude": site.longitude} for name, site in SITES.items()},
    "channels": {
        f"{name}.{axis}": {"item": "seismic", "rate": RATE, "a": GAIN, "unit": "m/s"} | way
        for name in SITES
        for axis, way in _AXES.items()
    },
}


def true_readings(source):
    setting, origin = (
        SeismicNetwork(SITES),
        Origin(source.time, source.latitude, source.longitude, source.depth, *[0] * 6),
    )
    for name, site in SITES.items():
        p, s = (
            Reading(name, k, location.predicted_times(origin, setting, [name], k).item(), quality="A") for k in "PS"
        )
        east, north = geodesy.offsets(source.latitude, source.longitude, site.latitude, site.longitude)
        _, takeoff = travel_times.first_arrivals(setting.layers, "P", np.hypot(east, north), source.depth, 0)
        push = mechanism.radiation(source.strike, source.dip, source.rake, np.degrees(np.arctan2(east, north)), takeoff)
        yield from () if name == UNREAD else (replace(p, polarity=int(np.sign(push).item())), s)


def record(site):
    waves = networks.record(SOURCES, SeismicNetwork(SITES), SECONDS, RATE)
    rows = {name: np.rint(row / GAIN) for wave in waves for name, row in zip(wave.channels, wave.motion, strict=True)}
    site.feed(np.arange(SECONDS * RATE) / RATE, rows)


def catalogue(site):
    for source in SOURCES:
        with site.archive._session.writing() as view:
            quake = review.solve(view, list(true_readings(source)))
            origin = solutions.store(view.connection, quake, view.network.file.quakes)
            versions.add(view.connection, None, origin, "automatic", "monitor", monitor="monitor")
    return site
