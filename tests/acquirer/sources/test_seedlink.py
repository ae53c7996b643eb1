import socket

import pytest

from tests.acquirer.sources.telemetry import SeedLinkServer, Tap, an_hour_ago, free_port, seed_record
from tests.system.processes import wait_until

G1, BARO = "PB.B004.T0.LS1", "PB.B005..LDO"
GAUGE = {"B4.G1": {"item": "gauge", "source": f"seed:{G1}"}}
BOTH = GAUGE | {"B5.BARO": {"item": "pressure", "source": f"seed:{BARO}"}}
START = an_hour_ago()


@pytest.fixture(autouse=True)
def brisk(monkeypatch):
    monkeypatch.setattr("acquirer.sources.seedlink.GATHER", 0.05)
    monkeypatch.setattr("seedlink_client.client._POLL_INTERVAL", 0.05)


def tapped(bench, address, more="", channels=GAUGE):
    return Tap(bench(f'[[telemetry.seedlink]]\nserver = "{address}"\n{more}', channels=channels))


def record(index, stream=G1):
    """Ten seconds, each of which holds its own number."""
    return seed_record(stream, START + 10 * index, range(10 * index, 10 * index + 10))


@pytest.mark.parametrize(("version", "before"), [(3, 1), (3, 3), (4, 1)])
def test_a_server_that_goes_silent_and_returns_at_the_wrap_loses_and_doubles_nothing(bench, version, before):
    records = [record(index) for index in range(5)]  # numbered FFFFFD, FFFFFE, FFFFFF, 000000, 000001
    with SeedLinkServer(version, first=0xFFFFFD) as server:
        tap = tapped(bench, server.address, 'timeout = "1s"')
        with tap.running() as job:
            wait_until(lambda: server.streaming)
            for each in records[:before]:
                server.add(G1, each)
            tap.wait_for("B4.G1", 10 * before)
            server.fall_silent()
            for each in records[before:]:
                server.add(G1, each)
            wait_until(lambda: tap.values("B4.G1")[-1] == 49 and job.state["error"] is None)
    assert tap.taken["B4.G1"] == [(START + second, second) for second in range(50)]
    assert "No data" in tap.faults()["broken"]["message"]


@pytest.mark.parametrize("version", [3, 4])
def test_each_station_resumes_after_a_restart_and_a_damaged_record_is_passed(bench, version):
    damaged = bytearray(record(1))
    damaged[46:48] = bytes(2)  # no blockettes
    with SeedLinkServer(version) as server:
        tap = tapped(bench, server.address, channels=BOTH)
        with tap.running():
            wait_until(lambda: server.streaming)
            for stream, each in (G1, record(0)), (G1, bytes(damaged)), (G1, record(1)), (BARO, record(0, BARO)):
                server.add(stream, each)
            tap.wait_for("B4.G1", 20)
            tap.wait_for("B5.BARO", 10)
        server.add(G1, record(2))
        server.add(BARO, record(1, BARO))
        tap.bench.restart_acquirer((tap.bench.path / "ape.toml").read_text())
        with tap.running():
            tap.wait_for("B4.G1", 30)
            tap.wait_for("B5.BARO", 20)
    assert (tap.values("B4.G1"), tap.values("B5.BARO")) == (list(range(30)), list(range(20)))
    assert tap.faults()["damaged"]["count"] == 1
    assert "blockette 1000" in tap.faults()["damaged"]["message"]


def test_it_asks_for_what_the_constants_claim_and_follows_them(bench):
    elsewhere = {"C.Z": {"item": "other", "source": "seed:XX.C..LHZ"}}
    retired = {"B4.OLD": {"item": "other", "source": "seed:PB.B004..LHZ", "until": "2011-01-01"}}
    with SeedLinkServer(3) as server:
        tap = tapped(bench, server.address, 'streams = "pb.*"', GAUGE | elsewhere | retired)
        with tap.running():
            wait_until(lambda: server.streaming)
            assert server.commands == ["HELLO", "STATION B004 PB", "SELECT T0LS1", "DATA", "END"]
            tap.bench.configure(channels=BOTH | elsewhere | retired)
            wait_until(lambda: server.streaming == 2)
            server.add(BARO, record(0, BARO))
            tap.wait_for("B5.BARO", 10)


def test_a_server_that_is_down_is_reported_until_it_is_up(bench):
    port = free_port(socket.SOCK_STREAM)
    with tapped(bench, f"127.0.0.1:{port}").running() as job:
        assert "Could not connect" in job.state["error"]
        with SeedLinkServer(4, port=port) as server:
            wait_until(lambda: server.streaming and job.state["error"] is None)
