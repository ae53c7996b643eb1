"""`ape quakes pick`: which samples of which files are read together."""

from datetime import datetime
from zoneinfo import ZoneInfo

import numpy as np
import obspy
import pandas as pd
import pytest

from analyst.quakes.pick_files import pick_files
from common.constants.version import Constants
from common.errors import ApeError
from tests.common.methods.quakes.test_picking import START, P, S, noise, quake
from tests.harness import write_constants

UTC = ZoneInfo("UTC")


def traces(later=0):
    header = {"network": "XX", "station": "AAA", "sampling_rate": 100, "starttime": obspy.UTCDateTime(START)}
    rows = zip("ZNE", (10 * (quake(later=later) + noise())).astype(np.int32), strict=True)
    return [obspy.Trace(row, header | {"channel": f"HH{axis}"}) for axis, row in rows]


def written(path, parts):
    obspy.Stream(parts).write(path, "MSEED")
    return path


def read(paths, network=None):
    return [row for row in pick_files(paths, UTC, network, pytest.fail) if row["phase"] != "F"]


def seconds(rows):
    return [datetime.fromisoformat(row["time"]).timestamp() - START for row in rows]


def test_records_may_come_in_any_order_and_twice(tmp_path):
    middle = obspy.UTCDateTime(START + 17)
    parts = [each.slice(middle - 3) for each in traces()] + [each.slice(None, middle) for each in traces()]
    rows = read([written(tmp_path / "a.mseed", parts)])
    assert seconds(rows) == pytest.approx([P, S], abs=0.05)
    assert [rows[0][key] for key in ("station", "channel", "phase", "polarity")] == ["AAA", "HHZ", "P", 1]


def test_files_of_one_channel_join_those_of_their_own_record(tmp_path):
    paths = [written(tmp_path / "first.HHZ", traces()[:1])]
    paths += [written(tmp_path / f"other.{each.stats.channel}", [each]) for each in traces(later=20)[::-1]]
    rows = read(paths)
    assert seconds(rows) == pytest.approx([P, S, P + 20, S + 20], abs=0.3)
    assert [row["file"][-9:-1] for row in rows] == ["first.HH"] * 2 + ["other.HH"] * 2
    assert rows[3]["channel"] == rows[3]["file"][-3:] != "HHZ"


def test_the_constants_name_the_channels_and_give_their_sign(tmp_path):
    channels = {"HILL.U": {"item": "seismic", "rate": 100, "source": "seed:XX.AAA..HHZ", "a": -2}}
    write_constants(tmp_path, channels=channels)
    first = read([written(tmp_path / "a.mseed", traces()[:1])], Constants.read(tmp_path).network)[0]
    assert (first["station"], first["channel"], first["polarity"]) == ("HILL", "HILL.U", -1)


def test_a_table_is_picked_too(tmp_path):
    times = pd.date_range(pd.Timestamp(START, unit="s"), periods=6000, freq="10ms", name="time")
    pd.DataFrame((quake() + noise()).T, times, ["A.U", "A.N", "A.E"]).to_csv(tmp_path / "a.csv")
    assert seconds(read([tmp_path / "a.csv"])) == pytest.approx([P, S], abs=0.05)


def test_slow_and_missing_files_are_named(tmp_path):
    slow, warnings = traces()[0], []
    slow.stats.sampling_rate = 1
    assert pick_files([written(tmp_path / "slow.mseed", [slow])], UTC, None, warnings.append) == []
    assert "slow.mseed: nothing to pick" in warnings[0]
    with pytest.raises(ApeError, match="no such file"):
        read([tmp_path / "absent"])
