"""The reference network's WIN32 files through `ape replay` to daily values, beside pandas' rolling medians alone."""

import subprocess
import time
from collections import Counter
from contextlib import suppress
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd
import psutil

from common.formats import win
from tests.harness import T0, Shell

CHANNELS = 960
NODES = "acquirer", "monitor", "analyst"
SOURCES = [f"win32:01.01.{number:04X}" for number in range(CHANNELS)]


def constants():
    """96 stations, each with a strainmeter of four gauges, two tilts, a well, a barometer, a thermometer and rain."""
    kinds = [{"item": "gauge", "azimuth": 45 * n} for n in range(4)] + [{"item": "tilt"}] * 2
    kinds += [{"item": item} for item in ("water_level", "pressure", "temperature")]
    kinds += [{"item": "rain", "counter": {"zero": 32768, "step": 327.68, "steps": 100, "amount": 0.5}}]
    channels = {f"S{n // 10:02}.C{n % 10}": kinds[n % 10] | {"source": SOURCES[n]} for n in range(CHANNELS)}
    meters = {f"S{n:02}": {"gauges": [f"S{n:02}.C{gauge}" for gauge in range(4)]} for n in range(CHANNELS // 10)}
    return {"channels": channels, "strainmeters": meters}


def counts(hour):
    rng = np.random.default_rng(hour)
    seconds = hour * 3600 + np.arange(3600)
    tide = 3000 * np.sin(2 * np.pi * seconds / 44714 + np.arange(CHANNELS)[:, None])
    values = (30000 + tide).astype(np.int32) + rng.integers(-20, 21, tide.shape, np.int32)
    values[9::10] = 32768 + 327.68 * (seconds // 900 % 100) + rng.integers(-8, 9, (CHANNELS // 10, 3600))
    return values


def write_files(folder, days):
    files = []
    for hour in range(24 * days):
        for minute, values in enumerate(np.split(counts(hour), 60, axis=1), 60 * hour):
            files.append(folder / f"{minute:05}.cnt")
            files[-1].write_bytes(win.encode(SOURCES, T0 + 60 * minute, 1, values, ZoneInfo("UTC")))
    return files


def pandas_medians():
    day = np.hstack([counts(hour) for hour in range(24)])
    began = time.perf_counter()
    for rows in np.split(day, 10):
        pd.DataFrame(rows.T).rolling(180, center=True, min_periods=90).median().iloc[::60]
    return time.perf_counter() - began


def replay(home, files):
    """Wall seconds until all the daily values have been printed, and each process's peak memory in MB."""
    shell, peaks = Shell(home), Counter()
    shell.configure(**constants())
    began = time.perf_counter()
    process = psutil.Popen(shell.command("replay", *(file.name for file in files)), cwd=files[0].parent)
    while process.poll() is None:
        with suppress(psutil.Error, OSError, StopIteration):
            for each in process, *process.children():
                name = next((word for word in each.cmdline()[:8] if word in NODES), "replay")
                with open(f"/proc/{each.pid}/status") as status:  # noqa: PTH123
                    peak = next(int(line.split()[1]) for line in status if line.startswith("VmHWM"))
                peaks[name] = max(peaks[name], peak >> 10)
        with suppress(subprocess.TimeoutExpired, psutil.TimeoutExpired):
            process.wait(0.25)
    daily = shell.run("dump", *constants()["channels"], "--every", "day")
    seconds = time.perf_counter() - began
    assert process.returncode == 0
    assert daily.count("\n") > len(files) // 1440
    return seconds, peaks


def _memory(peaks):
    return ", ".join(f"{name} {peaks[name]} MB" for name in (*NODES, "replay"))


def run(folder, days=10):
    files = write_files(folder, days)
    replay(folder / "warm", files[:1440])  # compiles the decoder, as the first run after installing does
    peer = pandas_medians()
    one, peaks = replay(folder / "one", files[:1440])
    yield "A day of 960 channels, files to daily values", f"{one:.1f} s", f"pandas {peer:.1f} s", f"{one / peer:.2f}"
    yield "Its peak memory", _memory(peaks), "", ""
    if days > 1:
        many, peaks = replay(folder / "many", files)
        yield f"{days} such days", f"{many:.1f} s", f"one day {one:.1f} s", f"{many / one:.1f}"
        yield "Their peak memory", _memory(peaks), "", ""


def day(folder):
    return run(folder, 1)
