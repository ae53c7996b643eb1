"""A row with a mistyped year."""

import pytest

from analyst.store import values
from common.times import DAY, HOUR
from tests.monitor.alarms.test_alarms import run


@pytest.mark.parametrize("options", [["--every", "minute"], ["--flags"], ["--every", "5min"], ["--terms"]], ids=str)
def test_a_dump_in_parts_is_the_same_as_a_whole_one(bench, rng, monkeypatch, options):
    slow = {"item": "tilt", "interval": 3 * HOUR, "correct": {"pressure": "A.P"}, "given": {"pressure": 0.5}}
    site = bench(timezone="Europe/Rome", channels={"A.X": slow, "A.P": {"item": "pressure", "interval": 600}})
    for start in -160 * DAY, 0:
        site.feed(range(start, start + 2 * DAY, 600), {"A.P": rng.normal(size=288)})
        site.feed(range(start, start + 2 * DAY, 3 * HOUR), {"A.X": rng.normal(size=16)})
    monkeypatch.setattr(values, "_CELLS_TO_A_PART", 10**9)
    whole = run(site, "dump", "A.X", "A.P", *options)
    monkeypatch.setattr(values, "_CELLS_TO_A_PART", 1001)
    assert whole.count("\n") > 160 * 24
    assert run(site, "dump", "A.X", "A.P", *options).splitlines() == whole.splitlines()


def test_an_import_points_out_the_row_and_keeps_it(shell):
    shell.configure(channels={"A.X": {"item": "tilt", "interval": DAY}})
    rows = [f"{1826 if day == 9 else 2026}-03-{day:02} 00:00,{day}\n" for day in range(1, 29)]
    (path := shell.path / "tilt.csv").write_text("".join(["time,A.X\n", *rows]))
    said = shell.attempt("replay", path).stderr
    assert said.count("warning") == 1
    assert "tilt.csv, line 10: 1826-03-09T00:00:00+00:00 lies 200 years from the rows around it" in said
    assert shell.dump("A.X", "--every", "sample")["A.X"].iloc[0] == 9
