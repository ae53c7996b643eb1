"""Records in the formats that ObsPy cannot read: WIN32 and miniSEED 3."""

import numpy as np
import pymseed
from click.testing import CliRunner

from deploy.cli import ape
from tests.harness import T0

TRIGGERS = {"continuous": {"all": {}}}


def exported(site, file):
    CliRunner().invoke(ape, ["-C", str(site.path), "events", "export", "1", "-o", str(file)], catch_exceptions=False)
    return file.read_bytes()


def test_channels_from_win32_go_back_into_it_with_each_second_under_one_header(bench, tmp_path):
    channels = {
        "A.N": {"item": "seismic", "rate": 5, "source": "win32:03.20.0A01"},
        "A.U": {"item": "seismic", "rate": 4, "source": "win32:01.01.0002"},
    }
    site = bench(timezone="Asia/Tokyo", channels=channels, triggers=TRIGGERS)
    site.send(np.arange(10) / 5, {"A.N": [100, 101, 100, 107, 99] * 2}, settle=False)
    site.feed(np.arange(8) / 4, {"A.U": [100, 101, 100, 107] * 2})
    blocks = "0320 0A01 0005 00000064 1F78  0101 0002 0004 00000064 1F70"  # by NIED's description of the format
    seconds = (f"2026030109000{second}00 0000000A 00000018 {blocks}" for second in (0, 1))
    assert exported(site, tmp_path / "a.win") == bytes.fromhex("00000000" + "".join(seconds))


def test_a_name_too_long_for_miniseed_2_is_kept_whole_in_miniseed_3(bench, rng, tmp_path):
    channels = {"A.U": {"item": "seismic", "rate": 100, "source": "seed:JP.YASATO1.00.HHZ"}}
    site, counts = bench(channels=channels, triggers=TRIGGERS), rng.integers(-(2**20), 2**20, 3000)
    site.feed(np.arange(3000) / 100, {"A.U": counts})
    assert exported(site, tmp_path / "a.mseed").startswith(b"MS\x03")
    (trace,) = pymseed.MS3TraceList.from_file(str(tmp_path / "a.mseed"), unpack_data=True)
    (segment,) = trace
    assert (trace.sourceid, segment.starttime, segment.samprate) == ("FDSN:JP_YASATO1_00_H_H_Z", T0 * 10**9, 100)
    assert segment.np_datasamples.tolist() == counts.tolist()
