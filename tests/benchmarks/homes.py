"""Homes and files for the jobs that users wait for. Each function writes a home, and gives the files to replay."""

from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd

from common.formats import win
from common.times import DAY, HOUR, MINUTE
from tests.benchmarks import pipeline, records, slip
from tests.harness import T0, write_constants


def table(path, values, names, step, end=T0):
    times = pd.to_datetime(end - step * np.arange(len(values), 0, -1), unit="s", utc=True)
    pd.DataFrame(values, times, names).to_csv(path, index_label="time", float_format="%.6g")
    return path


def south_cascadia(home):
    write_constants(home, **records.south_cascadia().constants, slip={"interface": "plate.csv", "azimuth": 235})
    plate = pd.read_csv(records.DATA / "plates/cascadia-margin.csv").query("latitude <= 44.2")
    plate.to_csv(home / "plate.csv", index=False)
    return [records.DATA / "south-cascadia-gnss/positions.csv.gz"]


def positions(rng, place, days):
    """Days × traces, in mm: scatter, a common mode, a walk and a drift, with 3 % of gaps. Also the slips in them.

    There is one of Mw 6.1 to 6.5 a year for each 75 stations, after the first year.
    """
    network = place.slip_network()
    shape, slips = (days, len(network.traces)), []
    values = rng.normal(size=shape) + np.tile(rng.normal(size=(days, 2)), shape[1] // 2)
    values += (0.05 * rng.normal(size=shape) + rng.normal(0, 0.03, shape[1])).cumsum(axis=0)
    for day in np.sort(rng.uniform(365, days - 40, round((days - 365) / 365 * shape[1] / 150))):
        source, change = slip.fault(rng, place, network, rng.uniform(6.1, 6.5))
        values += np.outer(np.clip((np.arange(days) - day) / 15, 0, 1), change)
        slips.append((day, source))
    values[np.repeat(rng.random((days, shape[1] // 2)) < 0.03, 2, axis=1)] = np.nan
    return values, slips


def gnss_world(rng, stations):
    """A station to 400 km², as in Japan, in a strip three times as long as it is wide."""
    width = np.sqrt(stations * 400 / 3)
    return slip.world(rng, 0, 0, 0, stations, half=(1.5 * width, width / 2))


def gnss(home, stations, years):
    place = gnss_world(rng := np.random.default_rng(3), stations)
    return _with_plate(home, place, positions(rng, place, round(365.25 * years))[0], DAY)


def strain_world(rng, channels):
    side = np.sqrt(channels / 60)
    return slip.world(rng, channels // 5, channels * 4 // 25, channels * 2 // 25, half=(65 * side, 42 * side))


def strain(home, channels, years):
    """Hourly, with the faults of `slip.noise` and three slips a year."""
    place = strain_world(rng := np.random.default_rng(7), channels)
    values = slip.noise(rng, network := place.slip_network(), 365 * years)
    for day in range(100, 365 * years - 20, 120):
        slip.add(values, slip.fault(rng, place, network, rng.uniform(5.6, 6))[1], day, 3)
    return _with_plate(home, place, values, HOUR)


def _with_plate(home, place, values, step):
    write_constants(home, **place.tables)
    (home / "plate.csv").write_text(place.plate)
    return [table(home / "values.csv", values, list(place.tables["channels"]), step)]


def gauges(home, channels, days):
    """Minute values of a tide with noise, and a step a month. The second file is the hour after the first."""
    rng, minutes = np.random.default_rng(5), np.arange(days * 1440 + 60)
    names = [f"S{n // 4:03}.G{n % 4}" for n in range(channels)]
    write_constants(home, channels={name: {"item": "gauge", "interval": MINUTE} for name in names})
    values = 3000 * np.sin(minutes[:, None] / 118.6 + np.arange(channels)) + rng.normal(0, 5, (len(minutes), channels))
    values = np.round(values + 400 * (rng.random(values.shape) < 1 / 43200).cumsum(axis=0)).astype(int)
    parts = ("past.csv", values[:-60], T0), ("hour.csv", values[-60:], T0 + HOUR)
    return [table(home / name, part, names, MINUTE, end) for name, part, end in parts]


def watched(home, kind, files):
    """Ten channels, and their files in `waiting`: tables of an hour's minutes, or WIN32 files of a minute."""
    names, rng = [f"S.C{n}" for n in range(10)], np.random.default_rng(2)
    sources = [f"column:{name}" for name in names] if kind == "table" else pipeline.sources(10)
    keys = {"item": "gauge"} | ({"interval": MINUTE} if kind == "table" else {})
    write_constants(home, channels={name: keys | {"source": each} for name, each in zip(names, sources, strict=True)})
    for folder in "in", "waiting":
        (home / folder).mkdir()
    for number in range(files + 1):
        path, values = home / ("waiting" if number else ".") / f"{number:06}.dat", rng.integers(0, 99, (60, 10))
        if kind == "table":
            table(path, values, names, MINUTE, T0 + HOUR * number)
        else:
            path.write_bytes(win.encode(sources, T0 + MINUTE * number, 1, values.T.astype(np.int32), ZoneInfo("UTC")))
    return [home / "000000.dat"]
