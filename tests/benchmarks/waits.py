"""The jobs that users wait for, beside the first release on the same input; and each at ten times its size."""

import json
import shutil
import subprocess
import tempfile
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

from acquirer.methods.block import SampleBlock
from acquirer.methods.minute_medians import minute_medians
from common.constants.channel import Sampling
from common.times import DAY, HOUR
from tests.benchmarks import homes, pipeline, probes, records
from tests.benchmarks.releases import PRESENT, Cost, Release
from tests.benchmarks.triggers import best
from tests.harness import T0, write_constants


def _home(folder, write, *sizes):
    files = write(home := Path(tempfile.mkdtemp(dir=folder)), *sizes)
    return home, files


def replay(release, folder, write, *sizes):
    home, files = _home(folder, write, *sizes)
    return release.cost(home, "replay", *files), home


def one_more_row(home, step):
    """As a live poll, but with start-up, and with every model made anew."""
    last = pd.read_csv(home / "values.csv", index_col=0).tail(1)
    path = homes.table(home / "more.csv", last.to_numpy(), last.columns, step, T0 + step)
    return PRESENT.cost(home, "replay", path)


def one_more_hour(release, folder, channels):
    home, (past, hour) = _home(folder, homes.gauges, channels, 10)
    release.cost(home, "replay", past)
    return release.cost(home, "replay", hour)


def proposing_again(release, folder, years):
    home, (past, _) = _home(folder, homes.gauges, 4, 365 * years)
    release.cost(home, "replay", past)
    release.cost(home, "edit", "propose")
    return release.cost(home, "edit", "propose"), release.cost(home, "dump", "S000.G0", "--start", "2100")


def stray_dump(release, folder, years):
    home, (past, _) = _home(folder, homes.gauges, 1, 30)
    with past.open("a") as file:
        file.write(f"{2026 - years}-03-01 00:00:00+00:00,1\n")
    release.cost(home, "replay", past)
    return release.cost(home, "dump", "S000.G0", "--every", "minute")


def watching(release, folder, probe, kind, count):
    """The cost of an idle look at so many files, or of each of so many new ones."""
    home, files = _home(folder, homes.watched, kind, count if probe is probes.new_files else 0)
    release.cost(home, "replay", *files)
    (home / "ape.toml").write_text('[[telemetry.folder]]\npath = "in"\n')
    for number in range(count if probe is probes.idle_look else 0):
        (home / f"in/{number:07}.dat").write_text("0")
    seconds, megabytes = json.loads(subprocess.check_output(**release.python(probes.__file__, probe.__name__, home)))
    shutil.rmtree(home)
    return Cost(seconds, seconds, megabytes)


def _cpu(cost):
    time = f"{cost.cpu:.1f} s" if cost.cpu > 0.2 else f"{1000 * cost.cpu:.1f} ms"
    return f"{time}, {cost.megabytes:,} MB"


def _beside(title, ours, theirs, peer):
    return title, _cpu(ours), f"{peer} {_cpu(theirs)}", f"{ours.cpu / theirs.cpu:.2f}"


def _compiled(folder):
    first = Release.first(folder)
    for release in PRESENT, first:
        replay(release, folder, homes.gauges, 4, 10)
    PRESENT.cost(folder, "compile")
    return first


def slip(folder):
    first = _compiled(folder)
    if not records.DATA.is_dir():
        yield "Replaying slow slip: skipped, since the shared data are absent", "", "", ""
        return
    ours, theirs = (replay(release, folder, homes.south_cascadia)[0] for release in (PRESENT, first))
    yield _beside("Replaying south Cascadia", ours, theirs, first.name)
    for title, write, sizes, step in (
        ("200 GNSS stations, nine years", homes.gnss, (200, 9), DAY),
        ("500 hourly channels, a year", homes.strain, (500, 1), HOUR),
    ):
        cost, home = replay(PRESENT, folder, write, *sizes)
        yield _beside(f"Replaying {title}", cost, theirs, f"south Cascadia under {first.name}")
        yield "One more row of them", _cpu(one_more_row(home, step)), "", ""


def national(folder):
    (small, _), (large, home) = (replay(PRESENT, folder, homes.gnss, stations, 2) for stations in (650, 1300))
    yield _beside("Replaying 1,300 GNSS stations, two years", large, small, "650 stations")
    yield "One more row of them", _cpu(one_more_row(home, DAY)), "", ""


def chores(folder):
    releases = PRESENT, (first := _compiled(folder))
    yield _beside("One more hour, 100 channels", *(one_more_hour(each, folder, 100) for each in releases), first.name)
    (ours, dump), (theirs, _) = (proposing_again(each, folder, 2) for each in releases)
    yield _beside("Proposing with nothing new, 4 channels of two years", ours, theirs, first.name)
    yield _beside("The same", ours, dump, "an empty dump")
    yield _beside("A dump with a row 200 years back", *(stray_dump(each, folder, 200) for each in releases), first.name)


def folders(folder):
    first = _compiled(folder)
    for title, *job in (
        ("An idle look at 100,000 files", probes.idle_look, "table", 100_000),
        ("A new table", probes.new_files, "table", 500),
        ("A new WIN32 file", probes.new_files, "win", 500),
    ):
        yield _beside(title, *(watching(release, folder, *job) for release in (PRESENT, first)), first.name)


def medians(folder=None, channels=240):
    counts, rng = np.hstack([pipeline.counts(hour, channels) for hour in range(24)]), np.random.default_rng(1)
    floats, present = counts * 1e-3 + rng.normal(0, 1e-3, counts.shape), rng.random(counts.shape) > 0.02

    def seconds(values, present):
        block = SampleBlock(tuple(pipeline.sources(channels)), Sampling(), np.arange(DAY), values, present)
        return best(lambda: minute_medians(block, np.arange(0, DAY, 60)))

    plain = seconds(counts, None)
    for title, *given in ("integers with gaps", counts, present), ("floats", floats, None), ("both", floats, present):
        ours = seconds(*given)
        title = f"Medians of a day of {channels} channels: {title}"
        yield title, f"{1000 * ours:.0f} ms", f"integers {1000 * plain:.0f} ms", f"{ours / plain:.2f}"


def first_run(folder):
    """Wall seconds of a day's replay from WIN32 files, where nothing is compiled yet. Installing runs `ape compile`."""
    first, files, costs = Release.first(folder), pipeline.write_files(folder / "files", 1, 10), []
    for release in PRESENT, first:
        write_constants(home := folder / f"home of {release.name}", **pipeline.constants(10))
        cache = {"NUMBA_CACHE_DIR": str(home / "compiled")}
        if release is PRESENT:
            ahead = release.cost(home, "compile", **cache)
            yield "`ape compile`", f"{ahead.wall:.0f} s", f"its CPU {ahead.cpu:.0f} s", f"{ahead.wall / ahead.cpu:.2f}"
        costs.append(release.cost(home, "replay", *files, **cache).wall)
    yield "The first replay", f"{costs[0]:.1f} s", f"{first.name} {costs[1]:.1f} s", f"{costs[0] / costs[1]:.2f}"


def run(folder):
    for job in slip, national, chores, folders, medians, first_run:
        yield from job(folder)


def _grown(title, job, size):
    small, large = job(size), job(10 * size)
    growth = f"{large.cpu / small.cpu:.1f} in time, {large.megabytes / small.megabytes:.1f} in memory"
    return title, _cpu(large), f"a tenth of it {_cpu(small)}", growth


def tenfold(folder):
    yield _grown("One more hour, 1,000 channels", lambda size: one_more_hour(PRESENT, folder, size), 100)
    yield _grown("Proposing with nothing new, 20 years", lambda size: proposing_again(PRESENT, folder, size)[0], 2)
    yield _grown("A dump with a row 200 years back", lambda size: stray_dump(PRESENT, folder, size), 20)
    yield _grown(
        "An idle look at a million files", partial(watching, PRESENT, folder, probes.idle_look, "table"), 10**5
    )
    yield _grown("Each of 5,000 new tables", partial(watching, PRESENT, folder, probes.new_files, "table"), 500)
    yield from medians(folder, 2400)


def tenfold_slip(folder):
    """About an hour, so `make bench` leaves it out."""
    for title, write, size, years in (
        ("740 GNSS stations, nine years", homes.gnss, 74, 9),
        ("2,000 GNSS stations, nine years", homes.gnss, 200, 9),
        ("5,000 hourly channels, a year", homes.strain, 500, 1),
    ):
        yield _grown(f"Replaying {title}", lambda size: replay(PRESENT, folder, write, size, years)[0], size)  # noqa: B023
