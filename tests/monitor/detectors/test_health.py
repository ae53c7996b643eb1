"""Faults of instruments, as alarms, in the status and in the monthly report; and status words as flags."""

import time

import numpy as np
import pandas as pd
import pytest

from acquirer import station_commands
from analyst import health
from common.errors import ApeError
from tests.harness import START

HOUR, DAY = 3600, 86400
TILT = {"item": "tilt", "interval": 60, "watch": False}


def hour_of(text):
    return text and round((pd.Timestamp(text) - START) / pd.Timedelta(hours=1), 1)


def alarms(site):
    rows = [row for row in site.alarms() if row["detector"] == "health"]
    return [(row["fault"], row["channels"], hour_of(row["start"]), hour_of(row["end"])) for row in rows]


def faults(site):
    site.transfer()
    with site.archive._session.reading() as view:
        return {name: sorted(own) for name, own in health.present_faults(view).items() if own}


@pytest.fixture
def ailing(rng):
    minutes = np.arange(3 * 1440)
    samples = {name: rng.normal(size=len(minutes)) for name in ("A.X", "A.Y", "B.X", "C.X")}
    samples["A.X"][600:900] = samples["A.Y"][600:900] = samples["A.Y"][2000:2010] = np.nan
    samples["B.X"][1440:] = 3
    samples["C.X"][3000:3005] = 99
    samples["C.X"][4000:] = np.nan
    return minutes * 60, samples, {name: TILT | {"range": [-99, 99]} for name in samples}


@pytest.mark.parametrize("parts", [1, 25])
def test_each_stations_fault_is_one_alarm_however_often_it_is_polled(bench, ailing, parts):
    times, samples, channels = ailing
    site = bench(channels=channels)
    for part in np.array_split(np.arange(len(times)), parts):
        site.send(times[part], {name: values[part] for name, values in samples.items()})
        found = alarms(site)
    assert found == [
        ("dead", ["A.X", "A.Y"], 11.0, 15.0),
        ("stuck", ["B.X"], 30.0, None),
        ("clipped", ["C.X"], 50.0, 50.2),
        ("dead", ["C.X"], 67.7, None),
    ]
    assert faults(site) == {"B.X": ["stuck"], "C.X": ["dead"]}


def test_the_monthly_report_counts_faulty_hours_by_station(bench, ailing):
    times, samples, channels = ailing
    site = bench(channels=channels)
    site.feed(times, samples)
    with site.archive._session.reading() as view:
        month = health.month_of(view, None)
        rows, hours = health.monthly(view, month), health.faulty_hours(view, month)
        assert health.monthly(view, health.month_of(view, "2026-02")) == []
    table = [(row["station"], row["hours"], row["dead"], row["stuck"], row["clipped"]) for row in rows]
    assert table == [("A", 72, 6, 0, 0), ("B", 72, 0, 42, 0), ("C", 72, 6, 0, 1)]
    assert [(hour_of(row["hour"]), row["channels"]) for row in hours][4:6] == [(14, ["A.X", "A.Y"]), (33, ["A.Y"])]


def test_a_gauge_is_reported_a_week_before_it_leaves_its_range(bench):
    gauge = {"item": "gauge", "interval": 600, "range": [0, 65535], "watch": False}
    site = bench(channels={"A.UP": gauge, "B.SAFE": gauge})
    days = np.arange(25 * 144) / 144
    tide = 200 * np.sin(2 * np.pi * days * 2)
    site.send(days * DAY, {"A.UP": 35335 + 1000 * days + tide, "B.SAFE": 64000 + tide})
    ((fault, channels, start, end),) = alarms(site)
    assert (fault, channels, start / 24, end) == ("range", ["A.UP"], pytest.approx(23, abs=0.4), None)
    assert faults(site) == {"A.UP": ["range"]}


def test_a_silent_seismometer_is_stuck(bench, rng):
    site = bench(channels={name: {"item": "seismic", "rate": 20, "azimuth": 0} for name in ("A.N", "A.E")})
    times = np.arange(2 * HOUR * 20) / 20
    noise = rng.integers(-50, 50, len(times))
    site.send(times, {"A.N": noise, "A.E": np.where(times < 600, noise, noise % 2)})
    assert faults(site) == {"A.E": ["stuck"]}


def test_late_samples_and_a_fast_clock_are_reported(bench):
    site = bench(channels={name: {"item": "tilt"} for name in ("A.X", "B.X", "C.X")})
    for name, offset in ("A.X", -200), ("B.X", -1200), ("C.X", -100):
        frame = {
            "channels": [name],
            "start": int(time.time() + offset) * 10**9,
            "rate": 1,
            "values": [list(range(200))],
        }
        site.client("acquirer").ask("samples", **frame)
    site.client("acquirer").ask("settle")
    assert faults(site) == {"B.X": ["late"], "C.X": ["drift"]}


def test_a_status_bit_flags_the_values_that_it_touches_and_only_those(bench):
    channels = {
        "A.G": {"item": "gauge"},
        "A.P": {"item": "pressure"},
        "A.S": {"item": "status"},
        "B.G": {"item": "gauge"},
    }
    site = bench(channels=channels)
    seconds = np.arange(20 * HOUR)
    status = 6 + ((seconds >= 10 * HOUR + 50) & (seconds < 10 * HOUR + 55))
    site.feed(seconds, dict.fromkeys(channels, seconds) | {"A.S": status})

    def flagged(name, every):
        return np.flatnonzero(site.read(name, every=every, flags=True)[f"{name}.flags"].str.contains("valve")).tolist()

    assert flagged("A.G", "minute") == [600, 601, 602]  # the medians that hold those seconds
    assert flagged("A.G", "hour") == list(range(3, 18))
    assert flagged("A.P", "minute") == flagged("B.G", "minute") == []
    assert site.read("A.S")["A.S"].iloc[9:12].tolist() == [6, 7, 6]


def test_a_command_is_never_queued(bench, monkeypatch):
    site = bench(channels={"A.G": {"item": "gauge"}})
    acquirer, order = site.client("acquirer"), {"station": "A", "command": "open-valve", "author": "me"}
    assert acquirer.ask("command", key="1", **order)["state"] == "undelivered"
    assert acquirer.ask("orders", station="A")["orders"] == {}
    assert acquirer.ask("command", key="2", **order)["state"] == "waiting"
    later = time.monotonic() + 2 * station_commands.LISTENING
    monkeypatch.setattr(time, "monotonic", lambda: later)
    site.acquirer.tick()
    assert acquirer.ask("orders", station="A")["orders"] == {}
    assert acquirer.ask("command", key="2", **order)["state"] == "undelivered"
    with pytest.raises(ApeError, match='Did you mean "A"'):
        acquirer.ask("command", key="3", **order | {"station": "a"})


def test_the_silence_of_an_intermittent_channel_is_no_fault(bench):
    burst = {"item": "pressure", "interval": 60}
    site = bench(channels={"A.P": burst, "B.P": burst | {"intermittent": True}})
    times = np.append(np.arange(0, 600, 60), np.arange(6 * 3600, 7 * 3600, 60))
    site.feed(times, {"A.P": times, "B.P": times})
    assert [alarm["channels"] for alarm in site.alarms()] == [["A.P"]]


@pytest.mark.parametrize("every", ["minute", "hour", "day"])
def test_the_amounts_of_a_total_carry_its_flags(bench, every):
    channels = {"A.R": {"item": "rain", "interval": 60}, "A.S": {"item": "status", "interval": 60}}
    site, minutes = bench(channels=channels, status=[{"bits": 2, "flag": "maintenance"}]), np.arange(6 * 1440)
    site.feed(minutes * 60, {"A.R": minutes * 0 + 1, "A.S": 2 * (minutes == 2000)})
    flagged = site.read("A.R_DIFF", every=every, flags=True)["A.R_DIFF.flags"].str.contains("maintenance")
    assert flagged.any() and not flagged.all()
