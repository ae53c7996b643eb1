"""One real demo, run with `--once` and then carried on live, checked against what the simulator planted."""

import json
import re
import shlex
import signal
import subprocess
import time
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
from obspy import UTCDateTime
from obspy.clients.fdsn import Client

from analyst import Archive
from common.errors import ApeError
from common.home.folder import Home
from common.home.settings import NODES
from common.methods.geodesy import distance
from common.times import DAY, HOUR
from common.wire.requests import connect
from deploy import simulator
from deploy.demo import prepare
from deploy.simulator import instruments
from deploy.simulator.network import STATIONS
from tests.analyst.fdsn.test_fdsn import archived, samples
from tests.analyst.serving import served
from tests.harness import Shell, at_a_fixed_date, write_constants

pytestmark = pytest.mark.xdist_group("demo")


@pytest.fixture(scope="module")
def skew(tmp_path_factory):
    with at_a_fixed_date(tmp_path_factory.mktemp("clock")) as seconds:
        yield seconds


@pytest.fixture(scope="module")
def demo(tmp_path_factory, skew):
    folder = tmp_path_factory.mktemp("a user's folder")
    shell = Shell(folder / "demo")
    done = subprocess.run([shell.command()[0], "demo", "--once"], cwd=folder, capture_output=True, encoding="utf-8")
    assert done.returncode == 0, done.stderr
    truth = simulator.tokai(json.loads((shell.path / "demo.json").read_text())["simulated_since"])
    return SimpleNamespace(shell=shell, home=shell.path, done=done, truth=truth, alarms=shell.rows("alarms"))


def seconds(text):
    return pd.Timestamp(text).timestamp()


def test_the_rain_total_is_the_simulated_rain_to_the_tip(demo):
    stations = [station for station in STATIONS if "RAIN" in station.others]
    totals = Archive(demo.home).read([f"{station.code}.RAIN" for station in stations], every="hour").ffill().iloc[-1]
    fallen = sum(shower.amount for shower in demo.truth.showers)
    assert list(totals) == [round(fallen * station.wetness, 6) // 0.5 * 0.5 for station in stations]


def test_the_anomaly_raises_alarms_at_several_stations(demo):
    later = [alarm for alarm in demo.alarms if seconds(alarm["start"]) > demo.truth.slips[0].span.start]
    raised = [alarm for alarm in later if alarm["detector"] == "difference"]
    assert len({name.split(".")[0] for alarm in raised for name in alarm["channels"]}) >= 3
    assert all(incident["summary"] in demo.done.stdout for incident in demo.shell.rows("incidents"))


def test_the_slow_slip_is_one_alarm_and_no_fault_of_an_instrument_is_another(demo):
    (alarm,) = [alarm for alarm in demo.alarms if alarm["detector"] == "stack"]
    assert 0 < seconds(alarm["start"]) - demo.truth.slips[0].span.start < DAY
    assert min(distance(alarm["latitude"], alarm["longitude"], s.latitude, s.longitude) for s in demo.truth.slips) < 10
    assert alarm["magnitude"] == pytest.approx(6, abs=0.2)  # about four patches of Mw 5.6 have slipped


def test_the_monitor_follows_the_slip_as_it_migrates(demo):
    track = [tuple(map(float, place)) for place in re.findall(r"mm at ([\d.]+)°N ([\d.]+)°E", demo.done.stderr)]
    first, *_, fourth, _ = demo.truth.slips
    cell = 10 * np.sqrt(2)  # the track is of the best cells, which lie 10 km apart
    assert distance(*track[0], first.latitude, first.longitude) < cell
    assert distance(*track[-1], fourth.latitude, fourth.longitude) < cell
    assert distance(first.latitude, first.longitude, fourth.latitude, fourth.longitude) > 2 * cell


def test_every_step_raises_an_alarm_within_the_hour(demo):
    for step in demo.truth.steps:
        delays = [seconds(alarm["start"]) - step.time for alarm in demo.alarms if step.channel in alarm["channels"]]
        assert delays and 0 <= delays[0] <= HOUR


def test_the_planted_steps_are_proposed_and_the_anomaly_is_not(demo):
    offsets = [row for row in demo.shell.rows("edit", "log") if row["kind"] == "offset"]
    offsets = [row for row in offsets if "earthquake" not in row["reason"]]
    amounts = {row["channel"]: row["amount"] for row in offsets}
    assert len(offsets) == len(demo.truth.steps) + 3  # and the three gauges whose valve opened
    assert [amounts[step.channel] for step in demo.truth.steps] == pytest.approx(
        [s.amount for s in demo.truth.steps], rel=0.02
    )


def test_the_distant_earthquake_is_recorded(demo):
    (event,) = [event for event in demo.shell.rows("events") if event["trigger"] != "earthquake"]
    (wave,) = demo.truth.waves
    assert seconds(event["start"]) < wave.span.start < wave.span.end < seconds(event["end"])


def test_the_catalogue_has_the_planted_earthquakes_and_no_others(demo):
    for row, planted in zip(demo.shell.rows("quakes", "list"), demo.truth.quakes, strict=True):
        assert seconds(row["time"]) == pytest.approx(planted.time, abs=0.3)
        assert distance(row["latitude"], row["longitude"], planted.latitude, planted.longitude) < 1
        assert row["depth"] == pytest.approx(planted.depth, abs=1.5)
        assert row["magnitude"] == pytest.approx(planted.magnitude, abs=0.15)
        assert row["time"] in demo.done.stdout


def test_the_offsets_at_a_coseismic_step_name_their_earthquake(demo):
    named = [row for row in demo.shell.rows("edit", "log") if "coincides with earthquake" in row["reason"]]
    assert {row["channel"] for row in named} == {"SKM.G1", "SKM.G2", "SKM.G3", "SKM.G4"}
    assert all(abs(seconds(row["end"]) - demo.truth.quakes[-1].time) < 600 for row in named)


def test_the_seismometers_raise_no_alarm(demo):
    assert not {name for alarm in demo.alarms for name in alarm["channels"]} & set(demo.truth.seismic)


def test_the_strainmeters_give_back_the_planted_strain(demo):
    hours = Archive(demo.home).read(["KKG.EA", "KKG.ED", "KKG.ES"], every="hour")
    times = demo.truth.slips[0].span.start + np.array([0, 2 * DAY])  # which nearly cancel the tide
    change = hours.loc[pd.to_datetime(times, unit="s", utc=True)].diff().iloc[1]
    planted = np.diff(instruments.tectonic(demo.truth, STATIONS[0], times)[:3]).ravel()
    assert np.abs(planted).max() > 0.1
    assert list(change) == pytest.approx(planted, abs=0.04)


@pytest.mark.filterwarnings("error::UserWarning")
def test_obspys_fdsn_client_fetches_what_the_archive_holds(demo):
    with served(demo.home) as url:
        client = Client(url)
        events = client.get_events(orderby="time-asc", includearrivals=True)
        pick = events[-1].picks[0]
        codes = pick.waveform_id.id.split(".")
        shaking = client.get_waveforms(*codes, pick.time - 2, pick.time + 5)
        hours = client.get_waveforms("*", "KKG", "E0", "RSA", UTCDateTime(0), UTCDateTime(2100, 1, 1))
        inventory = client.get_stations(station=f"KKG,{codes[1]}", level="response")
    times = [seconds(row["time"]) for row in demo.shell.rows("quakes", "list")]
    assert [event.preferred_origin().time.timestamp for event in events] == pytest.approx(times, rel=0, abs=1e-3)
    assert samples(hours) == archived(Archive(demo.home), "KKG.EA", every="hour")
    assert inventory.get_coordinates(hours[0].id)["latitude"] == STATIONS[0].latitude
    name = inventory.select(*codes)[0][0][0].description.partition(",")[0]
    second = int(pick.time.timestamp)
    motion = shaking.remove_sensitivity(inventory).slice(
        UTCDateTime(second), UTCDateTime(second + 0.999), nearest_sample=False
    )
    means = archived(Archive(demo.home), name, every="second", start=f"{UTCDateTime(second)}", end=f"{pick.time + 2}")
    assert motion[0].data.mean() == pytest.approx(means[second], rel=1e-9, abs=0)


def test_the_plot_exists_and_nothing_was_warned_of(demo):
    assert (demo.home / "demo.png").read_bytes().startswith(b"\x89PNG")
    assert "warning" not in demo.done.stderr.lower()


def test_the_suggested_commands_work_as_printed(demo):
    lines = [line for line in demo.done.stderr.partition("Try next")[2].splitlines() if line.startswith("  ")]
    assert len(lines) >= 3
    for line in lines:
        done = subprocess.run(shlex.split(line), cwd=demo.home.parent, capture_output=True, encoding="utf-8", input="")
        assert done.returncode == 0, done.stderr


def test_a_second_run_carries_on_live_without_a_seam_until_sigterm(demo, skew):
    home = Home(demo.home)
    with subprocess.Popen(demo.shell.command("demo", demo.home), stderr=subprocess.PIPE, encoding="utf-8") as live:
        try:
            assert any("Ctrl-C" in line for line in live.stderr)
            began = time.time() + skew
            with connect(home, "acquirer") as acquirer:
                while acquirer.ask("settle") and (status := acquirer.ask("status"))["clock"] < began:
                    assert time.time() + skew < began + 60
                    time.sleep(0.2)
            demo.shell.run("command", "HRN", "open-valve", "--author", "duty operator")
            assert 'knows only "open-valve"' in demo.shell.attempt("command", "HRN", "dance").stderr
            assert "not listening" in demo.shell.attempt("command", "OMZ", "open-valve").stderr
            demo.shell.run("transfer")
        finally:
            live.send_signal(signal.SIGTERM)
        assert live.wait(30) == 0
    logged = {row["command"]: row for row in demo.shell.rows("commands") if row["station"] == "HRN"}
    assert (logged["open-valve"]["author"], logged["open-valve"]["state"]) == ("duty operator", "done")
    assert (
        Archive(demo.home).read("HRN.STATUS", every="minute", start=logged["open-valve"]["made"][:13]).max().item() == 1
    )
    assert not status["faults"]  # a sample that differed from the first run's would be a conflict
    assert not any(home.is_running(node) for node in NODES)
    last_day = pd.Timestamp(began - DAY, unit="s", tz="UTC")
    assert Archive(demo.home).read(["KKG.G1"], every="minute", start=last_day).notna().all(axis=None)


@pytest.mark.parametrize("name", ["network.toml", "thesis.tex", "demo.json"])
def test_a_folder_with_someones_files_is_refused_and_left_alone(tmp_path, name):
    (tmp_path / name).write_text("# mine")
    with pytest.raises(ApeError, match="new or empty folder"):
        prepare(tmp_path)
    assert {file.name: file.read_text() for file in tmp_path.iterdir()} == {name: "# mine"}


def test_a_demo_home_that_has_become_a_real_one_is_refused(tmp_path):
    prepare(tmp_path)
    write_constants(tmp_path, channels={"YST.G1": {"item": "gauge"}})
    with pytest.raises(ApeError, match=r"YST\.G1"):
        prepare(tmp_path)
