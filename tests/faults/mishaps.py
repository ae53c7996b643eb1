"""The faults, and their seeded plan. Each lane of the plan runs on its own thread, so that faults overlap."""

import errno
import random
import sqlite3
import time
from collections import Counter
from contextlib import closing, suppress
from functools import partial

from sqlalchemy import func, select

from analyst.store import tables as analyst_tables
from common.errors import ApeError
from common.home.settings import NODES
from common.store import tables
from common.store.database import Database
from common.times import DAY, HOUR
from common.wire.client import Unreachable
from monitor.store.database import connect
from tests.faults import bits, network
from tests.faults.hosts import Failed, wait_until

LINES = [("stations", "acquirer"), ("acquirer", "monitor"), ("acquirer", "analyst"), ("monitor", "analyst")]
PLACES = [  # in which bits are flipped
    *(("acquirer", table) for table in ("blocks", "buffer")),
    *(("monitor", table) for table in (tables.minutes, tables.hours)),
    *(("analyst", table) for table in (tables.minutes, tables.record_parts, analyst_tables.decisions)),
]
JUMP = 7 * DAY  # forwards, past a Tuesday
_SPARE = {  # samples that no minute waits for, and entries whose samples are still held
    "blocks": "end < (SELECT max(clock) FROM buffer) - 43200 AND id NOT IN (SELECT block FROM pending)",
    "buffer": "block IS NOT NULL AND start > (SELECT max(clock) FROM buffer) - 14400",
}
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
        places = chance.sample(PLACES * rounds, len(PLACES) * rounds)
        lanes = {node: spread([kill(node) for _ in range(victims.count(node))]) for node in NODES} | {
            "lines": spread([partial(self._partition, line, chance.uniform(2, 4) * rounds) for line in lines]),
            "disks": spread([partial(self._fill_disk, hosts[node]) for node in ("acquirer", "monitor") * rounds]),
            "clocks": spread([partial(self._jump, hosts[node], skew) for node, skew in jumps]),
            "database": spread([partial(self._restart_database, mode) for mode in stops]),
            "bits": spread([partial(self._flip, *place, random.Random(chance.random())) for place in places], 0.3),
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

    def _flip(self, node, table, chance):
        """Only in what some other store holds too. It waits while the disk is full or the database is down."""
        self._tell(f"a bit flips in the {node}'s {getattr(table, 'name', table)}")
        home = self._site.hosts[node].home

        def is_done():
            with suppress(ApeError, sqlite3.OperationalError):
                if node == "acquirer":
                    return bits.flip_at_acquirer(home, table, chance, where=_SPARE[table])
                own = [table.c.channel.in_(_channels(node))] if table is tables.minutes else []
                with closing(
                    Database(home.settings.analyst.database, home.path) if node == "analyst" else connect(home)
                ) as database:
                    return bits.flip(database, table, chance, None, *own)
            return False

        if not wait_until(is_done, 90):
            raise Failed(f"no bit could be flipped at the {node}.")
        self.done["flipped bits"] += 1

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


def _channels(node):
    """Each reader has its own share of the channels, so that one of the two always has a chunk whole."""
    return select(tables.channels.c.id).where(func.length(tables.channels.c.name) % 2 == int(node == "monitor"))


def _fill(file):
    try:
        with file.open("ab", buffering=0) as stream:
            while True:
                stream.write(bytes(2**20))
    except OSError as error:
        if error.errno != errno.ENOSPC:
            raise
