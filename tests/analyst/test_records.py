"""Listing, dumping, plotting and exporting records."""

import io
import json

import numpy as np
import obspy
import pandas as pd
import pytest
from click.testing import CliRunner

from analyst.records import listed
from common.errors import ApeError
from common.times import Span
from deploy.cli import ape
from tests.harness import START

CHANNELS = {
    "A.U": {"item": "seismic", "rate": 100, "source": "win:0001", "a": 0.5, "b": 1},
    "A.HHN": {"item": "seismic", "rate": 20, "source": "seed:JP.AAA.00.HHN"},
    "B.P": {"item": "pressure", "interval": 10},
    "B.RAIN": {"item": "rain"},
}
TRIGGERS = {"continuous": {"all": {}}}


@pytest.fixture
def counts(rng):
    return {"A.U": rng.integers(-(2**20), 2**20, 3000), "A.HHN": rng.integers(-99, 99, 600), "B.P": np.arange(3)}


@pytest.fixture
def site(bench, counts):
    site = bench(channels=CHANNELS, triggers=TRIGGERS)
    for name, values in counts.items():
        site.feed(np.arange(len(values)) * 30 / len(values), {name: values})
    return site


def run(site, *words):
    return CliRunner().invoke(ape, ["-C", str(site.path), *map(str, words)], catch_exceptions=False).stdout


def test_the_list_has_the_fields_of_the_interface(site):
    (event,) = json.loads(run(site, "events", "--json"))
    times = {"start": "2026-03-01T00:00:00+00:00", "end": "2026-03-01T00:00:30+00:00"}
    assert event == times | {
        "id": 1,
        "trigger": "all",
        "open": True,
        "taken": True,
        "channels": ["A.HHN", "A.U", "B.P"],
    }
    assert json.loads(run(site, "events", "--json", "--start", times["end"])) == []


def test_the_list_marks_what_has_not_been_taken(site):
    def marks():
        with site.archive._session.reading() as view:
            rows = listed(view.connection, view.network, Span(), site.client("acquirer").ask("records"))
        return [(row["id"], row["taken"]) for row in rows]

    site.send([9000, 9010], {"B.P": [1, 2]})
    assert marks() == [(1, False), (None, False)]
    site.transfer()
    assert marks() == [(1, True), (2, True)]


def test_second_values_of_a_fast_channel_are_means_and_a_slow_one_is_unsampled_between(site, counts):
    frame = site.read("A.U", "B.P", every="second", flags=True)
    assert frame.index.tolist() == pd.date_range(START, periods=30, freq="s").tolist()
    np.testing.assert_allclose(frame["A.U"], 0.5 * counts["A.U"].reshape(30, 100).mean(axis=1) + 1)
    assert frame["B.P"].dropna().tolist() == [0, 1, 2]
    assert frame["B.P.flags"].iloc[:11].tolist() == ["", *["unsampled"] * 9, ""]


def test_minutes_of_a_seismic_channel_and_seconds_of_rain_are_refused(site, tmp_path):
    for words in ["dump", "A.U"], ["dump", "A.U", "--every", "minute"], ["plot", "A.U", "-o", tmp_path / "a.png"]:
        with pytest.raises(ApeError, match=r"every second.*ape events"):
            run(site, *words)
    with pytest.raises(ApeError, match="running totals"):
        site.read("B.RAIN", every="second")


def test_a_dump_has_every_sample_at_its_time(site, counts):
    table = pd.read_csv(io.StringIO(run(site, "events", "dump", 1, "--stage", "counts")), index_col="time")
    assert pd.to_datetime(table.index).tolist() == pd.date_range(START, periods=3000, freq="10ms").tolist()
    assert table["A.U"].tolist() == counts["A.U"].tolist()
    assert table["A.HHN"].iloc[::5].tolist() == counts["A.HHN"].tolist()
    assert run(site, "events", "dump", 1, "B").splitlines()[2] == "2026-03-01T00:00:10+00:00,1.0"


def test_obspy_reads_the_miniseed(site, counts, tmp_path):
    run(site, "events", "export", 1, "-o", tmp_path / "a.mseed")
    found = {
        t.id: (t.stats.starttime, t.stats.sampling_rate, t.data.tolist()) for t in obspy.read(tmp_path / "a.mseed")
    }
    expected = ("XX.A..HHZ", "A.U", 100), ("JP.AAA.00.HHN", "A.HHN", 20), ("XX.B..VDO", "B.P", 0.1)
    assert found == {id: (obspy.UTCDateTime(2026, 3, 1), rate, counts[name].tolist()) for id, name, rate in expected}


def test_obspy_reads_the_win_file_with_its_two_rates(site, counts, tmp_path):
    run(site, "events", "export", 1, "A", "-o", tmp_path / "a.win")
    stream = obspy.read(tmp_path / "a.win", format="WIN")
    assert {trace.stats.channel: (trace.stats.starttime, trace.data.tolist()) for trace in stream} == {
        number: (obspy.UTCDateTime(2026, 3, 1), counts[name].tolist())
        for number, name in [("0001", "A.U"), ("0002", "A.HHN")]
    }


@pytest.mark.parametrize(("suffix", "magic"), [("png", b"\x89PNG"), ("svg", b"<?xml"), ("pdf", b"%PDF")])
def test_a_plot_is_in_the_format_of_its_name(site, tmp_path, suffix, magic):
    run(site, "events", "plot", 1, "-o", tmp_path / f"a.{suffix}")
    assert (tmp_path / f"a.{suffix}").read_bytes().startswith(magic)


def test_an_unknown_event_or_channel_is_explained(site):
    for words, message in ([7], "there is no event 7"), ([1, "A.HHM"], 'Did you mean "A.HHN"'):
        with pytest.raises(ApeError, match=message):
            run(site, "events", "dump", *words)
