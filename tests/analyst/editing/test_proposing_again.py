import json
import os

import numpy as np
import pytest

from analyst.editing import actions
from tests.benchmarks import records
from tests.harness import Shell
from tests.monitor.alarms.test_alarms import run

CHANNEL = {"item": "tilt", "interval": 60}


@pytest.mark.parametrize("change", ["values", "edit", "constants"])
def test_a_record_is_examined_again_only_when_something_has_changed(bench, rng, monkeypatch, change):
    site, minutes = bench(channels={"A.X": CHANNEL}), np.arange(3000)
    site.feed(60 * minutes, {"A.X": rng.normal(0, 0.002, 3000) + (minutes > 1000)})
    examined, find = [], actions.find_drafts
    monkeypatch.setattr(actions, "find_drafts", lambda *given: examined.append(1) or find(*given))

    def proposed(*words):
        return len(json.loads(run(site, "edit", "propose", "--json", *words)))

    assert [proposed("--start", "2026-03-02"), proposed(), proposed(), len(examined)] == [0, 1, 0, 2]
    if change == "values":
        site.feed([60 * 2000], {"A.X": [9.0]})
    elif change == "edit":
        site.edit("A.X", "offset", 60 * 2000, 60 * 2001, amount=5)
    else:
        site.configure(channels={"A.X": CHANNEL | {"unit": "nrad"}})
    assert proposed() >= (change == "values")
    assert len(examined) == 3


def test_proposals_do_not_depend_on_the_order_of_pythons_sets(data, tmp_path):
    """In Guza's record, the corrected and the uncorrected values each give a step at one time."""
    guza, found = records.guza(), []
    guza.values.to_csv(file := tmp_path / "guza.csv", index_label="time")
    for seed in "13":
        (shell := Shell(tmp_path / seed)).configure(**guza.constants)
        for words in ["replay", file], ["edit", "propose", "GZ.G4"]:
            shell.run(*words, env=os.environ | {"PYTHONHASHSEED": seed})
        found.append([(row["start"], row["amount"]) for row in shell.rows("edit", "log")])
    assert found[0] == found[1] != []
