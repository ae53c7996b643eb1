import io
from datetime import date, datetime
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd
import pytest

from analyst import Archive
from analyst.exports.dump import read_dump
from analyst.exports.formats.csv import csv_text
from analyst.transfer import last_weekday
from common.errors import ApeError


@pytest.fixture
def site(bench, rng):
    channels = {"A.P": {"item": "pressure", "interval": 3600}, "A.T": {"item": "tilt", "interval": 7200}}
    site = bench(timezone="Europe/Paris", channels=channels)
    site.feed(np.arange(60 * 24) * 3600, {"A.P": rng.normal(1000, 5, 60 * 24)})
    site.feed(np.arange(10) * 7200, {"A.T": np.arange(10)})
    return site


def test_a_frame_has_a_zoned_index_and_units(site):
    frame = Archive(site.path).read(["A.P", "A.T"], every="hour", start="2026-03-01T03:00", end=date(2026, 3, 2))
    assert (frame.index[0], frame.index[-1]) == (pd.Timestamp("2026-03-01T02:00Z"), pd.Timestamp("2026-03-01T22:00Z"))
    assert str(frame.index.tz) == "Europe/Paris"
    assert frame.attrs["units"] == {"A.P": "hPa", "A.T": "µrad"}
    np.testing.assert_array_equal(frame["A.T"].iloc[:3], [1, np.nan, 2])


def test_a_dump_reads_back_exactly_with_the_offset_of_each_row(site):
    with read_dump(site.archive._session, ["A.P", "A.T"], "hour", None, None, "raw") as (_, dump):
        text = "".join(csv_text(dump.table, flags=True))
    dumped = pd.read_csv(io.StringIO(text), converters={"A.P": float})
    frame = site.read("A.P")
    assert dumped["time"].tolist() == [time.isoformat() for time in frame.index]
    assert dumped["A.P"].tolist() == frame["A.P"].tolist()
    assert text.splitlines()[2].endswith(",,,unsampled")


def test_a_span_without_data_is_an_empty_frame(site):
    assert site.read("A.P", every="day", end="2020").shape == (0, 1)


@pytest.mark.parametrize(
    ("options", "phrase"),
    [
        ({"channels": "A.p"}, 'Did you mean "A.P"'),
        ({"channels": "A.P", "every": "hours"}, 'Did you mean "hour"'),
        ({"channels": "A.P", "start": "1/3/2026"}, "not a time"),
        ({"channels": "A.P", "start": "2026-04", "end": "2026-03"}, "before the start"),
    ],
)
def test_a_wrong_argument_is_named(site, options, phrase):
    with pytest.raises(ApeError, match=phrase):
        site.archive.read(**options)


def test_a_folder_that_is_no_home_is_left_alone(tmp_path):
    with pytest.raises(ApeError, match="no home"):
        Archive(tmp_path)
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize(
    ("weekday", "now", "due"),
    [("Tuesday", "03-02T23:59", "02-24"), ("Tuesday", "03-03T00:00", "03-03"), ("Friday", "03-08T12:00", "03-06")],
)
def test_the_weekly_transfer_is_due_on_its_weekday(weekday, now, due):
    now, due = (int(datetime.fromisoformat(f"2026-{text}+09:00").timestamp()) for text in (now, f"{due}T00:00"))
    assert last_weekday(weekday, now, ZoneInfo("Asia/Tokyo")) == due


def test_a_station_stands_for_its_slow_channels(bench):
    slow = {"item": "tilt", "interval": 3600}
    site = bench(channels={"A.X": slow, "A.U": {"item": "seismic", "rate": 100}, "A.Y": slow, "B.X": slow})
    assert site.read("A", "A.X").columns.tolist() == ["A.X", "A.Y"]


@pytest.mark.parametrize("words", ["alarms --start 2026-03-01 exclude A.X", "operators --json remove kim"])
def test_an_option_that_would_not_reach_the_subcommand_is_refused(shell, words):
    assert "after the subcommand" in shell.attempt(*words.split()).stderr
