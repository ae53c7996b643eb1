"""One observatory under `ape up`, used as an operator would. Each test has channels of its own."""

from zoneinfo import ZoneInfo

import numpy as np
import psutil
import pymseed
import pytest

from analyst import Archive
from common.formats import win
from common.home.settings import NODES
from common.wire import Sender
from tests.acquirer.feeding import HOUR, medians, recently, values, write_table
from tests.harness import T0, Shell
from tests.system.processes import ask, launched, wait_until

CHANNELS = {
    "S.WIN": {"item": "tilt", "source": "win:0A01"},
    "S.SEED": {"item": "tilt", "source": "seed:N.S..LAX"},
    "S.HOURLY": {"item": "tilt", "interval": 3600},
    "S.LIVE": {"item": "tilt"},
    "S.SILENT": {"item": "tilt"},
}


@pytest.fixture(scope="module")
def up(tmp_path_factory):
    shell = Shell(tmp_path_factory.mktemp("up"))
    shell.configure(channels=CHANNELS)
    with launched(shell, "up") as shell.process, Archive(shell.path) as shell.archive:
        wait_until(lambda: "Ctrl-C" in shell.process.said() or shell.process.poll())
        yield shell
        assert "Traceback" not in shell.process.said()


def wait_for_values(up, channel, expected):
    ask(up, "acquirer", "settle")
    wait_until(lambda: values(up.archive, channel) == expected)


def seed_record(second, counts):
    record = pymseed.MS3Record(reclen=512, encoding=pymseed.DataEncoding.STEIM2)
    record.sourceid, record.formatversion, record.samprate = "FDSN:N_S__L_A_X", 2, 1
    record.starttime = (T0 + second) * 10**9
    return b"".join(record.generate(counts.tolist(), "i"))


def test_damaged_blocks_are_named_and_the_good_ones_around_them_are_kept(up, tmp_path):
    times = np.arange(600, dtype=np.int32)
    halves = [win.encode(["win:0A01"], T0 + s, 1, times[None, s : s + 300], ZoneInfo("UTC")) for s in (0, 300)]
    (tmp_path / "a.win").write_bytes(bytes(4).join(halves))
    bad = bytearray(seed_record(300, times[:9]))
    bad[46:48] = bytes(2)  # the offset of its first blockette
    (tmp_path / "a.mseed").write_bytes(seed_record(0, times[:300]) + bad + seed_record(300, times[300:]))
    done = up.attempt("ingest", tmp_path / "a.win", tmp_path / "a.mseed")
    assert done.returncode == 0, done.stderr
    for words in "a.win, ", "a.mseed, ", "blockette 1000", "Took 1,200 samples":
        assert words in done.stderr
    for channel in "S.WIN", "S.SEED":
        wait_for_values(up, channel, medians(times, times))


def test_new_constants_reach_running_nodes(up):
    children, start = psutil.Process(up.process.pid).children(), recently()
    up.configure(channels=CHANNELS | {"S.NEW": {"item": "tilt", "a": 2}})
    assert [(row["name"], row["change"]) for row in up.rows("constants", "apply")] == [("S.NEW", "added")]
    assert [ask(up, node)["constants"] for node in NODES] == [2, 2, 2]
    with Sender(up.path) as sender:
        assert sender.send(T0 + start, {"S.NEW": np.full(600, 21)}) == []
    up.run("transfer")
    assert values(up.archive, "S.NEW") == medians(start + np.arange(600), np.full(600, 42))
    assert psutil.Process(up.process.pid).children() == children


def test_an_import_is_withdrawn_while_the_services_run(up, tmp_path):
    times = HOUR * np.arange(24)
    right = dict(zip(times, times, strict=True))
    up.run("ingest", write_table(tmp_path / "right.csv", times, {"S.HOURLY": times}))
    up.run("ingest", write_table(tmp_path / "wrong.csv", times + 9 * HOUR, {"S.HOURLY": times}))
    wait_for_values(up, "S.HOURLY", right | dict(zip(times + 9 * HOUR, times, strict=True)))
    up.run("withdraw", *(row["id"] for row in up.rows("imports") if row["files"] == "wrong.csv"))
    assert values(up.archive, "S.HOURLY") == right


def test_an_acknowledged_sample_survives_the_killing_of_the_acquirer(up):
    (acquirer,) = (child for child in psutil.Process(up.process.pid).children() if "acquirer" in child.cmdline())
    times = recently() + np.arange(600)
    with Sender(up.path, patience=180) as sender:
        sender.send(T0 + times[0], {"S.LIVE": times[:300]})
        acquirer.kill()
        wait_until(lambda: "started again" in up.process.said())
        sender.send(T0 + times[300], {"S.LIVE": times[300:]})
    wait_for_values(up, "S.LIVE", medians(times, times))


def test_status_shows_the_nodes_and_a_dead_channel(up):
    states = {row["name"]: row["state"] for row in up.rows("status") if row["kind"] != "fault"}
    assert [states[name] for name in (*NODES, "buffer", "S.SILENT")] == ["running"] * 3 + ["ok", "dead"]
