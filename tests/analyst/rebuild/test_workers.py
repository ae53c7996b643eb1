"""Rehearsals and fits on workers give what the command alone gives."""

import json

import pytest

from deploy.upkeep import rehearsal
from tests.monitor.alarms.test_alarms import run
from tests.monitor.alarms.test_incidents import AZIMUTHS, TRUTH, record, watched  # noqa: F401


@pytest.mark.parametrize("on_a_cluster", [False, True])
def test_incidents_and_fits_are_those_of_the_command_alone(bench, record, request, monkeypatch, on_a_cluster):  # noqa: F811
    settings, workers = "", ["--workers", 2]
    if on_a_cluster:
        settings = f'[analyst]\ndatabase = "{request.getfixturevalue("new_postgresql")()}"\n'
        workers = ["--scheduler", request.getfixturevalue("dask").scheduler.address]
    site = watched(bench, record, settings=settings)
    monkeypatch.setattr(rehearsal, "_CHANNELS_TO_A_TASK", 3)
    for words, count in (
        (["alarms", "rehearse"], len(TRUTH)),
        (["fit", *AZIMUTHS, "--end", "2026-03-20", "--dry-run"], 4),
        (["fit", *AZIMUTHS, "--end", "2026-03-21", "--window", "10d"], 8),
    ):
        alone = json.loads(run(site, *words, "--json"))
        assert len(alone) == count
        assert json.loads(run(site, *words, "--json", *workers)) == alone
