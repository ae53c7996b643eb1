"""An edit near the start of 20 years of minute values, until it shows in a dump; beside redoing them with pandas."""

import time

import numpy as np
import pandas as pd

from tests.harness import START, Bench, Shell

YEARS = 20


def run(folder):
    minutes = np.arange(-YEARS * 525_960, 0)
    counts = np.round(3000 * np.sin(minutes / 118.6) + np.random.default_rng(1).normal(0, 5, len(minutes)))
    counts[5000:] += 900
    site, shell = Bench(folder, channels={"A.X": {"item": "gauge", "interval": 60}}), Shell(folder)
    for part in np.array_split(np.arange(len(minutes)), YEARS):
        site.feed(minutes[part] * 60, {"A.X": counts[part]})
    site.close()
    series = pd.Series(counts, START + pd.to_timedelta(minutes, "min"))
    before = shell.dump("A.X", "--every", "day")["A.X"]

    began = time.perf_counter()
    shell.run("edit", "offset", "A.X", "--start", series.index[4999], "--end", series.index[5000])
    edited = time.perf_counter()
    after = shell.dump("A.X", "--every", "day")["A.X"]
    ours = time.perf_counter() - began
    assert abs(before.iloc[-1] - after.iloc[-1] - 900) < 30

    series.to_frame("A.X").to_parquet(folder / "peer.parquet")
    started = time.perf_counter()
    frame = pd.read_parquet(folder / "peer.parquet")
    frame.iloc[5000:] -= 900
    frame.to_parquet(folder / "peer.parquet")
    frame.resample("D").mean().to_csv()
    peer = time.perf_counter() - started
    parts = f"{ours:.2f} s (the edit {edited - began:.2f} s), both commands' start-up included"
    yield (
        f"An edit of {YEARS} years of minutes, to a daily dump",
        parts,
        f"pandas on Parquet {peer:.2f} s",
        f"{ours / peer:.2f}",
    )
