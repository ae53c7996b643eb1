"""`ape rebuild` against the service's own products and `ape edit propose`."""

import os
import signal
import socket
import subprocess
import sys
import time
from concurrent.futures import Future
from dataclasses import replace

import numpy as np
import psutil
import pytest
from sqlalchemy import func, select, update

from analyst.editing import actions, selection
from analyst.editing.rules import windows
from analyst.rebuild import hours, proposals
from analyst.store.tables import rebuilt
from analyst.workers import cluster
from analyst.workers.pool import ArchiveAddress, Workers
from common.errors import ApeError
from common.products import reader, stored_hours
from common.store import retention, tables
from common.store.chunks import HOURS
from common.times import DAY, HOUR, Span
from tests.harness import T0

MINUTES = np.arange(6000)
TILT = {"item": "tilt", "interval": 60}
CHANNELS = {
    "A.X": TILT,
    "A.Y": TILT,
    "B.X": TILT,
    "B.RAIN": {"item": "rain", "interval": 60, "cumulative": True},
    "B.WELL": {"item": "water_level", "interval": 3600},
}
EVERYTHING = Span()
PASSWORD = "never-shown"


@pytest.fixture(autouse=True)
def small_pieces(monkeypatch):
    monkeypatch.setattr(hours, "PIECE", 2000)
    monkeypatch.setattr(hours, "_OVERHEAD", 0)
    monkeypatch.setattr(hours, "_TASK", 1500)
    monkeypatch.setattr(proposals, "_WINDOWS_PER_TASK", 1)


@pytest.fixture
def observatory(bench):
    """Three tilts that step together, a spike, an outage, rain, a slow channel and an edit."""

    def make(settings=""):
        home, rng = bench(settings, channels=CHANNELS), np.random.default_rng(1)
        counts = {
            name: np.sin(2 * np.pi * MINUTES / 745.2) + rng.normal(0, 0.002, len(MINUTES)) + (MINUTES > 2500)
            for name in ("A.X", "A.Y", "B.X")
        }
        counts["A.X"][4000] += 1
        counts["A.Y"][5000:5005] = np.nan
        counts["B.X"][1000:] += 3
        home.send(60 * MINUTES, counts | {"B.RAIN": np.cumsum(rng.random(len(MINUTES)) < 0.01)})
        home.send(HOUR * np.arange(100), {"B.WELL": rng.normal(0, 0.01, 100)})
        home.transfer(refresh=False)
        home.edit("B.X", "offset", 60 * 999, 60 * 1000)
        stored_hours.refresh(home.database)
        return home

    return make


def source_of(home):
    with home.database.reading() as connection:
        return ArchiveAddress.of(home.home, connection)


def inline(home, after_reading=lambda _: None):
    """Workers in this process. `after_reading` gets the number of each task, before the command sees its result."""
    done = []

    def submit(call):
        future = Future()
        future.set_result(call())
        done.append(call)
        after_reading(len(done))
        return future

    return Workers(source_of(home), submit, lambda: 1), done


def run(job, home, workers=None, names=(), span=EVERYTHING, progress=lambda _: None):
    return job(home.database, workers or inline(home)[0], names, span, progress)


def stored(home):
    with home.database.reading() as connection:
        ids = {name: record.id for name, record in reader.in_force(connection).stored_channels.items()}
        raw = {name: HOURS.read(connection, id, EVERYTHING) for name, id in ids.items()}
    return raw, home.read(*CHANNELS).to_numpy()


def count(home, table):
    with home.database.reading() as connection:
        return connection.scalar(select(func.count()).select_from(table))


def problems(home):
    with home.database.reading() as connection:
        return [problem for problem, _ in stored_hours.problems(connection, lambda _: None)]


def damage(home):
    """Wrong and stray values, missing chunks, and chunks that cannot be read."""
    with home.database.writing() as connection:
        ids = {name: record.id for name, record in reader.in_force(connection).stored_channels.items()}
        HOURS.change(connection, [ids["A.X"]], EVERYTHING, lambda _, old: [old[0] + DAY, old[1] + 1, old[2]])
        connection.execute(tables.hours.delete().filter_by(channel=ids["B.RAIN"]))
        connection.execute(update(tables.hours).filter_by(channel=ids["A.Y"]).values(data=b"rot"))
        connection.execute(update(tables.edited_hours).values(data=b"rot"))


def logged(home):
    return [{key: row[key] for key in row.keys() - {"made", "history"}} for row in home.log()]


def proposed_at_once(home, names=(), span=EVERYTHING):
    with home.archive._session.writing() as view:
        spans = {channel.name: span for channel in selection.select_channels(view, names)}
        actions.propose(view, actions.find_drafts(view, spans, lambda _: None))
    return logged(home)


def stop_at(share):
    def progress(done):
        if done >= share:
            raise KeyboardInterrupt

    return progress


def test_a_rebuild_equals_the_stored_products_and_mends_damaged_ones(observatory):
    home = observatory()
    before = stored(home)
    assert run(hours.rebuild, home) == (len(CHANNELS), False)
    np.testing.assert_equal(stored(home), before)
    damage(home)
    run(hours.rebuild, home)
    np.testing.assert_equal(stored(home), before)
    assert count(home, tables.stale) == count(home, rebuilt) == 0


def test_it_keeps_to_its_channels_and_span_yet_loses_no_hour_of_a_damaged_chunk(observatory):
    home = observatory()
    before = home.read("A.X", "A.Y")
    damage(home)
    run(hours.rebuild, home, names=["A.X", "A.Y"], span=Span(T0 + DAY, T0 + 2 * DAY))
    assert home.read("A.Y").equals(before[["A.Y"]])
    right = home.read("A.X")["A.X"].reindex(before.index) == before["A.X"]
    assert np.flatnonzero(right).tolist() == list(range(24, 48))
    assert any("B.RAIN" in problem for problem in problems(home))


def test_readers_are_right_throughout_a_rebuild_for_new_constants(observatory):
    home = observatory()
    before = home.read("A.X")
    home.configure(channels=CHANNELS | {"A.X": TILT | {"a": 2}})
    run(hours.rebuild, home, progress=lambda _: np.testing.assert_allclose(home.read("A.X"), 2 * before))
    assert count(home, tables.stale) == 0
    np.testing.assert_allclose(home.read("A.X"), 2 * before)


def test_hours_beside_forgotten_minutes_stay(observatory):
    home = observatory()
    with home.database.writing() as connection:
        retention.forget_before(connection, T0 + 3 * DAY, T0)
    before = stored(home)
    run(hours.rebuild, home)
    np.testing.assert_equal(stored(home), before)


def test_damaged_counts_are_named(observatory):
    home = observatory()
    with home.database.writing() as connection:
        connection.execute(update(tables.minutes).values(data=b"rot"))
    with pytest.raises(ApeError, match=r"minute values of A\.X are damaged"):
        run(hours.rebuild, home)


@pytest.mark.parametrize("change", ["data", "edit", "constants", "unceasing data"])
def test_what_lands_between_reading_and_writing_is_not_overwritten(observatory, change):
    home = observatory()

    def meddle(task):
        if change == "unceasing data" or (task, change) == (2, "data"):
            home.send(60 * MINUTES[::7], {"A.X": np.full(len(MINUTES[::7]), task)})
        elif (task, change) == (2, "edit"):
            home.edit("A.X", "gap", 60 * 100, 60 * 3000)
        elif (task, change) == (2, "constants"):
            home.configure(channels=CHANNELS | {"A.X": TILT | {"a": 2}})
        home.transfer()  # so that no stale mark is left to tell of it

    run(hours.rebuild, home, inline(home, meddle)[0], ["A.X"], progress=lambda _: assert_sound(home))
    assert count(home, tables.stale) == 0


def assert_sound(home):
    assert problems(home) == []


def test_proposals_are_those_of_one_run(observatory, monkeypatch):
    names, span = ["B.X", "A.X"], Span(T0 + DAY, T0 + 4 * DAY)
    monkeypatch.setattr(windows, "_WINDOW_VALUES", 2500)
    monkeypatch.setattr(stored_hours, "_TURN", 0.002)
    expected, home = proposed_at_once(observatory(), names, span), observatory()
    assert ["A.Y", "B.X"] in [row["companions"] for row in expected]
    assert run(proposals.propose, home, names=names, span=span).made == len(expected) - 1
    assert logged(home) == expected


@pytest.mark.parametrize("change", ["data", "constants"])
def test_proposals_follow_what_lands_meanwhile(observatory, change):
    def meddle(home):
        if change == "data":
            home.feed(60 * MINUTES[5000:5005], {"A.Y": 1 + np.sin(2 * np.pi * MINUTES[5000:5005] / 745.2)})
        else:
            home.configure(channels=CHANNELS | {"A.Y": TILT | {"a": 2}})

    twin, home = observatory(), observatory()
    meddle(twin)
    run(proposals.propose, home, inline(home, lambda task: task == 1 and meddle(home))[0], ["A.Y"])
    assert logged(home) == proposed_at_once(twin, ["A.Y"])


@pytest.mark.parametrize("job", [hours.rebuild, proposals.propose])
def test_an_interrupted_run_does_only_what_is_left(observatory, job):
    twin, home = observatory(), observatory()
    workers, whole = inline(twin)
    run(job, twin, workers)
    with pytest.raises(KeyboardInterrupt):
        run(job, home, progress=stop_at(0.5))
    workers, rest = inline(home)
    assert run(job, home, workers).resumed
    assert 0 < len(rest) <= len(whole) * 0.6
    np.testing.assert_equal((stored(home), logged(home)), (stored(twin), logged(twin)))


def test_a_killed_command_leaves_no_worker_and_goes_on(observatory):
    home = observatory()
    before = stored(home)
    damage(home)
    small = "from analyst.rebuild import hours; hours.PIECE, hours._TASK = 2000, 1500"
    words = [sys.executable, "-c", f"{small}; from deploy.cli import main; main()", "-C", home.path, "rebuild"]
    command = subprocess.Popen([*words, "--workers", "1"], stderr=subprocess.PIPE)
    while command.poll() is None:
        with home.database.writing() as connection:  # holds the command back
            if connection.scalar(select(func.count()).select_from(rebuilt)):
                workers = psutil.Process(command.pid).children()
                command.kill()
                break
        time.sleep(0.002)
    stderr = command.communicate(timeout=60)[1].decode()  # the workers hold the pipe open for as long as they live
    assert workers
    assert "Traceback" not in stderr
    assert run(hours.rebuild, home).resumed
    np.testing.assert_equal(stored(home), before)
    assert count(home, tables.stale) == count(home, rebuilt) == 0


@pytest.fixture
def remote(observatory, new_postgresql):
    return observatory(f'[analyst]\ndatabase = "{new_postgresql().replace("ape@", f"ape:{PASSWORD}@")}"\n')


def test_a_cluster_equals_this_machine_though_a_worker_is_killed(observatory, remote, dask, tmp_path):
    home = observatory()
    proposed_at_once(home)

    victims = [max(dask.run(os.getpid).values())]

    def kill_one(_):
        if victims:
            os.kill(victims.pop(), signal.SIGKILL)

    with cluster.cluster_workers(
        replace(source_of(remote), home=tmp_path / "absent"), dask.scheduler.address
    ) as workers:
        run(proposals.propose, remote, workers)
        damage(remote)
        run(hours.rebuild, remote, workers, progress=kill_one)
    assert not victims
    np.testing.assert_equal(stored(remote), stored(home))
    assert logged(remote) == logged(home)
    assert len(logged(home)) > 5


def test_a_clusters_troubles_are_told_without_the_password(remote, dask):
    source, address = source_of(remote), dask.scheduler.address
    with pytest.raises(ApeError, match=r"has APE .* Install 0\.0 on every worker"):
        cluster.cluster_workers(replace(source, release="0.0"), address).__enter__()
    for wrong, message in ({"url": f"{source.url}_absent"}, "cannot be used"), ({"identity": ""}, "another archive"):
        with (
            pytest.raises(ApeError, match=message) as caught,
            cluster.cluster_workers(replace(source, **wrong), address) as workers,
        ):
            run(hours.rebuild, remote, workers)
        assert PASSWORD not in str(caught.value)
    logs = str(dask.get_worker_logs())
    assert "Compute Failed" in logs
    assert PASSWORD not in logs + str(dask.get_scheduler_logs()) + str(list(dask.cluster.scheduler.transition_log))


def test_a_cluster_that_cannot_be_used_is_refused(bench, monkeypatch):
    source = source_of(bench(channels=CHANNELS))
    monkeypatch.setattr(cluster, "_CONNECTING", 0.2)
    with socket.socket() as deaf:
        deaf.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{deaf.getsockname()[1]}"
        with pytest.raises(ApeError, match="keep the archive in PostgreSQL"):
            cluster.cluster_workers(source, address).__enter__()
        source = replace(source, dialect="postgresql")
        for wrong in address, address.replace("tcp", "tpc"), "":
            with pytest.raises(ApeError, match="no scheduler answers"):
                cluster.cluster_workers(source, wrong).__enter__()
        monkeypatch.setitem(sys.modules, "distributed", None)
        with pytest.raises(ApeError, match="extra `cluster`"):
            cluster.cluster_workers(source, address).__enter__()
