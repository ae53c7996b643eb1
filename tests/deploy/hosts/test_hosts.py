"""Three hosts: their folders and units, and the three running on loopback ports."""

import json
import os
import shutil
import socket
import subprocess
import sys
import time
from contextlib import ExitStack
from pathlib import Path
from urllib.request import ProxyHandler, build_opener

import pytest
from click.testing import CliRunner

from common.errors import ApeError
from common.home.folder import Home
from common.home.settings import NODES
from common.runtime import metrics
from common.wire import Sender
from common.wire.requests import client_of
from deploy import status
from deploy.cli import ape
from deploy.hosts import layout, systemd
from deploy.upkeep.check import check
from tests.harness import Shell, write_constants


def run(home, *words):
    """In this process, which saves a second a command."""
    return CliRunner().invoke(ape, ["-C", str(home), *map(str, words)], catch_exceptions=False)


def contents(folder):
    return {file: file.read_text() for file in folder.rglob("*") if file.is_file()}


def free_ports(count):
    with ExitStack() as stack:
        return [stack.enter_context(socket.create_server(("127.0.0.1", 0))).getsockname()[1] for _ in range(count)]


@pytest.fixture
def laid_out(tmp_path):
    hosts = ["--hosts", "first,192.0.2.2:8000,third", "--acquirer", "standby=fourth", "--monitor", "second=fifth"]
    run(".", "init", tmp_path, *hosts, "--timezone", "Asia/Tokyo", "--database", "postgresql://ape:hunter2@db/ape")
    return tmp_path


def test_each_host_has_its_own_secrets_and_no_others(laid_out):
    files = contents(laid_out)
    secrets = {"hunter2": "analyst"}
    for folder in laid_out.iterdir():
        (own,) = Home(folder).keys.secrets().values()
        secrets[own.secret] = folder.name
    assert len(secrets) == 6
    for secret, name in secrets.items():
        (holder,) = [file for file, text in files.items() if secret in text]
        assert holder.is_relative_to(laid_out / name)
        assert holder.stat().st_mode & 0o777 == 0o600
    assert list(laid_out.rglob("network.toml")) == [laid_out / "analyst/network.toml"]


def test_each_host_knows_where_the_others_are(laid_out):
    analyst, standby, second = (Home(laid_out / name) for name in ("analyst", "standby", "second"))
    assert {name: analyst.address(name) for node in NODES for name in analyst.peers(node)} == {
        "acquirer": "tcp://first:7101",
        "standby": "tcp://fourth:7101",
        "monitor": "tcp://192.0.2.2:8000",
        "second": "tcp://fifth:7102",
        "analyst": "tcp://127.0.0.1:7103",
    }
    assert standby.listening_address("acquirer") == "tcp://0.0.0.0:7101"
    assert standby.settings.acquirer.readers == ["monitor", "analyst", "second"]
    assert second.settings.monitor.name == "second"


@pytest.mark.parametrize(
    ("hosts", "further", "words"),
    [
        ("a,b", [], "takes three"),
        ("a,,c", [], "no host"),
        ("a,b,c:99999", [], "no host"),
        ("a:1,a:1,c", [], "own host or port"),
        ("0.0.0.0,b,c", [], "cannot reach"),
        ("a,b,c", ["d"], "NAME=HOST"),
        ("a,b,c", ["monitor=d"], "own name"),
    ],
)
def test_wrong_hosts_are_explained(hosts, further, words):
    with pytest.raises(ApeError, match=words):
        layout.parse_hosts(hosts, further)


def test_a_second_init_replaces_no_key(laid_out):
    before = contents(laid_out)
    with pytest.raises(ApeError, match="exists already"):
        run(".", "init", laid_out, "--hosts", "a,b,c")
    assert contents(laid_out) == before


@pytest.mark.skipif(not shutil.which("systemd-analyze"), reason="systemd is not installed")
def test_systemd_accepts_the_units(laid_out):
    files = list(laid_out.glob("*/systemd/*"))
    for file in files:  # it checks that the program exists
        file.write_text(file.read_text().replace(systemd.PROGRAM, str(Path(sys.executable).with_name("ape"))))
    done = subprocess.run(["systemd-analyze", "verify", *files], capture_output=True, text=True)
    assert (done.returncode, [line for line in done.stderr.splitlines() if "ape-" in line]) == (0, [])
    assert "OnCalendar=Tue *-*-* 00:30:00 Asia/Tokyo" in (laid_out / "analyst/systemd/ape-transfer.timer").read_text()


@pytest.mark.parametrize(
    ("host", "words", "message"),
    [
        ("acquirer", ["up"], "Run `ape acquirer`"),
        ("analyst", ["replay", "file.csv"], "ape ingest"),
        ("acquirer", ["dump", "S.A"], "on the analyst's host"),
        ("monitor", ["withdraw", 1], "on the analyst's host"),
    ],
)
def test_a_command_for_another_host_is_refused_and_leaves_nothing(laid_out, host, words, message):
    before = set(laid_out.rglob("*"))
    with pytest.raises(ApeError, match=message):
        run(laid_out / host, *words)
    assert set(laid_out.rglob("*")) == before


def test_a_watchdog_learns_how_bad_it_is(laid_out, monkeypatch):
    buffer = {"head": 5, "bytes": 1, "full": False, "taken": {}}
    well = {name: {"clock": 10**9} for name in ("monitor", "analyst")}
    well |= {name: {"clock": 10**9, "buffer": buffer} for name in ("acquirer", "standby")}
    for name, change, expected in [
        ("analyst", {"clock": 10**9 - 500_000}, 0),
        ("monitor", {"losses": [{"entries": 1, "since": None, "until": 1}]}, 0),
        ("monitor", {"losses": [{"entries": 1, "since": None, "until": 10**9}]}, 1),
        ("monitor", {"clock": 10**9 - 7200}, 1),
        ("analyst", {"jobs": {"transfer": {"error": "no"}}}, 1),
        ("standby", {"disk_full": True}, 2),
        ("acquirer", {"buffer": buffer | {"full": True}}, 2),
        ("standby", {"absence": "unreachable"}, 2),
    ]:
        answers = well | {name: well[name] | change}
        monkeypatch.setattr(status, "_ask", lambda _, name, answers=answers: answers[name])
        assert run(laid_out / "monitor", "status", "--check").exit_code == expected, change
        assert run(laid_out / "monitor", "status").exit_code == 0
    assert run(laid_out, "status", "--check").exit_code == 3


def test_metrics_leave_out_what_a_node_does_not_have():
    found = {family.name: family.samples[0].value for family in metrics.families({"clock": None, "losses": []})}
    assert found == {"ape_lost_entries": 0}


@pytest.fixture
def running(tmp_path):
    """Each node logs to a file that it takes for the journal. Gives the acquirer's address and its port for metrics."""
    *ports, scraped = free_ports(4)
    run(
        ".",
        "init",
        tmp_path,
        "--hosts",
        ",".join(f"localhost:{port}" for port in ports),
        "--database",
        "sqlite:///a.db",
    )
    write_constants(tmp_path / "analyst", timezone="Asia/Tokyo", channels={"S.A": {"item": "tilt", "interval": 60}})
    settings = tmp_path / "acquirer/ape.toml"
    settings.write_text(settings.read_text().replace("# metrics = 7111", f"metrics = {scraped}"))
    with (tmp_path / "analyst/ape.toml").open("a") as file:
        file.write("[pages]\nenabled = false\n")
    with ExitStack() as stack:
        for node in NODES:
            log = stack.enter_context((tmp_path / f"{node}.log").open("w"))
            stream = os.fstat(log.fileno())
            environment = os.environ | {"JOURNAL_STREAM": f"{stream.st_dev}:{stream.st_ino}"}
            process = subprocess.Popen(Shell(tmp_path / node).command(node), stderr=log, env=environment)
            stack.enter_context(process)
            stack.callback(process.kill)
        for node in NODES:
            with client_of(Home(tmp_path / "analyst"), node, 120) as client:
                client.ask("status")
        yield f"tcp://127.0.0.1:{ports[0]}", scraped


def test_three_hosts_work_as_one_observatory(tmp_path, running):
    acquirer, monitor, analyst = (tmp_path / node for node in NODES)
    address, scraped = running
    run(analyst, "constants", "apply")
    run(acquirer, "keys", "add", "s", "--station", "S", "-o", tmp_path / "s.key")
    with Sender(address, key=tmp_path / "s.key") as sender:
        assert sender.send(time.time() // 60 * 60 - 600, {"S.A": [7, 7, 7]}, rate=1 / 60) == []
    (tmp_path / "old.csv").write_text("time,S.A\n2020-01-01T00:00,5\n2020-01-01T00:01,5\n")
    run(acquirer, "ingest", tmp_path / "old.csv")
    run(analyst, "transfer")
    assert len(json.loads(run(analyst, "imports", "--json").stdout)) == 1
    run(analyst, "withdraw", 1)
    rows = run(analyst, "dump", "S.A", "--every", "minute").stdout.splitlines()[1:]
    assert [float(row.split(",")[1]) for row in rows] == [7, 7, 7]

    for home in acquirer, monitor, analyst:
        nodes = [row for row in json.loads(run(home, "status", "--json").stdout) if row["kind"] == "node"]
        assert [(row["state"], row["clock"][-6:]) for row in nodes] == [("running", "+09:00")] * 3
        assert [node for node in NODES if (home / node).exists()] == [home.name]
    with build_opener(ProxyHandler({})).open(f"http://127.0.0.1:{scraped}/metrics") as page:
        lines = page.read().decode().splitlines()
    assert {"ape_up 1.0", "ape_disk_full 0.0", 'ape_task_failing{task="sync"} 0.0'} <= set(lines)
    assert f"<6>listening at {address}\n" in (tmp_path / "acquirer.log").read_text()

    run(acquirer, "keys", "revoke", "monitor")
    assert json.loads(run(monitor, "status", "--json").stdout)[0]["state"] == "refusing"
    assert run(monitor, "status", "--check").exit_code == 2


@pytest.mark.parametrize(
    ("node", "url", "said"),
    [("monitor", "http://127.0.0.1:9/hook", "write json://"), ("analyst", "json://127.0.0.1:9/hook", "Move it")],
)
def test_each_host_checks_its_own_settings(tmp_path, node, url, said):
    (tmp_path / "ape.toml").write_text('node = "monitor"')
    assert check(Home(tmp_path), pytest.fail).startswith("ape.toml is valid")
    (tmp_path / "ape.toml").write_text(f'node = "{node}"\n[[notify]]\nurl = "{url}"')
    with pytest.raises(ApeError, match=said):
        check(Home(tmp_path), pytest.fail)
