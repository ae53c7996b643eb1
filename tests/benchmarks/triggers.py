"""WIN decoding and the earthquake trigger, beside ObsPy. Times are the processor's, and the best of a few."""

import time
from zoneinfo import ZoneInfo

import numpy as np
import obspy
import tomlkit
from obspy.signal.filter import bandpass
from obspy.signal.trigger import recursive_sta_lta

from acquirer.methods.block import SampleBlock
from acquirer.triggers.kinds.sta_lta import EarthquakeTrigger
from common.constants.version import Constants
from common.formats import win
from common.formats.data_file import ReadOptions
from common.formats.recognition import open_data
from common.times import Span
from tests.harness import T0

STATIONS, RATE = 96, 100
UTC = ZoneInfo("UTC")


def constants():
    """96 stations of three components, on a grid of about 20 km."""
    components = {"E": {"azimuth": 90}, "N": {"azimuth": 0}, "U": {"component": "vertical"}}
    return {
        "stations": {f"S{n:02}": {"latitude": 35 + n // 8 / 5, "longitude": 138 + n % 8 / 4} for n in range(STATIONS)},
        "channels": {
            f"S{n:02}.{code}": {"item": "seismic", "rate": RATE} | keys
            for n in range(STATIONS)
            for code, keys in components.items()
        },
    }


def best(work, times=3):
    spent = []
    for _ in range(times):
        began = time.process_time()
        work()
        spent.append(time.process_time() - began)
    return min(spent)


def noise(seconds):
    return np.random.default_rng(1).normal(0, 100, (3 * STATIONS, seconds * RATE)).astype(np.int32)


def decoding(folder):
    counts, path = noise(60), folder / "minute.win"
    path.write_bytes(win.encode([f"win:{row:04X}" for row in range(len(counts))], T0, RATE, counts, UTC))

    def decode():
        return [piece.values for piece in open_data(path).pieces(ReadOptions(UTC), print)]

    assert np.array_equal(np.hstack(decode()), counts)
    ours, peer = (
        counts.size / 1e6 / seconds for seconds in (best(decode, 10), best(lambda: obspy.read(path, "WIN"), 1))
    )
    yield "WIN decoding, million samples a second", f"{ours:.0f}", f"ObsPy {peer:.2f}", f"{ours / peer:.0f}"


def triggering(_):
    counts, span = noise(600), Span(T0, T0 + 600)
    counts[:24, 300 * RATE : 320 * RATE] *= 10
    (trigger,) = EarthquakeTrigger.configured(Constants(tomlkit.dumps(constants())).network, T0)
    ticks = np.arange(span.start * RATE, span.end * RATE)

    def detect():
        return trigger.detect(lambda names, sampling, _: SampleBlock(names, sampling, ticks, counts), span, {}, print)

    def with_obspy():
        for row in counts:
            recursive_sta_lta(bandpass(row, 2, 20, RATE, corners=2), RATE, 60 * RATE)

    assert detect().any()
    ours, peer = best(detect), best(with_obspy)
    title = "The earthquake trigger with its filter, 288 channels for 10 minutes"
    yield title, f"{ours * 1000:.0f} ms", f"ObsPy {peer * 1000:.0f} ms", f"{ours / peer:.2f}"


def run(folder):
    yield from decoding(folder)
    yield from triggering(folder)
