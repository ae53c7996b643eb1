"""What a watched folder brought can be corrected, withdrawn, and read under other constants."""

import numpy as np
import pytest

from analyst import imports
from analyst.transfer import READER
from common import intake
from common.store.chunks import MINUTES
from common.times import Span
from tests.acquirer.feeding import live, medians, recently, values, withdraw, write_table
from tests.acquirer.sources.telemetry import Tap

SLOW, FAST = {"item": "tilt", "interval": 60}, {"item": "tilt"}
TIMES = np.arange(100) * 60


@pytest.fixture
def watching(bench, tmp_path):
    """Gives the observatory, and a function that writes a file if told to, looks, and returns the archive's values."""
    (tmp_path / "in").mkdir()

    def make(channel, settings=""):
        tap = Tap(bench(f'[[telemetry.folder]]\npath = "../in"\n{settings}', channels={"S.A": channel}))

        def look(times=None, counts=None, name="a.csv"):
            if times is not None:
                write_table(tmp_path / "in" / name, times, {"S.A": counts})
            tap.poll()
            tap.archived("S.A")
            return values(tap.bench)

        return tap.bench, look

    return make


def table(times, counts):
    return dict(zip(times.tolist(), np.broadcast_to(counts, len(times)).tolist(), strict=True))


def test_a_file_is_an_import_that_can_be_withdrawn_and_mended(watching):
    site, look = watching(SLOW)
    look(TIMES, 111 + 0 * TIMES)
    with site.archive._session.reading() as view:
        assert [row["files"] for row in imports.listed(view.connection, view.network)] == ["../in/a.csv"]
    withdraw(site, 1)
    assert look() == {}
    assert look(TIMES, mended := 111 + (TIMES == 60)) == table(TIMES, mended)


@pytest.mark.parametrize("channel", [SLOW, FAST], ids=["minutes", "seconds"])
def test_a_correction_outlasts_a_rewriting_and_the_file_returns_when_it_is_withdrawn(watching, channel):
    (site, look), times = watching(channel), np.arange(0, 6000, channel.get("interval", 1))
    look(times, 111 + 0 * times)
    site.feed(times, {"S.A": 5 + 0 * times})
    assert set(look(times, 112 + 0 * times).values()) == {5}
    withdraw(site, 2)
    assert set(look().values()) == {112}


def test_a_later_file_stays_over_one_that_is_read_again(watching):
    site, look = watching(SLOW)
    look(TIMES, np.where(TIMES == 600, -9999, 111))
    look(TIMES[:50], 5 + 0 * TIMES[:50], "b.csv")
    site.configure(channels={"S.A": SLOW | {"missing": [-9999]}})
    assert look() == table(TIMES, np.where(TIMES < 3000, 5, 111))


@pytest.mark.parametrize("settings", ["", '[acquirer]\nrevision = "1h"'], ids=["held", "forgotten"])
def test_a_new_missing_code_remakes_the_medians_around_it(watching, settings):
    (site, look), seconds = watching(FAST, settings), np.arange(3600)
    counts = np.where((seconds > 1000) & (seconds < 1300) | (seconds % 500 < 20), -9999, seconds * 7919 % 1000)
    look(seconds, counts)
    later = look(np.arange(600) + 90_000, np.arange(600), "b.csv")
    site.configure(channels={"S.A": FAST | {"missing": [-9999]}})
    expected = medians(seconds[counts != -9999], counts[counts != -9999])
    assert look() == expected | {time: value for time, value in later.items() if time > 80_000}


@pytest.mark.parametrize("settings", ["", '[acquirer]\nrevision = "1h"'], ids=["held", "forgotten"])
@pytest.mark.parametrize("order", [1, -1])
def test_and_those_that_several_short_files_share(watching, settings, order):
    (site, look), seconds = watching(FAST, settings), np.arange(900)
    counts = np.where((seconds % 180 == 7) | (seconds > 500) & (seconds < 600), -9999, seconds * 7919 % 1000)
    for part in np.split(seconds, 15)[::order]:
        look(part, counts[part], f"{part[0]}.csv")
    site.feed(np.arange(200) + 90_000, {"S.A": np.arange(200)})
    site.configure(channels={"S.A": FAST | {"missing": [-9999]}})
    found = {time: value for time, value in look().items() if time < 80_000}
    assert found == medians(seconds[counts != -9999], counts[counts != -9999])


def test_a_new_code_brings_no_withdrawn_seconds_back(watching):
    (site, look), seconds = watching(FAST), np.arange(900)
    look(seconds, np.where(seconds == 400, -9999, 7))
    withdraw(site, 1)
    site.configure(channels={"S.A": FAST | {"missing": [-9999]}})
    assert look() == {}


def test_a_new_median_window_leaves_a_correction(watching):
    (site, look), seconds = watching(FAST), np.arange(900)
    look(seconds, 111 + 0 * seconds)
    site.feed(seconds, {"S.A": 5 + 0 * seconds})
    site.configure(channels={"S.A": FAST}, products={"median_window": "5min"})
    assert set(look().values()) == {5}


def test_a_misdated_row_does_not_shield_the_others(watching):
    site, look = watching(SLOW)
    look(np.append(TIMES, 99 * 365 * 86400), np.append(np.where(TIMES == 600, -9999, 7), 7))
    site.configure(channels={"S.A": SLOW | {"missing": [-9999]}})
    assert look() == table(np.delete(TIMES, 10), 7)


def test_what_returns_does_not_depend_on_when_the_transfers_ran(watching, tmp_path):
    (site, _), start = watching(SLOW), recently()
    live(site, start, {"S.A": [1] * 100}, rate=1 / 60)
    write_table(tmp_path / "in/a.csv", start + TIMES, {"S.A": 2 + 0 * TIMES})
    Tap(site).poll()
    site.feed(start + TIMES, {"S.A": 3 + 0 * TIMES})
    withdraw(site, 2)
    assert set(values(site).values()) == {2}


def test_a_standbys_folder_gives_way_to_the_prior_acquirers(watching, bench, tmp_path):
    site, look = watching(SLOW)
    look(TIMES[:60], 1 + 0 * TIMES[:60])
    write_table(tmp_path / "other.csv", TIMES, {"S.A": 2 + 0 * TIMES})
    Tap(standby := bench('[[telemetry.folder]]\npath = ".."\npattern = "*.csv"', channels={"S.A": SLOW})).poll()
    standby.client("acquirer").ask("settle")
    intake.pull_all(site.database, [site.client("acquirer"), standby.client("acquirer")], READER, "analyst")
    assert values(site) == table(TIMES, 1 + (TIMES >= 3600))


@pytest.mark.parametrize("zone", ["Europe/Berlin", "Atlantic/Azores"])
def test_the_right_time_zone_leaves_no_median_of_the_wrong_one(watching, zone):
    (site, look), seconds = watching(FAST), np.r_[:3000, 3300:6000, 6000:8000]
    for part in np.split(seconds, [3000, 5700]):
        look(part, part * 7919 % 1000, f"{part[0]}.csv")
    site.configure(channels={"S.A": FAST}, timezone=zone)
    assert look() == medians(seconds + (-3600 if zone == "Europe/Berlin" else 3600), seconds * 7919 % 1000)


def test_the_right_time_zone_leaves_nothing_of_the_wrong_one(watching):
    site, look = watching(SLOW)
    for name, start in ("a.csv", 0), ("b.csv", 6000):
        look(TIMES + start, TIMES + start, name)
    site.configure(channels={"S.A": SLOW}, timezone="Europe/Berlin")
    assert look() == table(np.arange(200) * 60 - 3600, np.arange(200) * 60)


def test_a_false_alarm_goes_with_the_code_that_raised_it(watching):
    site, look = watching(channel := SLOW | {"interval": 3600, "levels": {"1h": 50}})
    hours = np.arange(48)
    look(hours * 3600, np.where(hours == 30, -9999, hours % 3))
    assert "difference" in [alarm["detector"] for alarm in site.alarms()]
    site.configure(channels={"S.A": channel | {"missing": [-9999]}})
    look()
    assert "difference" not in [alarm["detector"] for alarm in site.alarms()]


@pytest.mark.parametrize("change", [{"source": "column:new"}, {"interval": 3600}])
def test_a_channel_that_takes_no_more_from_a_file_keeps_what_it_took(watching, change):
    site, look = watching(SLOW)
    look(TIMES, TIMES)
    site.configure(channels={"S.A": SLOW | change})
    look()
    with site.database.reading() as connection:
        assert len(MINUTES.read(connection, 1, Span())[0]) == len(TIMES)


def test_a_file_that_the_first_release_read_is_not_read_again_but_for_a_new_code(watching):
    site, look = watching(SLOW)
    look(TIMES, counts := np.where(TIMES == 600, -9999, 7))
    pipeline = site.acquirer._pipeline
    with pipeline.transaction(), site.database.writing() as connection:  # as that release left it
        key = pipeline.database.value("SELECT name FROM facts WHERE name LIKE 'source folder%'")
        mark = pipeline.database.fact(key)
        pipeline.database.set_fact(key, {name: mark[name] for name in mark.keys() - {"version", "imports"}})
        pipeline.database.set_fact("constants 0", pipeline.constants.packed())
        MINUTES.change(connection, [1], Span(), lambda _, columns: [*columns[:4], 0 * columns[4]])
    site.configure(channels={"S.A": SLOW | {"missing": [-9999]}})
    assert look() == {time: count for time, count in table(TIMES, counts).items() if count == 7}
