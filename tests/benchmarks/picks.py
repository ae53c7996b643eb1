"""Picks against the analysts' of the Northern California network, beside ObsPy's ar_pick and pk_baer."""

import time
from dataclasses import replace
from pathlib import Path

import numpy as np
import obspy
import pandas as pd
from obspy.signal.trigger import ar_pick, pk_baer
from scipy import signal

from common.constants.sections.quakes import QuakeSettings
from common.methods.quakes.data_classes import Seismogram
from common.methods.quakes.picking import onsets, pick, refine

DATA = Path(__file__).resolve().parents[3] / "shared" / "data"
RULES = QuakeSettings()
WITHIN = {"P": 0.1001, "S": 0.3001}


def records(data):
    """Each seismogram, which starts at 0, with the times of its P and S."""
    picks = pd.read_csv(data / "ncedc-picks/picks.csv").set_index(["event_id", "phase"])["sample"]
    for path in sorted((data / "ncedc-picks/waveforms").iterdir()):
        traces = obspy.read(path).sort(["channel"], reverse=True)
        names = tuple(trace.stats.channel for trace in traces)
        motion = np.array([trace.data - np.median(trace.data) for trace in traces], np.float32)
        axes = "".join(name[-1] for name in names)
        yield Seismogram(path.stem, 0, 100, names, axes, motion), (picks[path.stem] / 100).to_dict()


def high_passed(seismogram, motion):
    return signal.sosfilt(signal.butter(2, 2, "highpass", fs=seismogram.rate, output="sos"), motion - motion[:, :1])


def noisier(cases, factor, real):
    """The noise above 2 Hz is raised by the factor, with white noise or with that before another record's P."""
    rng = np.random.default_rng(1)
    quiet = [each.motion[:, 100 : round(100 * truth["P"]) - 50] for each, truth in cases if len(each.axes) == 3]
    quiet = [part for part in quiet if (high_passed(cases[0][0], part)[:, :300].std(axis=1) > 0).all()]
    for seismogram, truth in cases:
        rows, count = seismogram.motion.shape
        noise = rng.normal(size=(rows, count))
        if real:  # its spectrum, for it is too short to be added as it is
            part = signal.detrend(quiet[rng.integers(len(quiet))][:rows])
            spectrum = np.abs(np.fft.rfft(part * np.hanning(part.shape[1]), count))
            noise = np.fft.irfft(np.fft.rfft(noise) * spectrum, count)
        own = high_passed(seismogram, seismogram.motion)[:, seismogram.index(truth["P"]) - 500 :][:, :480]
        scale = np.sqrt(factor**2 - 1) * own.std(axis=1) / high_passed(seismogram, noise).std(axis=1)
        yield replace(seismogram, motion=(seismogram.motion + scale[:, None] * noise).astype(np.float32)), truth


def resampled(cases, rate):
    for seismogram, truth in cases:
        motion = signal.resample_poly(seismogram.motion, rate, 100, axis=1, padtype="line")
        yield replace(seismogram, rate=rate, motion=motion.astype(np.float32)), truth


def vertical(cases):
    return [(replace(one, channels=one.channels[:1], axes="Z", motion=one.motion[:1]), truth) for one, truth in cases]


def by_ape(seismogram):
    return [(reading.phase, reading.time) for reading in pick(seismogram, RULES)]


def by_ar_pick(seismogram):
    """The settings of ObsPy's tutorial, but for an S window that suits local earthquakes."""
    z, north, east = seismogram.motion[np.arange(3) % len(seismogram.axes)]
    top = min(20, 0.45 * seismogram.rate)
    windows = max(0.1, 5 / seismogram.rate), max(0.2, 12 / seismogram.rate)  # longer than the models' orders
    return zip("PS", ar_pick(z, north, east, seismogram.rate, 1, top, 1, 0.1, 2, 0.5, 2, 8, *windows), strict=True)


def by_pk_baer(seismogram):
    """The settings of ObsPy's tutorial, as times, after a high-pass."""
    z, rate = high_passed(seismogram, seismogram.motion[:1])[0].astype(np.float32), seismogram.rate
    return [("P", pk_baer(z, rate, round(0.2 * rate), round(0.6 * rate), 7, 12, round(rate), round(rate))[0] / rate)]


def scores(cases, picker):
    """Per cent of P, and of S on three components if there are any, that are near enough; and P picks a record."""
    most = max(len(seismogram.axes) for seismogram, _ in cases)
    hits, count = {"P": [], "S": []}, 0
    for seismogram, truth in cases:
        found = list(picker(seismogram))
        count += sum(phase == "P" for phase, _ in found)
        for phase in "PS" if len(seismogram.axes) == most else "P":
            hits[phase].append(any(own == phase and abs(at - truth[phase]) <= WITHIN[phase] for own, at in found))
    return 100 * np.mean(hits["P"]), 100 * np.mean(hits["S"]), count / len(cases)


def seconds(work):
    spent = []
    for _ in range(3):
        began = time.process_time()
        work()
        spent.append(time.process_time() - began)
    return min(spent)


def run(folder):
    motion = np.random.default_rng(1).normal(size=(3, 80 * 300)).astype(np.float32)
    noise = Seismogram("A", 0, 80, ("Z", "N", "E"), "ZNE", motion)
    speed = motion.size / seconds(lambda: onsets(noise)) / 1e6
    yield "Onsets in 5 minutes of three components", f"{speed:.0f} million samples/s", "", ""
    if not DATA.is_dir():
        yield "Picks", "skipped: the real records are absent", "", ""
        return
    cases = list(records(DATA))
    trials = {"as recorded": cases, "odd records": cases[::2], "even records": cases[1::2], "vertical": vertical(cases)}
    trials |= {f"{rate} Hz": list(resampled(cases, rate)) for rate in (20, 40, 50, 80, 200)}
    for kind in "white", "real":
        trials |= {f"{kind} noise ×{factor}": list(noisier(cases, factor, kind == "real")) for factor in (3, 10)}
    for title, trial in trials.items():
        (p, s, count), peer, baer = (scores(trial, picker) for picker in (by_ape, by_ar_pick, by_pk_baer))
        yield (
            f"P within 0.1 s, S within 0.3 s: {title}",
            f"{p:.0f} %, {s:.0f} %; {count:.2f} P a record",
            f"ar_pick {peer[0]:.0f} %, {peer[1]:.0f} %; pk_baer {baer[0]:.0f} %",
            "",
        )
    own, peer, baer = (
        1000 * seconds(lambda picker=picker: scores(cases, picker)) / len(cases)
        for picker in (by_ape, by_ar_pick, by_pk_baer)
    )
    yield "Picking 45 s", f"{own:.1f} ms", f"ar_pick {peer:.1f} ms; pk_baer {baer:.1f} ms", f"{own / peer:.1f}"
    spent = seconds(lambda: [refine(seismogram, "P", truth["P"], 0.5, RULES) for seismogram, truth in cases])
    yield "Refining one pick", f"{1000 * spent / len(cases):.1f} ms", "", ""
