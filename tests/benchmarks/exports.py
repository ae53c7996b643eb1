"""A year of one channel's minutes as CSV, against pandas."""

import time
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd

from analyst.exports.formats.csv import csv_text
from analyst.store.values import ValueColumn, ValueTable
from common.methods.series import Series

MINUTES = 525_600


def seconds(work):
    began = time.process_time()
    work()
    return time.process_time() - began


def run(folder):
    times, zone = 1_767_225_600 + 60 * np.arange(MINUTES), ZoneInfo("Asia/Tokyo")
    values = np.cumsum(np.random.default_rng(1).normal(size=MINUTES))  # all different, with 17 digits: the worst case
    table = ValueTable(
        times, [ValueColumn("A.G1", None, Series.gaps(times).with_values(values))], "minute", "edited", zone
    )
    frame = pd.DataFrame({"A.G1": values}, pd.to_datetime(times, unit="s", utc=True).tz_convert(zone))
    ours, theirs = seconds(lambda: "".join(csv_text(table, flags=False))), seconds(frame.to_csv)
    yield "A year of minutes as CSV", f"{ours:.2f} s", f"pandas {theirs:.2f} s", f"{theirs / ours:.1f} times as fast"
