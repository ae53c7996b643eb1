"""A swarm of ten earthquakes a minute on the reference network, from WIN32 files to `ape quakes list`."""

import time
from types import SimpleNamespace
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd

from common.formats import win
from common.methods.quakes.network import SeismicNetwork
from tests.harness import T0, Shell
from tests.monitor.methods import networks

RATE, COUNT = 80, 1e-9  # m/s
QUIET = 2  # minutes before the swarm, in which the trigger learns the noise
SETTING = SeismicNetwork(networks.lattice(12, 8, 21))
COMPONENTS = {"U": {"component": "vertical"}, "N": {"azimuth": 0}, "E": {"azimuth": 90}}
CHANNELS = [f"{station}.{code}" for station in SETTING.sites for code in COMPONENTS]
SOURCES = [f"win32:01.01.{number:04X}" for number in range(len(CHANNELS))]


def constants():
    seismic = {"item": "seismic", "rate": RATE, "unit": "m/s", "a": COUNT}
    return {
        "stations": {name: {"latitude": at.latitude, "longitude": at.longitude} for name, at in SETTING.sites.items()},
        "channels": {
            name: seismic | COMPONENTS[name[-1]] | {"source": source}
            for name, source in zip(CHANNELS, SOURCES, strict=True)
        },
    }


def catalogued(folder, minutes):
    """The true sources, the origins found, and the wall seconds that it took. The last half minute is quiet too."""
    sources = networks.swarm(10 * minutes, 60 * QUIET, 60 * (QUIET + minutes), least=1)
    seismograms = networks.record(sources, SETTING, 60 * (QUIET + minutes) + 30, RATE)
    counts = np.rint(np.vstack([each.motion for each in seismograms]) / COUNT).astype(np.int32)
    folder.mkdir()
    files = []
    for second in range(0, counts.shape[1] // RATE, 60):
        files.append(folder / f"{second:04}.cnt")
        minute = counts[:, second * RATE : (second + 60) * RATE].copy()
        files[-1].write_bytes(win.encode(SOURCES, T0 + second, RATE, minute, ZoneInfo("UTC")))
    shell = Shell(folder / "home")
    shell.configure(**constants())
    began = time.perf_counter()
    shell.run("replay", *files)
    rows = shell.rows("quakes", "list")
    seconds = time.perf_counter() - began
    return sources, [SimpleNamespace(**row | {"time": pd.Timestamp(row["time"]).timestamp()}) for row in rows], seconds


def run(folder, minutes=10):
    catalogued(folder / "warm", 1)  # compiles, as the first run after installing does
    sources, origins, seconds = catalogued(folder / "swarm", minutes)
    title = f"A swarm of {len(sources)} earthquakes at 96 stations, files to catalogue"
    yield title, f"{seconds:.0f} s", f"it lasts {60 * minutes} s", f"{seconds / 60 / minutes:.2f}"
    found = {known for _, known in networks.paired(origins, sources)}
    for least in 1, 1.5, 2:
        wanted = {number for number, source in enumerate(sources) if source.magnitude >= least}
        yield f"Those found, of magnitude {least} and more", f"{len(found & wanted)} of {len(wanted)}", "", ""
    yield "False earthquakes", str(len(origins) - len(found)), "", ""
