"""The units let a node write wherever its settings say."""

import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from click.testing import CliRunner

from common.errors import ApeError
from deploy.cli import ape
from deploy.hosts import systemd
from tests.namespaces import read_only, run_after

APE = Path(sys.executable).with_name("ape")


def run(home, *words):
    return CliRunner().invoke(ape, ["-C", str(home), *map(str, words)], catch_exceptions=False).stderr


def granted(unit):
    return re.findall(r'^ReadWritePaths="-(.*)"$', unit.read_text(), re.MULTILINE)


def add_settings(home, lines):
    (home / "ape.toml").write_text(f"{(home / 'ape.toml').read_text()}\n{lines}\n")


@pytest.fixture
def site(tmp_path):
    hosts = ["--hosts", "127.0.0.1,127.0.0.1,127.0.0.1", "--acquirer", "standby=127.0.0.1:7104"]
    run(".", "init", tmp_path / "site", *hosts, "--database", "sqlite:////srv/db/archive.db")
    return tmp_path / "site"


def test_weeks_and_an_archive_outside_the_home_are_written_in_the_sandbox(site, bench):
    """The mounts are those that systemd.exec(5) gives for ProtectSystem=strict and ReadWritePaths."""
    home, source = site / "analyst", bench(channels={"A.X": {"item": "gauge", "interval": 60}})
    source.feed(np.arange(-1440, 2 * 1440) * 60, {"A.X": np.ones(3 * 1440)})  # across a Monday
    source.close()
    for name in "db", "old weeks":
        (site / "srv" / name).mkdir(parents=True)
    shutil.copy(source.path / "analyst/archive.db", site / "srv/db")
    add_settings(home, 'weeks = "/srv/old weeks"')

    def weeks_under_the_unit():
        writable = granted(home / "systemd/ape-analyst.service")
        mounts = [f"mount --bind {site}/srv /srv", *(f"mount --bind '{path}' '{path}'" for path in writable)]
        return run_after([*mounts, read_only("/srv")], APE, "-C", home, "weeks")

    assert "`ape units`" in weeks_under_the_unit().stderr
    assert "/srv/old weeks is read-only" in run(home, "constants", "check")
    assert "/srv/old weeks is missing" in run(home, "units")
    assert "read-only" not in run(home, "constants", "check")
    assert weeks_under_the_unit().returncode == 0
    assert [file.name for file in site.glob("srv/old weeks/*.parquet")] == ["2026-W09.parquet"]
    assert granted(home / "systemd/ape-transfer.service") == ["/srv/db", "/srv/old weeks"]


def test_units_that_need_no_change_are_written_the_same(site):
    before = {file: file.read_text() for file in site.glob("*/systemd/*")}
    add_settings(site / "analyst", 'weeks = "weeks"')
    for home in site.iterdir():
        run(home, "units")
    assert {file: file.read_text() for file in site.glob("*/systemd/*")} == before
    assert granted(site / "standby/systemd/ape-standby.service") == []


@pytest.mark.parametrize(
    ("node", "lines"),
    [
        ("analyst", 'weeks = "/var/tmp/weeks"'),  # which would be written, and vanish when the service stops
        ("analyst", '[pages]\ncertificate = "/root/site.pem"'),
        ("acquirer", '[[telemetry.folder]]\npath = "/home/logger"'),
    ],
)
def test_a_path_that_the_sandbox_hides_is_named(site, node, lines):
    add_settings(site / node, lines)
    assert "hidden" in run(site / node, "constants", "check")
    with pytest.raises(ApeError, match="hidden"):
        run(site / node, "units")


@pytest.mark.skipif(not shutil.which("systemd-analyze"), reason="systemd is not installed")
def test_systemd_reads_an_odd_path_as_it_was_meant(site):
    path = '/srv/100%n "odd" \\weeks'
    add_settings(site / "analyst", f"weeks = '{path}'")
    run(site / "analyst", "units")
    unit = site / "analyst/systemd/ape-analyst.service"
    unit.write_text(unit.read_text().replace(systemd.PROGRAM, str(APE)))
    debug = os.environ | {"SYSTEMD_LOG_LEVEL": "debug"}  # which prints the unit as it was understood
    done = subprocess.run(["systemd-analyze", "verify", unit], capture_output=True, text=True, env=debug)
    assert f"ReadWritePaths: -{path} -/srv/db\n" in done.stdout
