"""Starting and stopping."""

import os
import signal

import numpy as np
import psutil
import pytest

from analyst import Archive
from common.home.folder import Home
from common.wire import Sender
from common.wire.requests import connect, run
from tests.acquirer.feeding import HOUR, ONE, medians, recently, values, write_table
from tests.harness import T0
from tests.system.processes import ask, has_ended, launched, running, wait_until

STOPS = {
    "Ctrl-C": lambda process: os.killpg(process.pid, signal.SIGINT),
    "SIGTERM": lambda process: process.terminate(),
    "SIGKILL": lambda process: process.kill(),
}


def children_of(process):
    wait_until(lambda: len(psutil.Process(process.pid).children()) == 3)
    return psutil.Process(process.pid).children()


@pytest.mark.parametrize("stop", STOPS)
@pytest.mark.parametrize("command", ["up", "replay"])
def test_no_node_outlives_its_parent(shell, command, stop):
    shell.configure(channels=ONE)
    # A reader that never comes keeps the buffer full, and so the replay waiting.
    (shell.path / "ape.toml").write_text('[acquirer]\nbuffer_megabytes = 1e-6\nreaders = ["absent"]')
    files = [write_table(shell.path / "t.csv", np.arange(9), {"S.A": np.arange(9)})] * (command == "replay")
    with launched(shell, command, *files) as process:
        wait_until(lambda: ("waiting" if files else "Ctrl-C") in process.said())
        children, before = children_of(process), process.said()
        STOPS[stop](process)
        status = process.wait(180)
        if stop == "SIGKILL":
            wait_until(lambda: all(map(has_ended, children)) and not running(shell))  # its threads end a moment later
        else:
            assert status == (130 if files else 0)
            assert len(process.said().removeprefix(before).strip().splitlines()) == len(files)
        assert all(map(has_ended, children))
    assert running(shell) == []


def test_ctrl_c_while_the_nodes_are_starting_stops_them_quietly(shell):
    shell.configure(channels=ONE)
    with launched(shell, "up") as process:
        children = children_of(process)
        wait_until(lambda: all(sum(child.cpu_times()[:2]) > 0.03 for child in children))
        STOPS["Ctrl-C"](process)
        assert process.wait(180) == 0
        assert all(map(has_ended, children))
        assert "Traceback" not in process.said()
        assert "error" not in process.said()


def test_services_started_singly_each_work_while_the_others_are_down(shell):
    shell.configure(channels=ONE)
    home, times = Home(shell.path), recently() + np.arange(1200)
    with launched(shell, "monitor") as monitor, launched(shell, "acquirer") as acquirer:
        assert ask(shell, "monitor")["constants"] == ask(shell, "acquirer")["constants"] == 0
        with Sender(shell.path, patience=180) as sender:
            with launched(shell, "analyst") as analyst:
                sender.send(T0 + times[0], {"S.A": times[:600]})
                analyst.terminate()
                assert analyst.wait(180) == 0
            sender.send(T0 + times[600], {"S.A": times[600:]})
        ask(shell, "acquirer", "settle")
        with connect(home, "monitor") as client:
            run(client, "poll")
        assert ask(shell, "monitor")["clock"] == T0 + times[-1] + 1
        monitor.terminate()
        assert monitor.wait(180) == 0
        shell.run("transfer")
        acquirer.terminate()
        assert acquirer.wait(180) == 0
    with Archive(shell.path) as archive:
        assert values(archive) == medians(times, times)


def test_an_import_is_withdrawn_while_the_services_are_down(shell):
    shell.configure(channels={"S.A": {"item": "tilt", "interval": 3600}})
    shell.run("replay", write_table(shell.path / "t.csv", HOUR * np.arange(9), {"S.A": np.arange(9)}))
    shell.run("withdraw", 1)
    assert [row["state"] for row in shell.rows("imports")] == ["withdrawn"]
    assert running(shell) == []
    with Archive(shell.path) as archive:
        assert values(archive) == {}
