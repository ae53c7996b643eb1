"""Channels that are renamed, retired, or change their source."""

from zoneinfo import ZoneInfo

import numpy as np
import pytest

from common.formats import win
from tests.acquirer.feeding import DAY, HOUR, ONE, faults, medians, take_files, values, write_table
from tests.harness import T0

RENAMED = {"S.B": {"item": "tilt", "formerly": "S.A"}}


@pytest.mark.parametrize("settle", [True, False])
def test_a_channel_renamed_with_data_in_flight_keeps_one_record(bench, rng, settle):
    observatory, times, counts = bench(channels=ONE), np.arange(3 * HOUR), rng.integers(0, 999, 3 * HOUR)
    number = {"import": observatory.client("acquirer").ask("import", key="one", files="")["import"]}
    frame = {"times": (T0 + times) * 10**9, "values": counts[None]}

    def send(name, hour):
        part = {key: array[..., hour * HOUR : (hour + 1) * HOUR] for key, array in frame.items()}
        observatory.client("acquirer").ask("samples", channels=[name], **part, **number)

    send("S.A", 0)
    if settle:
        observatory.client("acquirer").ask("settle")
    observatory.configure(channels=RENAMED)
    send("S.A", 1)
    send("S.B", 2)
    observatory.client("acquirer").ask("settle")
    observatory.transfer()
    assert values(observatory, "S.B") == medians(times, counts)


def test_a_retired_channel_keeps_its_past_and_takes_no_more(bench):
    retired = {"S.A": {"item": "tilt", "until": "2026-03-01T01:00:00"}}
    observatory, times = bench(channels=retired), np.arange(2 * HOUR)
    (note,) = observatory.feed(times, {"S.A": times})["notes"]
    assert "retired on 2026-03-01T01:00" in note["message"]
    assert faults(observatory) == {("S.A", "retired"): HOUR}
    assert medians(times[:HOUR], times[:HOUR]).items() - values(observatory).items() <= {(HOUR, HOUR - 46)}


def test_constants_can_still_be_applied_after_a_channel_has_run_up_to_its_retirement(bench):
    retired = {"S.A": {"item": "tilt", "until": "2026-03-01T01:00:00"}}
    observatory = bench(channels=retired)
    observatory.feed(np.arange(HOUR), {"S.A": np.arange(HOUR)})
    observatory.configure(channels=retired | {"S.B": {"item": "tilt"}})


def test_hourly_files_and_then_counts_from_another_source_are_one_record(bench, tmp_path):
    epoch = {"from": "2026-03-03T00:00:00", "source": "win:0A01", "rate": 1, "a": 0.5}
    constants = {"item": "tilt", "source": "column:tilt", "interval": 3600, "epochs": [epoch]}
    observatory = bench(channels={"S.A": constants})
    counts = np.full((1, 2 * HOUR), 14, np.int32)
    (tmp_path / "new.win").write_bytes(win.encode(["win:0A01"], T0 + 2 * DAY, 1, counts, ZoneInfo("UTC")))
    old = write_table(tmp_path / "old.csv", HOUR * np.arange(50), {"tilt": np.full(50, 3)})
    (warning,) = take_files(observatory, tmp_path / "new.win", old)
    assert "outside the epochs" in warning
    assert values(observatory, every="hour") == {hour * HOUR: 3 if hour < 48 else 7 for hour in range(51)}


def test_columns_of_one_file_can_keep_different_time_zones(bench, tmp_path):
    hourly = {"item": "tilt", "interval": 3600}
    observatory = bench(timezone="Asia/Tokyo", channels={"S.A": hourly, "S.B": hourly | {"timezone": "UTC"}})
    assert (
        take_files(observatory, write_table(tmp_path / "t.csv", [HOUR, 2 * HOUR], {"S.A": [1, 2], "S.B": [3, 4]})) == []
    )
    assert values(observatory, "S.A") == {-8 * HOUR: 1, -7 * HOUR: 2}
    assert values(observatory, "S.B") == {HOUR: 3, 2 * HOUR: 4}


def test_the_same_files_again_are_the_same_import_and_change_nothing(bench, tmp_path):
    observatory, times = bench(channels={"S.R": {"item": "rain"}}), np.arange(1, 601)
    file = write_table(tmp_path / "t.csv", times, {"S.R": np.ones(600)})
    assert take_files(observatory, file) == take_files(observatory, file) == []
    assert values(observatory, "S.R")[600] == 600
    assert observatory.client("acquirer").ask("import", key="another", files="")["import"] == 2
