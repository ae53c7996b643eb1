"""The same samples twice, undisturbed and then under faults, and the verdict."""

import queue
import threading
import time
from collections import Counter
from functools import partial

from common.home.settings import NODES
from common.times import HOUR
from common.wire import requests
from tests import postgresql
from tests.faults import checks, network, results
from tests.faults.hosts import Failed, Installation, wait_until
from tests.faults.load import Load
from tests.faults.mishaps import JUMP, Mishaps
from tests.faults.stations import Stations

_PAUSE = 0.3  # seconds between a station's frames, on average, while faults come
_RECOVERY = 120  # seconds for the nodes to catch up by themselves
_SHOWN = 8  # misses of each check
_BEGAN = time.monotonic()


def tell(text):
    print(f"{time.monotonic() - _BEGAN:4.0f} s  {text}", flush=True)


def run(folder, logs, kills, seed, lose):
    """Whether all held."""
    network.build()
    (folder / "postgresql").mkdir()
    server = postgresql.Server(folder / "postgresql")
    server.start()
    load = Load(days=min(max(kills // 3, 6), 32))
    samples = sum(len(times) for _, _, times, _ in load.channels())
    tell(f"{samples:,} samples from {len(load.stations)} stations, undisturbed")
    calm = Installation(folder / "calm", logs, server.database(local_socket=True), load, load.final_constants())
    _operate(calm, load, Stations(load, calm.keys), [])
    expected = results.read(calm)

    tell(f"the same samples with {kills} kills, seed {seed}")
    site = Installation(folder / "faults", logs, server.database(local_socket=True), load, load.first_constants())
    stations = Stations(load, site.keys, _PAUSE, lose=lose)
    mishaps = Mishaps(site, stations, load, server, tell)
    lanes = [partial(mishaps.follow, *lane) for lane in mishaps.plan(kills, seed).items()]
    troubles = _operate(site, load, stations, lanes)
    found = results.read(site)

    _summarise(site, stations, mishaps, found)
    return _verdict(
        {
            "the faults took effect": _without_effect(stations, found),
            "no node ended by itself at work, or lost entries": troubles,
            "every acknowledged sample is there once": checks.against_what_was_sent(found, load),
            "`ape verify` passes on each host": _unverified(site),
            "minute counts equal the undisturbed run's": checks.differences(expected.counts, found.counts),
            "so do minute, hourly and daily products": checks.differences(expected.products, found.products),
            "so do the records": [
                *checks.lacking(expected.records, ["long-period", "haruno", "gauge"]),
                *checks.differences(expected.records, found.records),
            ],
            "so do the alarms": [
                *checks.lacking(expected.alarms, ["difference", "health"]),
                *checks.differences(expected.alarms, found.alarms),
            ],
        }
    )


def _operate(site, load, stations, lanes):
    """Runs the nodes through the load, and returns what went wrong with them."""
    for host in site.hosts.values():
        host.start()
    _together([*lanes, *(partial(stations.send_all, station) for station in load.stations)])
    tell("all is acknowledged")
    if not wait_until(lambda: _has_caught_up(site, load), _RECOVERY):
        raise Failed(f"the nodes do not catch up: {[site.status(node) for node in site.hosts]}")
    _run_jobs(site, *((node, "repair") for node in site.hosts))  # which each node runs by itself every few hours
    if lanes:
        _wait_until_heard(site)
    _run_jobs(site, ("monitor", "sync"), ("monitor", "poll"), ("analyst", "alarms"), ("analyst", "refresh"))
    troubles = [f"the {node} lost {loss}" for node in ("monitor", "analyst") for loss in site.status(node)["losses"]]
    for node, host in site.hosts.items():
        troubles += [f"the {node} ended: {words}" for words, was_at_work in host.endings if was_at_work]
        if (status := host.stop()) != 0:
            troubles.append(f"the {node} answered SIGTERM with the status {status}")
    return troubles


def _run_jobs(site, *jobs):
    for node, job in jobs:
        with site.client(node) as client:
            requests.run(client, job)


def _wait_until_heard(site):
    """The monitor asks the acquirer about its damage once a minute, and no key may hurry it."""

    def runs():
        time.sleep(0.5)
        return site.status("monitor")["jobs"]["listen"]["runs"]

    before = runs()
    if not wait_until(lambda: runs() > before, _RECOVERY):
        raise Failed("the monitor no longer listens to the acquirer")


def _together(tasks):
    """The first that fails ends the wait."""
    outcomes = queue.Queue()

    def attempt(task):
        try:
            outcomes.put(task())
        except Exception as error:
            outcomes.put(error)

    for task in tasks:
        threading.Thread(target=attempt, args=[task], daemon=True).start()
    for _ in tasks:
        if error := outcomes.get():
            raise error


def _has_caught_up(site, load):
    """Only looks: the nodes must get there with nobody's help."""
    time.sleep(1)
    status = site.status("acquirer")
    buffer, slowest = status["buffer"], max(load.stations.values())
    is_published = (status["clock"] or 0) >= load.span.end - slowest
    return is_published and set(buffer["taken"].values()) == {buffer["head"]}


def _without_effect(stations, found):
    if not network.dropped_packets():
        yield "the partitions dropped no packet"
    if not stations.repeats["full"]:
        yield "no station was told that the disk was full"
    for node in NODES:
        if not any(summary.startswith(f"at the {node},") for summary in found.damage):
            yield f"no alarm tells of damage at the {node}"
    if found.latest_arrival < time.time() + JUMP - HOUR:
        yield "the acquirer dated no arrival by its jumped clock"


def _unverified(site):
    for node, host in site.hosts.items():
        if (done := host.ape("verify")).returncode:
            yield f"{node}: {done.stdout} {done.stderr}"


def _summarise(site, stations, mishaps, found):
    def listed(counter):
        return ", ".join(f"{kind} {count}" for kind, count in counter.items())

    hosts = site.hosts.values()
    print(f"\nKills: {listed({host.node: host.kills for host in hosts})}", end="")
    print(f"; {sum(host.kills_at_work for host in hosts)} of them at work, the others while starting")
    print(f"Other faults: {listed(mishaps.done)}")
    print(f"Frames sent again: {stations.repeats.total()}; packets dropped: {network.dropped_packets()}")
    for host in hosts:
        for words, count in Counter(words for words, was_at_work in host.endings if not was_at_work).items():
            print(f"The {host.node} could not start {count} times: {words}")
    print(f"Alarms of damage: {len(found.damage)}")
    print(f"Product values: {sum(len(times) for times, *_ in found.products.values()):,}")
    print(f"Records: {listed(Counter(key[0] for key in found.records))}")
    print(f"Alarms: {listed(Counter(key[0] for key in found.alarms))}\n")


def _verdict(claims):
    passed = True
    for claim, misses in claims.items():
        misses = list(misses)
        print(f"{'MISS' if misses else 'ok':4}  {claim}")
        for miss in misses[:_SHOWN]:
            print(f"        {miss}")
        if len(misses) > _SHOWN:
            print(f"        and {len(misses) - _SHOWN} more")
        passed &= not misses
    return passed
