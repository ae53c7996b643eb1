"""The faults, and their seeded plan. Each lane of the plan runs on its own thread, so that faults overlap."""

import errno
import random
import time
from collections import Counter
from contextlib import suppress
from functools import partial

from common.home.settings import NODES
from common.times import DAY, HOUR
from common.wire.client import Unreachable
from tests.faults import network
from tests.faults.hosts import Failed, wait_until

LINES = [("stations", "acquirer"), ("acquirer", "monitor"), ("acquirer", "analyst"), ("monitor", "analyst")]
JUMP = 7 * DAY  # forwards, past a Tuesday
_FIRST, _LAST = 0.02, 0.88  # the shares of the load between which faults begin
_SLACK = 0.1  # the share by which the load may run on until a fault is over
_UNREADY = 0.1  # the share of the kills that do not wait for the node to have started


class Mishaps:
    def __init__(self, installation, stations, load, server, tell):
        self._site, self._stations, self._load, self._server, self._tell = installation, stations, load, server, tell
        self.done = Counter()

    def plan(self, kills, seed):
        """By lane, the faults and the share of the load at which each comes."""
        chance, rounds, hosts = random.Random(seed), 1 + kills // 60, self._site.hosts

        def spread(faults, first=_FIRST, last=_LAST):
            stride = (last - first) / max(len(faults), 1)
            return [(first + stride * (n + chance.random()), fault) for n, fault in enumerate(faults)]

        def kill(node):
            return partial(self._kill, hosts[node], chance.random() > _UNREADY, chance.uniform(0, 2))

        victims = [NODES[n % len(NODES)] for n in range(kills)]
        lines = chance.sample(LINES * rounds, len(LINES) * rounds)
        jumps = [(node, skew) for skew in (JUMP, -3 * HOUR) * rounds for node in chance.sample(NODES, len(NODES))]
        stops = ["immediate", "fast"][:rounds]
        lanes = {node: spread([kill(node) for _ in range(victims.count(node))]) for node in NODES} | {
            "lines": spread([partial(self._partition, line, chance.uniform(2, 4) * rounds) for line in lines]),
            "disks": spread([partial(self._fill_disk, hosts[node]) for node in ("acquirer", "monitor") * rounds]),
            "clocks": spread([partial(self._jump, hosts[node], skew) for node, skew in jumps]),
            "database": spread([partial(self._restart_database, mode) for mode in stops]),
            "constants": spread([self._change_constants], 0.3, 0.5),  # over before the date in them
        }
        self._stations.holds |= {lane: faults[0][0] + _SLACK for lane, faults in lanes.items() if faults}
        return lanes

    def follow(self, lane, faults):
        """The load waits for the faults and they for it, so that all strike while samples flow."""
        for share, fault in faults:
            self._stations.holds[lane] = share + _SLACK
            wait_until(lambda share=share: self._stations.progress >= share, float("inf"))
            fault()
        self._stations.holds[lane] = 1

    def _kill(self, host, when_ready, delay):
        if when_ready:
            wait_until(host.is_listening, 20)
        time.sleep(delay)
        if not wait_until(host.kill, 30):
            raise Failed(f"the {host.node} does not run.")

    def _partition(self, line, seconds):
        self._tell(f"no line between the {line[0]} and the {line[1]} for {seconds:.0f} s")
        network.cut(*line)
        time.sleep(seconds)
        network.mend(*line)
        self.done["partitions"] += 1

    def _fill_disk(self, host):
        """To the last byte, and again if the node frees any. The acquirer's stays full until a station is told so."""
        self._tell(f"the {host.node}'s disk is full")
        self._stations.holds["disks"] = 0.99  # the stations must go on sending, to be refused
        ballast, refused, until = host.disk / "ballast", self._stations.repeats["full"], time.monotonic() + 5

        def is_over():
            _fill(ballast)
            is_told = host is not self._site.acquirer or self._stations.repeats["full"] > refused
            return is_told and time.monotonic() > until

        wait_until(is_over, 20)
        ballast.unlink()
        self.done["full disks"] += 1

    def _jump(self, host, skew):
        self._tell(f"the {host.node}'s clock jumps to {skew // HOUR:+} h")
        host.clock.skew(skew)
        self.done["clock jumps"] += 1

    def _restart_database(self, mode):
        self._tell(f"PostgreSQL stops ({mode})")
        self._server.stop(mode)
        time.sleep(2)
        self._server.start()
        self.done["database restarts"] += 1

    def _change_constants(self):
        self._tell("the constants change")
        self._site.write_constants(self._load.final_constants())
        # An operator who is told that the database or a node is down gives the command again.
        if not wait_until(lambda: self._site.analyst.ape("constants", "apply").returncode == 0, 90):
            raise Failed(f"`ape constants apply` fails: {self._site.analyst.ape('constants', 'apply').stderr}")
        if not wait_until(self._has_new_constants, 90):
            raise Failed("the new constants do not reach the acquirer.")
        self.done["changes of constants"] += 1

    def _has_new_constants(self):
        with suppress(Unreachable):
            return self._site.status("acquirer", 2)["constants"] > 1
        return False


def _fill(file):
    try:
        with file.open("ab", buffering=0) as stream:
            while True:
                stream.write(bytes(2**20))
    except OSError as error:
        if error.errno != errno.ENOSPC:
            raise
