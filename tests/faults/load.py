"""What the stations send: the last days of the simulator's month, with some additions that make losses show."""

import time
import zlib
from dataclasses import replace
from datetime import UTC, datetime

import numpy as np

from common.times import DAY, HOUR, MINUTE, Span
from deploy import simulator
from deploy.simulator.scenario import Outage, SurfaceWave

FRAME = 2 * HOUR
LEAD = 2  # frames that a station may have on the way beyond those of the slowest
LATENESS = (LEAD + 1) * FRAME
AGE = 10 * DAY  # of the newest sample, so that the data are neither too old nor ahead whichever way a clock jumps
TALLY = "TALLY"  # each station's extra channel of amounts, whose total shows a sample that is lost or taken twice
CONTINUOUS = "KKG.G1"  # every second of it is recorded
RECALIBRATED = 0.75  # the share of the load after which a gauge has a new sensitivity


class Load:
    def __init__(self, days):
        end = int(time.time()) // DAY * DAY - AGE
        self.span = Span(end - days * DAY, end)
        self.starts = range(*self.span, FRAME)
        scenario = _eventful(simulator.tokai(end - simulator.HISTORY), self.span)
        self.stations = {sensor.station.code: sensor.station.interval for sensor in scenario.sensors}
        self._counts = {}
        for frame in simulator.frames(scenario, self.span):
            counts = np.where(frame.present, frame.counts.astype(np.float32), np.nan)
            station = frame.channels[0].partition(".")[0]
            tally = np.random.default_rng(zlib.crc32(station.encode())).integers(1, 10, counts.shape[1])
            self._counts[station] = dict(zip(frame.channels, counts, strict=True))
            self._counts[station][f"{station}.{TALLY}"] = tally.astype(np.float32)

    def frame(self, station, step):
        """Counts by channel, NaN where there is no sample."""
        length = FRAME // self.stations[station]
        return {name: counts[step * length : (step + 1) * length] for name, counts in self._counts[station].items()}

    def channels(self):
        """Each one's name and interval, and the times and counts of its samples."""
        for station, interval in self.stations.items():
            for name, counts in self._counts[station].items():
                present = np.flatnonzero(~np.isnan(counts))
                yield name, interval, self.span.start + interval * present, counts[present].astype(float)

    def first_constants(self):
        constants = simulator.constants()
        for station, interval in self.stations.items():
            spacing = {"interval": interval} if interval > 1 else {}
            constants["channels"][f"{station}.{TALLY}"] = {"item": "rain", **spacing}
        return constants | {
            "editing": {"automatic": "off"},
            "difference": {"least_history": "2d"},
            "triggers": {
                "continuous": {"gauge": {"channels": [CONTINUOUS], "split": "7h"}},
                "level": {"haruno": {"channels": ["HRN.G1", "HRN.G2"], "level": 100}},
            },
        }

    def final_constants(self):
        """One change remakes a channel's whole past. The other is dated, and shows in the alarms."""
        constants = self.first_constants()
        constants["channels"]["SKM.TEMP"]["a"] *= 1.5
        gauge = constants["channels"]["THR.G1"]
        since = datetime.fromtimestamp(self.starts[int(RECALIBRATED * len(self.starts))], UTC)
        gauge["epochs"] = [{"from": since, "a": 1.02 * gauge["a"]}]
        return constants


def _eventful(scenario, span):
    """Distant earthquakes three times a day, each across two frames, and an outage that even a short load has."""
    onsets = range(span.start + 8 * HOUR - 10 * MINUTE, span.end - HOUR, 8 * HOUR)
    waves = tuple(SurfaceWave(Span(onset, onset + 25 * MINUTE), 0.05) for onset in onsets)
    outage = Outage("OKB", Span(span.end - 3 * DAY, span.end - 3 * DAY + 5 * HOUR))
    return replace(scenario, waves=waves, outages=(*scenario.outages, outage))
