import socket
from collections import defaultdict
from contextlib import closing

import pytest

from tests.acquirer.sources.telemetry import Ringserver, SeedLinkServer, Tap, an_hour_ago, free_port, seed_record
from tests.system.processes import wait_until

G1, BARO = "PB.B004.T0.LS1", "PB.B005..LDO"
GAUGE = {"B4.G1": {"item": "gauge", "source": f"seed:{G1}"}}
BOTH = GAUGE | {"B5.BARO": {"item": "pressure", "source": f"seed:{BARO}"}}
SLOW, QUIET = "PB.B004.T0.LS2", "PB.B006..LDO"
NAMES = {G1: "B4.G1", SLOW: "B4.G2", BARO: "B5.BARO", QUIET: "B6.BARO"}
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


class Outage:
    """A source that is polled by hand, and all that was put into its server."""

    def __init__(self, bench, server, streams=tuple(NAMES)):
        channels = {NAMES[stream]: {"item": "other", "source": f"seed:{stream}"} for stream in streams}
        self.tap, self.server, self.truth = tapped(bench, server.address, channels=channels), server, defaultdict(list)

    def add(self, stream, *indices, due=True):
        for index in indices:
            self.server.add(stream, record(index, stream))
            self.truth[NAMES[stream]] += range(10 * index, 10 * index + 10) if due else []

    def connect(self, *live, last):
        """Starts the source anew, and stops it once G1's record `last`, which follows all others, has come."""
        before = self.server.streaming
        self.tap.poll(restart=True)
        with closing(self.tap.jobs[0]):
            wait_until(lambda: self.server.streaming > before)
            for stream, index in *live, (G1, last):
                self.add(stream, index)
            wait_until(lambda: self.tap.poll() or 10 * last in self.tap.values("B4.G1"))
        assert {name: self.tap.values(name) for name in self.truth} == {n: sorted(v) for n, v in self.truth.items()}
        assert self.tap.faults() == {}


@pytest.fixture(params=["by station 3", "by station 4", "ringserver 3", "ringserver 4"])
def server(request):
    with (Ringserver if "ring" in request.param else SeedLinkServer)(int(request.param[-1])) as server:
        yield server


def test_every_sample_that_the_server_holds_arrives_once_after_a_short_outage_and_a_long_one(bench, server):
    outage = Outage(bench, server)
    outage.connect((BARO, 60), (SLOW, 0), last=60)  # QUIET is silent, and SLOW lags G1 of its station by ten minutes
    outage.add(SLOW, 1)
    outage.add(BARO, 61)
    outage.connect(last=61)
    assert server.sent == 6, "while the server holds our last packet, it need send nothing twice"
    outage.add(G1, 62, due=False)
    outage.add(BARO, 62, due=False)
    server.forget()
    outage.add(QUIET, -5)
    outage.add(SLOW, 2, 3)
    outage.add(G1, 63)
    outage.add(BARO, 63)
    outage.connect(last=64)


def test_a_lone_stations_lagging_channel_and_its_backlog_are_not_cut_off_by_the_time(bench, server):
    outage = Outage(bench, server, [G1, SLOW])
    outage.connect((SLOW, 0), (SLOW, 3), last=60)  # a logger that sends the present first, and what it missed later
    server.forget()
    outage.add(SLOW, 1, 2, 4)
    outage.connect(last=61)


def test_records_from_a_clock_that_ran_ahead_neither_put_off_the_true_ones_nor_pass_for_them(bench, server):
    outage = Outage(bench, server, [G1, SLOW])
    outage.connect((SLOW, 2000), (SLOW, 2001), last=2000)
    server.forget()
    outage.add(SLOW, 1000, 2000)
    outage.connect(last=2001)


@pytest.mark.parametrize("version", [3, 4])
def test_a_number_that_a_new_ring_has_given_to_another_packet_skips_nothing_and_repeats_are_dropped(bench, version):
    with Ringserver(version) as server:
        outage = Outage(bench, server)
        outage.connect((BARO, 0), (G1, 0), last=1)
        server.forget(renumber=True)
        outage.add(SLOW, 5, 6)
        outage.add(G1, 0, 1, due=False)  # the ring is filled again with some that we have
        outage.add(BARO, 1, 2)
        outage.connect(last=2)


def test_a_position_of_the_first_release_resumes_although_its_numbers_are_stale(bench, server):
    outage, is_ring = Outage(bench, server), isinstance(server, Ringserver)
    outage.add(BARO, 0, due=False)
    outage.add(G1, 0, 1, due=False)
    with outage.tap.pipeline.transaction():  # as commit 9431bd5 stored it
        position = {"PB_B005": [server.version, 1 if is_ring else 0], "PB_B004": [server.version, 3 if is_ring else 1]}
        outage.tap.pipeline.database.set_fact(f"source SeedLink {server.address}\n", position)
    outage.add(BARO, 1, due=False)
    outage.add(G1, 2, due=False)
    server.forget(renumber=is_ring and server.version == 3)  # so that there the old numbers name new packets
    outage.add(BARO, 2, 3)
    outage.add(G1, 3, 4)
    outage.connect(last=5)
    outage.connect(last=6)


def test_a_server_that_changes_its_version_is_resumed_by_time(bench, server):
    outage = Outage(bench, server, [G1])
    outage.connect(last=0)
    server.version = 7 - server.version
    outage.add(G1, 1)
    outage.connect(last=2)


@pytest.mark.parametrize("version", [3, 4])
def test_a_server_that_refuses_times_is_resumed_by_number(bench, version, caplog):
    with SeedLinkServer(version, times=False) as server:
        outage = Outage(bench, server)
        outage.connect(last=0)
        outage.add(G1, 1)
        outage.connect((QUIET, 0), last=2)
    assert "refuses times" in caplog.text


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
