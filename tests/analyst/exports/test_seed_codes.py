"""SEED names, and the writer of miniSEED."""

import io
import re

import numpy as np
import obspy
import pymseed
import pytest
from pydantic import ValidationError

from analyst.exports import seed_codes
from analyst.exports.formats.miniseed import GaplessRun, encoded, series_runs
from common.constants.network import Network
from common.constants.schema import NetworkFile
from common.methods.series import Series
from common.times import DAY, HOUR
from tests.harness import T0

KINDS = [
    (None, "counts"),
    *((every, stage) for every in ("second", "minute", "hour", "day") for stage in seed_codes.STAGES),
]


def network(channels, **more):
    return Network(NetworkFile.model_validate({"channels": channels, **more}))


def codes(net):
    return {
        (name, *kind): seed_codes.code(net, net.find(name), *kind)
        for name in net.channels | net.derived
        for kind in KINDS
    }


@pytest.mark.parametrize(
    ("name", "table", "every", "stage", "expected"),
    [
        ("YST.G2", {"item": "gauge", "azimuth": 0}, "minute", "edited", "XX.YST.E0.US2"),
        ("YST.X", {"item": "tilt", "azimuth": 90}, "hour", "raw", "XX.YST.R0.RAE"),
        ("Yasato-deep.BARO", {"item": "pressure"}, "day", "corrected", "XX.YASAT.F0.PDO"),
        ("YST.T", {"item": "temperature", "interval": 10}, None, "counts", "XX.YST..VKO"),
        ("YST.U", {"item": "seismic", "rate": 100}, None, "counts", "XX.YST..HHZ"),
        ("A.G", {"item": "gauge", "source": "seed:PB.B004.T0.RS1"}, None, "counts", "PB.B004.T0.RS1"),
        ("A.G", {"item": "gauge", "source": "seed:PB.B004.T0.RS1"}, "second", "counts", "PB.B004.C0.LS1"),
    ],
)
def test_names_follow_the_conventions(name, table, every, stage, expected):
    net = network({name: table})
    assert seed_codes.code(net, net.find(name), every, stage) == expected


def crowd():
    stations = ["YASATO1", "YASATO2", "yasat", "YASAT", "YASA2", "_", "a.b"]
    channels = {f"{s}.{item}{n}X": {"item": item} for s in stations for item in ("other", "rain") for n in range(36)}
    return channels | {
        "B.ONE": {"item": "other", "source": "seed:XX.B.E0.UYO"},
        "B.TWIN": {"item": "other", "source": "seed:XX.B.E0.UYO"},
        "B.PLAIN": {"item": "other"},
    }


def test_no_two_streams_share_a_name_and_all_fit_version_2():
    found = list(codes(network(crowd())).values())
    assert len(set(found)) == len(found)
    assert all(re.fullmatch(r"XX\.[A-Z0-9]{1,5}\.[A-Z0-9]{0,2}\.[A-Z0-9]{3}", code) for code in found)


def test_channels_added_at_the_end_rename_nothing():
    more = {"YASATO3.A": {"item": "other"}, "YASAT.Z": {"item": "rain"}, "YASA3.A": {"item": "other"}}
    after = codes(network(crowd() | more))
    assert codes(network(crowd())).items() < after.items()
    assert len(set(after.values())) == len(after)


def test_a_name_can_be_pinned():
    channels = {"Yasato.A": {"item": "other"}, "Yasato.B": {"item": "other", "seed": "YO0"}}
    found = codes(network(channels, seed="BO", stations={"Yasato": {"seed": "YST"}}))
    assert [found[name, "hour", "raw"] for name in channels] == ["BO.YST.R1.RYO", "BO.YST.R0.RYO"]
    with pytest.raises(ValidationError, match='like "BO"'):
        network({}, seed="LONG")


def test_a_run_ends_at_a_gap_and_with_a_short_day():
    times = T0 + np.array([0, DAY, 2 * DAY - HOUR, 3 * DAY - HOUR, 4 * DAY - HOUR, 5 * DAY - HOUR])
    series = Series.gaps(times).with_values(np.array([1.5, 2, 3, 4, np.nan, 6]))
    runs = list(series_runs("XX.A.E0.PDO", network({"A.P": {"item": "pressure"}}).find("A.P"), series, "day"))
    for run, first, values in zip(runs, times[[0, 2, 5]], [[1.5, 2], [3, 4], [6]], strict=True):
        (trace,) = obspy.read(io.BytesIO(encoded([run], pytest.fail)))
        assert (trace.stats.starttime.timestamp, trace.data.tolist()) == (first, values)
        assert trace.stats.delta == pytest.approx(DAY, rel=1e-12)


def test_a_file_with_a_code_too_long_for_version_2_is_all_in_version_3():
    said = []
    made = encoded((GaplessRun(f"XX.A.{place}.UYO", 0, 1 / 60, np.arange(3.0)) for place in ("E0", "E10")), said.append)
    found = [(record.sourceid, record.formatversion) for record in pymseed.MS3Record.from_buffer(made)]
    assert found == [("FDSN:XX_A_E0_U_Y_O", 3), ("FDSN:XX_A_E10_U_Y_O", 3)]
    assert "miniSEED 3" in said[0]
