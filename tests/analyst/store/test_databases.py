"""The archive on SQLite and on a real PostgreSQL."""

from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pandas as pd
import pytest
from alembic.autogenerate import compare_metadata
from alembic.migration import MigrationContext
from numpy.testing import assert_allclose
from sqlalchemy import insert, select, text

from analyst import imports
from analyst.store.database import REVISION, metadata, migrate, open_database
from analyst.store.quakes import solutions, versions
from analyst.store.quakes.tables import readings
from common.constants.sections.quakes import QuakeSettings
from common.errors import ApeError
from common.home.folder import Home
from common.store.database import Database
from tests.analyst import shaken
from tests.harness import START, T0


def test_the_migrations_lead_to_the_present_tables(tmp_path, either_database):
    (tmp_path / "ape.toml").write_text(either_database)
    database = Database(Home(tmp_path).settings.analyst.database or tmp_path / "archive.db", tmp_path)
    with database.writing() as connection:
        migrate(connection)
        context = MigrationContext.configure(connection)
        assert context.get_current_revision() == REVISION
        assert compare_metadata(context, metadata()) == []
    database.close()


def test_an_earlier_archives_ends_of_motion_are_graded_where_an_operator_set_them(bench, either_database):
    site = shaken.catalogue(bench(either_database, **shaken.NETWORK))
    with site.database.writing() as connection:
        made = solutions.store(connection, solutions.load(connection, 1), QuakeSettings())
        versions.add(connection, 1, made, "reviewed", "sato")
        ends = [(1, "S00", 50.0004), (1, "S01", 51), (made, "S00", 50), (made, "S01", 55)]
        for number, (origin, station, time) in enumerate(ends, 100):
            row = {"origin": origin, "number": number, "station": station, "time": T0 + time}
            connection.execute(insert(readings), row | {"phase": "F", "channel": "", "polarity": 0})
        connection.execute(text("UPDATE alembic_version SET version_num = '0004'"))
        migrate(connection)
        graded = connection.scalars(select(readings.c.quality).filter_by(phase="F").order_by(readings.c.number))
        assert graded.all() == [None, None, None, "A"]


def test_an_archive_from_a_later_release_is_refused(bench, either_database):
    site = bench(either_database)
    with site.database.writing() as connection:
        connection.execute(text("UPDATE alembic_version SET version_num = '9999'"))
    with pytest.raises(ApeError, match="later release"):
        open_database(site.home)


def test_revisions_withdrawals_renames_and_alarms_are_kept(bench, either_database):
    tilt = {"item": "tilt", "interval": 3600, "levels": {"1h": 50}}
    site = bench(either_database, channels={"A.X": tilt, "A.R": {"item": "rain", "interval": 3600}})
    hours = np.arange(48)
    site.feed(hours * 3600, {"A.X": hours + 100 * (hours > 30), "A.R": hours * 0 + 1})
    site.feed(hours[:5] * 3600, {"A.X": -hours[:5]})
    assert site.read("A.X")["A.X"].tolist()[3:7] == [-3, -4, 5, 6]
    assert [alarm["start"] for alarm in site.alarms()] == ["2026-03-02T07:00:00+00:00"]

    imports.withdraw(site.database, 2)
    site.configure(channels={"B.X": tilt | {"formerly": "A.X"}, "A.R": {"item": "rain", "interval": 3600}})
    site.transfer()
    assert site.read("B.X", "A.R", every="day").iloc[0].tolist() == [11.5, 1]
    assert [alarm["channels"] for alarm in site.alarms()] == [["B.X"]]


def test_a_replay_fills_postgresql(shell, new_postgresql, rng):
    shell.configure(channels={"A.X": {"item": "tilt", "a": 2}})
    (shell.path / "ape.toml").write_text(f'[analyst]\ndatabase = "{new_postgresql()}"')
    counts = pd.Series(rng.integers(0, 1000, 7200), pd.date_range(START, periods=7200, freq="s"), name="A.X")
    counts.to_csv(shell.path / "data.csv", index_label="time")
    shell.run("replay", shell.path / "data.csv")
    assert_allclose(shell.dump("A.X")["A.X"].iloc[1], 2 * np.sort(counts.iloc[3510:3690])[89])
    assert not (shell.path / "analyst/archive.db").exists()


def test_a_database_that_is_down_is_named_without_its_password(shell, new_postgresql):
    shell.configure()
    url = new_postgresql().replace("ape@", "ape:secret@") + "x"
    (shell.path / "ape.toml").write_text(f'[analyst]\ndatabase = "{url}"')
    done = shell.attempt("alarms")
    assert done.returncode == 1
    assert "does not exist" in done.stderr
    assert "secret" not in done.stderr
    assert "Traceback" not in done.stderr


def test_a_writer_that_waited_sees_what_was_written_meanwhile_whatever_the_servers_default(new_postgresql, tmp_path):
    database = Database(f"{new_postgresql()}?options=-c%20default_transaction_isolation%3Dserializable", tmp_path)
    with database.writing() as connection:
        connection.execute(text("CREATE TABLE seen (number INTEGER)"))

    def count():
        with database.writing() as connection:
            return connection.scalar(text("SELECT count(*) FROM seen"))

    with ThreadPoolExecutor(1) as pool:
        with database.writing() as connection:
            connection.execute(text("INSERT INTO seen VALUES (1)"))
            second = pool.submit(count)
            while not connection.scalar(text("SELECT count(*) FROM pg_locks WHERE NOT granted")):
                assert not second.done()
        assert second.result() == 1
    database.close()


def test_an_imports_name_that_postgresql_cannot_hold_stops_no_transfer(bench, either_database):
    site = bench(either_database)
    site.client("acquirer").ask("import", key="1", files="八郷\0.csv")
    site.transfer()
    with site.archive._session.reading() as view:
        assert [row["files"] for row in imports.listed(view.connection, view.network)] == ["八郷.csv"]


def test_the_id_of_a_withdrawn_record_is_not_given_again(bench, either_database):
    site = bench(either_database, channels={"A.X": {"item": "tilt"}}, triggers={"continuous": {"all": {}}})
    site.feed(np.arange(100), {"A.X": np.arange(100)})
    imports.withdraw(site.database, 1)
    site.sync()
    site.feed(np.arange(100), {"A.X": np.arange(100)})
    assert [event["id"] for event in site.events()] == [2]


@pytest.mark.parametrize(("seen", "issued"), [(7, 8), (2**31 - 2, 1)])
def test_a_new_archive_outnumbers_the_constants_of_an_earlier_one_within_reason(bench, seen, issued):
    analyst = bench().client("analyst")
    analyst.ask("decisions", after={"decisions-earlier": 3}, constants=seen)
    assert analyst.ask("status")["constants"] == issued


@pytest.mark.parametrize(
    ("options", "said"),
    [("-c%20default_transaction_read_only%3Don", "read-only"), ("-c%20role%3Dpg_monitor", "permission denied")],
)
def test_a_database_that_cannot_be_written_gets_one_message(new_postgresql, tmp_path, options, said):
    (tmp_path / "ape.toml").write_text(f'[analyst]\ndatabase = "{new_postgresql()}?options={options}"')
    with pytest.raises(ApeError, match=f"cannot be used: .*{said}"):
        open_database(Home(tmp_path))


def test_neither_side_waits_for_hours_for_one_that_has_vanished(new_postgresql, tmp_path):
    database = Database(f"{new_postgresql()}?connect_timeout=77", tmp_path)
    with database.writing() as connection:
        ours = connection.connection.get_dsn_parameters()
        assert (ours["connect_timeout"], ours["keepalives_idle"]) == ("77", "60")
        assert connection.scalar(text("SHOW tcp_keepalives_idle")) == "60"
    database.close()
