"""The archive's size and reading speed, the commands' start-up, and how they grow with years, edits and file length."""

import subprocess
import sys
import time
import tracemalloc

import numpy as np
import pandas as pd
from sqlalchemy import func, select

from analyst.editing import lists
from common.products import stored_hours
from common.store import tables
from tests.benchmarks.pipeline import measured
from tests.benchmarks.triggers import best
from tests.harness import START, Bench, Shell

YEAR = 525_960  # minutes
GAUGE = {"A.X": {"item": "gauge", "interval": 60, "a": 1e-4}}


def counts(minutes):
    """A tide of 3,000 counts with a noise of 5."""
    return np.round(3000 * np.sin(minutes / 118.6) + np.random.default_rng(1).normal(0, 5, len(minutes)))


def filled(folder, years):
    site, minutes = Bench(folder, channels=GAUGE), np.arange(-years * YEAR, 0)
    for part in np.split(minutes, years):
        site.feed(part * 60, {"A.X": counts(part)})
    return site


def spent(work):
    """Seconds, and the most MB that it allocates."""
    tracemalloc.start()
    work()
    peak = tracemalloc.get_traced_memory()[1] / 2**20
    tracemalloc.stop()
    return best(work), peak


def grown(title, large, small):
    shown = [f"{seconds:.2f} s, {megabytes:.0f} MB" for seconds, megabytes in (large, small)]
    ratios = f"{large[0] / small[0]:.1f} in time, {large[1] / small[1]:.1f} in memory"
    return title, shown[0], f"a tenth: {shown[1]}", ratios


def wall(command, times=5):
    spans = []
    for _ in range(times):
        began = time.perf_counter()
        subprocess.run(command, check=True, capture_output=True)
        spans.append(time.perf_counter() - began)
    return float(np.median(spans))


def sizes(site, folder):
    minutes = np.arange(-20 * YEAR, 0)
    index = pd.DatetimeIndex(START + pd.to_timedelta(minutes, "min"), name="time")
    frame, file = pd.DataFrame({"A.X": counts(minutes).astype(np.int32)}, index), folder / "counts.parquet"
    deltas = {"use_dictionary": False, "column_encoding": "DELTA_BINARY_PACKED"}
    frame.to_parquet(file, compression="zstd", row_group_size=YEAR // 12, **deltas)
    with site.database.reading() as connection:
        stored = connection.scalar(select(func.sum(func.length(tables.minutes.c.data)))) / len(minutes)
        whole = connection.exec_driver_sql("SELECT page_count * page_size FROM pragma_page_count, pragma_page_size")
        whole = whole.scalar() / len(minutes)
    peer = file.stat().st_size / len(minutes)
    ours = f"{whole:.2f} (the counts alone {stored:.2f})"
    yield (
        "Bytes of the archive's file for a minute value",
        ours,
        f"Parquet with deltas {peer:.2f}",
        f"{whole / peer:.2f}",
    )

    year = START - pd.Timedelta(days=365)
    site.read("A.X").to_parquet(hours := folder / "hours.parquet", compression="zstd")
    reads = {
        "a year of minutes": ({"every": "minute", "start": year}, file, [("time", ">=", year)]),
        "20 years of hours": ({"every": "hour"}, hours, None),
    }
    for title, (options, path, filters) in reads.items():
        ours = best(lambda options=options: site.read("A.X", **options), 9)
        peer = best(lambda path=path, filters=filters: pd.read_parquet(path, filters=filters), 9)
        yield f"Reading {title}", f"{1000 * ours:.0f} ms", f"Parquet {1000 * peer:.0f} ms", f"{ours / peer:.1f}"


def commands(shell):
    peer = wall([sys.executable, "-c", "import pandas"])
    small = ["dump", "A.X", "--start", START - pd.Timedelta(days=7)]
    for title, words in ("`ape --help`", ["--help"]), ("`ape dump` of a week of hours", small):
        ours = wall(shell.command(*words))
        yield title, f"{ours:.2f} s", f"importing pandas {peer:.2f} s", f"{ours / peer:.2f}"


def edited(site, count):
    """Seconds and MB to import and list offsets and gaps six hours apart, and to read the minutes under them."""
    starts = [START - pd.Timedelta(hours=6 * number + 48) for number in range(count)]
    rows = [
        ("A.X", "offset" if n % 2 else "gap", start, start + pd.Timedelta("2min")) for n, start in enumerate(starts)
    ]
    pd.DataFrame(rows, columns=["channel", "kind", "start", "end"]).to_csv(file := site.path / "edits.csv", index=False)
    began = time.process_time()
    with site.editing() as log:
        lists.import_edits(log, file)
    assert len(site.log()) == count
    stored_hours.refresh(site.database)
    making = time.process_time() - began
    reading, megabytes = spent(lambda: site.read("A.X", every="minute", start=starts[-1]))
    return making + reading, megabytes


def replayed(folder, rows):
    """Seconds and MB for one table of ten channels."""
    shell, names = Shell(folder / f"rows{rows}"), [f"A.C{number}" for number in range(10)]
    shell.configure(channels={name: {"item": "tilt", "watch": False} for name in names})
    values = np.random.default_rng(1).integers(0, 999, (rows, 10))
    table = pd.DataFrame(values, pd.date_range(end=START, periods=rows, freq="s").tz_localize(None), names)
    table.to_csv(file := shell.path / "table.csv", index_label="time")
    seconds, peaks = measured(shell.command("replay", file))
    return seconds, peaks.total()


def run(folder):
    long, short = filled(folder / "long", 20), filled(folder / "short", 2)
    yield from sizes(long, folder)
    yield from commands(Shell(long.path))
    costs = [spent(lambda site=site: site.read("A.X", every="day")) for site in (long, short)]
    yield grown("Daily values of 20 years", *costs)
    yield grown("Importing, listing and reading under 2,000 edits", edited(long, 2000), edited(short, 200))
    for site in long, short:
        site.close()
    yield grown("Replaying a table of 3 million rows", replayed(folder, 3_000_000), replayed(folder, 300_000))
