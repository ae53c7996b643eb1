"""The loggers. Each has its own key and line, and sends a frame again until it is acknowledged."""

import random
import time
from collections import Counter

import numpy as np

from common.wire import Sender
from common.wire.client import Unreachable
from tests.faults import network
from tests.faults.hosts import Failed, wait_until
from tests.faults.load import CONTINUOUS, LEAD, TALLY

_PATIENCE = 3  # seconds before a frame is sent again
_STALLED = 120  # seconds without an acknowledgement, or without leave to send, after which the trial fails


class Stations:
    """`pause` is the mean of the seconds between a station's frames. With `lose`, one station holds back a sample."""

    def __init__(self, load, keys, pause=0, *, lose=False):
        self._load, self._keys, self._pause, self._lose = load, keys, pause, lose
        self._sent = dict.fromkeys(load.stations, 0)
        self.holds = {}  # shares of the load that it must not pass yet, by who holds it back
        self.repeats = Counter()  # by the reason

    @property
    def progress(self):
        return min(self._sent.values()) / len(self._load.starts)

    def send_all(self, station):
        address = f"tcp://{network.ADDRESSES['acquirer']}:{network.PORTS['acquirer']}"
        chance = random.Random(station)
        with Sender(address, key=self._keys[station], patience=_PATIENCE) as sender:
            for step in range(len(self._load.starts)):
                if not wait_until(lambda step=step: self._may_send(step), 2 * _STALLED):
                    raise Failed(f"the load has stood still at {self.progress:.0%}.")
                time.sleep(chance.uniform(0, 2 * self._pause))
                self._deliver(sender, station, step)
                self._sent[station] = step + 1

    def _may_send(self, step):
        share = (step + 1) / len(self._load.starts)
        return step < min(self._sent.values()) + LEAD and share <= min([1, *self.holds.values()])

    def _deliver(self, sender, station, step):
        samples, deadline = self._load.frame(station, step), time.monotonic() + _STALLED
        if self._lose and CONTINUOUS in samples and step == len(self._load.starts) // 2:
            samples |= {name: np.append(np.nan, samples[name][1:]) for name in (CONTINUOUS, f"{station}.{TALLY}")}
        while True:
            try:
                set_aside = sender.send(self._load.starts[step], samples, rate=1 / self._load.stations[station])
                break
            except Unreachable as error:
                self.repeats["full" if "disk is full" in str(error) else "other"] += 1
                if time.monotonic() > deadline:
                    raise Failed(f"{station} has had no acknowledgement for {_STALLED} s: {error}") from None
                time.sleep(0.1)
        if set_aside:
            raise Failed(f"the acquirer set samples of {station} aside: {set_aside[0]}")
