"""Two networks of real GNSS positions in Cascadia, their catalogued slow slips, and the alarms that they raise.

Thresholds were set on the years before `SCORED`.
"""

import gzip
import re
from dataclasses import dataclass
from functools import cache

import numpy as np
import pandas as pd

from common.methods.slip.network import SlipNetwork
from common.times import DAY, Span
from monitor.detectors.stack_report import finding
from monitor.methods.findings import SubjectFindings, join_findings
from monitor.methods.slow_slip import track_episodes
from tests.benchmarks import records
from tests.benchmarks.slip import World

SCORED = pd.Timestamp("2013", tz="UTC")
MARGIN = pd.Timedelta(days=20)  # by which an alarm may begin before or after a catalogued slip
REACH = 1.35  # degrees of latitude, or 150 km, between an alarm and its slip
# Michel, Gualandi and Avouac (2019), numbers 24, 30, 34, 41, 51 and 54 with their longest durations, as tabulated in
# Datasets/Slow_slip_datasets/Cascadia/Michel2018.csv of github.com/keliankaz/global_SSE.
# They are all those above Mw 6.3 from 2010 to 2016.
NORTHERN_SLIPS = [
    ("2010-08-04", "2010-09-24", 48, 6.51),
    ("2011-07-13", "2011-09-24", 48, 6.37),
    ("2012-08-11", "2012-10-16", 48, 6.49),
    ("2013-09-06", "2013-10-12", 48, 6.57),
    ("2014-11-10", "2014-12-24", 48, 6.40),
    ("2015-12-13", "2016-03-03", 48, 6.64),  # listed at 46.5°N with a second part at 50°N: it ran through the network
]


@dataclass
class Positions:
    name: str
    network: SlipNetwork
    values: pd.DataFrame  # mm, a column for each trace
    slips: pd.DataFrame  # the catalogue
    watched: tuple  # the years that are counted

    def reader(self, added=0):
        values, first = self.values.to_numpy() + added, seconds(self.values.index[0])

        def read(band, span):
            rows = (band.times(span) - first) // DAY
            inside = (rows >= 0) & (rows < len(values))
            return np.where(inside[:, None], values[rows * inside][:, band.columns], np.nan)

        return read

    @property
    def extent(self):
        return Span(*map(seconds, self.values.index[[0, -1]]))

    def parts(self):
        return {"to 2012": (self.watched[0], SCORED), "from 2013": (SCORED, self.watched[1])}


def seconds(time):
    return int(time.timestamp())


def _positions(name, constants, plate, values, slips, watched, **slip):
    tables = constants | {"slip": {"interface": "plate.csv", "azimuth": 235} | slip}
    network = World(tables, plate.to_csv(index=False), (), ()).slip_network()
    values = values[[trace.name for trace in network.traces]].asfreq("D")
    slips = slips.assign(**{key: pd.to_datetime(slips[key], utc=True) for key in ("start", "end")})
    return Positions(name, network, values, slips, tuple(pd.to_datetime(watched, utc=True)))


@cache
def south(**slip):
    real, slips = records.south_cascadia(), pd.read_csv(records.DATA / "south-cascadia-gnss/slips.csv")
    plate = pd.read_csv(records.DATA / "plates/cascadia-margin.csv").query("latitude <= 44.2")
    return _positions("South Cascadia", real.constants, plate, real.values, slips, ["2007", "2016"], **slip)


@cache
def north():
    stations, channels, values = {}, {}, {}
    for file in sorted((records.DATA / "cascadia-gnss").glob("*.gz")):
        name, text = file.name[:4], gzip.decompress(file.read_bytes()).decode()
        place = re.search(r"([\d.]+) North Latitude, (\S+) East", text)
        stations[name] = {"latitude": float(place[1]), "longitude": float(place[2])}
        table = pd.read_csv(file, skiprows=11, index_col=0, skipinitialspace=True)
        for side, azimuth in ("North", 0), ("East", 90):
            channels[f"{name}.{side[0]}"] = {"item": "displacement", "interval": DAY, "azimuth": azimuth}
            values[f"{name}.{side[0]}"] = table[f"{side} (mm)"].set_axis(pd.to_datetime(table.index, utc=True))
    plate = pd.read_csv(records.DATA / "plates/cascadia.csv").iloc[:, :3]
    plate = plate.set_axis(["longitude", "latitude", "depth"], axis=1).query("20 < depth < 55 and 46.8 < latitude < 49")
    slips = pd.DataFrame(NORTHERN_SLIPS, columns=["start", "end", "latitude", "magnitude"])
    constants = {"stations": stations, "channels": channels}
    return _positions("North Cascadia", constants, plate, pd.DataFrame(values).sort_index(), slips, ["2010", "2017"])


def alarms(network, read, span, episodes=None, **more):
    """As the monitor would store them, in a table."""
    episodes, found, rows = [] if episodes is None else episodes, {}, []
    for episode, detections in track_episodes(network, read, span, episodes, {}, **more):
        found.setdefault(episode.name, []).append(finding(network, episode, detections))
    for each in episodes:
        for alarm in join_findings("stack", SubjectFindings("", span.end, each.quiet, found.get(each.name, [])), None):
            rows.append({"start": alarm.start, "last": alarm.last, "level": alarm.level} | alarm.details.packed())
    table = pd.DataFrame(rows, columns=None if rows else ["start", "last", "level", "cause"])
    return table.assign(**{key: pd.to_datetime(table[key], unit="s", utc=True) for key in ("start", "last")})


def replayed(record):
    """Its alarms, from a year before those that are counted."""
    span = Span(seconds(record.watched[0]) - 365 * DAY, seconds(record.watched[1]))
    return alarms(record.network, record.reader(), span)


def matches(table, slips):
    """Alarms × catalogued slips."""
    start, latitude = table.start.to_numpy()[:, None], table.latitude.to_numpy()[:, None]
    timely = (start >= (slips.start - MARGIN).to_numpy()) & (start <= (slips.end + MARGIN).to_numpy())
    return timely & (np.abs(latitude - slips.latitude.to_numpy()) <= REACH)


def past_slips(table):
    return [Span(seconds(each.start) - each.lag, seconds(each.last)) for each in table.itertuples()]
