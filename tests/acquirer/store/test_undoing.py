"""What was acknowledged outlives a failed commit or a restart, and what was refused leaves no trace."""

import sqlite3
import time
from contextlib import closing, contextmanager, suppress

import numpy as np
import pytest

from acquirer.store.database import AcquirerDatabase
from common.wire.frames import Refused
from tests.acquirer.feeding import HOUR, ONE, live, medians, recently, status, values
from tests.harness import T0

VALVE = {"key": "1", "station": "S", "command": "open-valve", "author": "me"}


@contextmanager
def undone(observatory):
    """The requests within share a transaction that SQLite takes back, as it may on a full disk."""
    with pytest.raises(Refused, match="disk is full"), observatory.acquirer.shared_transaction():
        yield
        observatory.acquirer._pipeline.database._connection.rollback()


def tick_a_minute_later(observatory):
    with pytest.MonkeyPatch.context() as patch:
        later = time.monotonic() + 60
        patch.setattr(time, "monotonic", lambda: later)
        observatory.acquirer.tick()


def test_minutes_whose_commit_failed_are_made_again_without_further_samples(bench):
    observatory, times = bench(channels=ONE), np.arange(600)
    observatory.send(times, {"S.A": times}, settle=False)
    with undone(observatory):
        observatory.client("acquirer").ask("settle")
    tick_a_minute_later(observatory)
    observatory.transfer()
    assert values(observatory) == medians(times, times)


@pytest.mark.parametrize("way", ["live", "files"])
def test_refused_samples_do_not_move_the_clock(bench, way):
    observatory, start = bench(channels=ONE), recently()
    live(observatory, start, {"S.A": np.ones(600)})
    with undone(observatory):
        if way == "live":
            live(observatory, start + 600, {"S.A": np.ones(HOUR)}, settle=False)
        else:
            observatory.send(start + 600 + np.arange(HOUR), {"S.A": np.ones(HOUR)}, settle=False)
    observatory.client("acquirer").ask("settle")
    assert status(observatory)["clock"] == T0 + start + 600


def test_a_store_that_fills_up_keeps_exactly_what_it_acknowledged(bench, rng):
    observatory, start, counts = bench(channels=ONE), recently(), rng.random((20, 600))
    database = observatory.acquirer._pipeline.database
    database.value(f"PRAGMA max_page_count = {database.value('PRAGMA page_count') + 2}")
    with pytest.raises(Refused, match="disk is full") as refusal:
        for sent, row in enumerate(counts):
            live(observatory, start + 600 * sent, {"S.A": row}, settle=False)
    assert (refusal.value.code, sent > 0) == ("busy", True)
    with suppress(Refused):
        observatory.client("acquirer").ask("settle")
    database.value("PRAGMA max_page_count = 1000000")
    tick_a_minute_later(observatory)
    observatory.transfer()
    assert values(observatory) == medians(start + np.arange(600 * sent), counts[:sent].ravel())


def test_a_part_that_cannot_be_undone_takes_the_whole_transaction_with_it(tmp_path, monkeypatch):
    def run(statement, *values):
        if statement.startswith("ROLLBACK TO"):
            raise sqlite3.OperationalError("disk I/O error")
        return AcquirerDatabase.run(database, statement, *values)

    with closing(AcquirerDatabase(tmp_path / "acquirer.db")) as database:
        monkeypatch.setattr(database, "run", run)
        with pytest.raises(Refused), database.transaction(), suppress(Exception), database.transaction():
            database.set_fact("half", 1)
            raise ValueError
        assert database.fact("half") is None


def test_a_channel_is_untransferred_from_its_acknowledgement_until_the_analyst_has_it(bench):
    observatory = bench(channels=ONE)
    acquirer = observatory.client("acquirer")
    observatory.send(np.arange(600), {"S.A": np.ones(600)}, settle=False)
    observatory.restart_acquirer("")
    observatory.transfer()
    assert acquirer.ask("channels")["channels"] == ["S.A"]
    acquirer.ask("settle")
    assert acquirer.ask("channels")["channels"] == ["S.A"]
    observatory.transfer()
    assert acquirer.ask("channels")["channels"] == []


def test_a_refused_command_never_reaches_the_station(bench):
    observatory = bench(channels=ONE)
    acquirer = observatory.client("acquirer")
    acquirer.ask("orders", station="S")
    with undone(observatory):
        acquirer.ask("command", **VALVE)
    assert acquirer.ask("orders", station="S")["orders"] == {}


def test_a_command_that_is_repeated_across_a_restart_is_carried_out_once(bench):
    observatory = bench(channels=ONE)
    acquirer = observatory.client("acquirer")
    acquirer.ask("orders", station="S")
    acquirer.ask("command", **VALVE)
    assert acquirer.ask("orders", station="S")["orders"] == {"1": "open-valve"}
    observatory.restart_acquirer("")
    observatory.acquirer.tick()
    acquirer.ask("orders", station="S")
    assert acquirer.ask("command", **VALVE)["state"] == "unanswered"
    assert acquirer.ask("orders", station="S", done={"1": None})["orders"] == {}
    assert acquirer.ask("command", **VALVE)["state"] == "done"
