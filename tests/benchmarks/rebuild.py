"""A rebuild and a rehearsal of some hundreds of channel-years of minute values, on all cores beside one."""

import os
import time

import numpy as np
from sqlalchemy import insert

from common.store import registry, tables
from common.store.checksums import sealed
from common.store.chunks import MINUTES
from common.times import Span
from tests.harness import T0, Bench, Shell

CHANNELS, YEARS = 50, 4


def fill(folder, channels=CHANNELS, years=YEARS, settings=""):
    """Every channel gets a copy of the first one's chunks, since importing them would take longer than the rebuild."""
    names = [f"S{number}.X" for number in range(channels)]
    site = Bench(folder, settings, channels={name: {"item": "gauge", "interval": 60} for name in names})
    minutes = np.arange(-years * 525_960, 0)
    counts = np.round(3000 * np.sin(minutes / 118.6) + np.random.default_rng(1).normal(0, 5, len(minutes)))
    for part in np.array_split(np.arange(len(minutes)), years):
        site.send(minutes[part] * 60, {names[0]: counts[part]})
        site.transfer(refresh=False)
    with site.database.writing() as connection:
        first, *others = (record.id for record in map(registry.register(connection, names).get, names))
        chunks = connection.execute(tables.minutes.select()).mappings().all()
        for id in others:
            connection.execute(
                insert(tables.minutes), [sealed(tables.minutes, {**each, "channel": id}) for each in chunks]
            )
        registry.set_extents(connection, dict.fromkeys(others, MINUTES.extent(connection, first)))
        registry.mark_stale(connection, [(id, Span(end=T0)) for id in others])
    site.close()


def run(folder):
    fill(folder)
    shell, cores = Shell(folder), os.cpu_count()
    for title, words in (
        ("Rebuilding", ["rebuild"]),
        ("Rehearsing the last quarter of", ["alarms", "rehearse", "--start", "2025-03"]),
    ):
        seconds = []
        for workers in cores, 1:
            began = time.perf_counter()
            shell.run(*words, "--workers", workers)
            seconds.append(time.perf_counter() - began)
        ours, single = seconds
        job = f"{title} {CHANNELS * YEARS} channel-years of minutes on {cores} cores"
        yield job, f"{ours:.1f} s", f"one worker {single:.1f} s", f"{ours / single:.2f}"
