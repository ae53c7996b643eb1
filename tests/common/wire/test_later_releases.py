"""Hosts are upgraded one at a time, so a node meets what a later release has written."""

import numpy as np
import pytest

from analyst.store import decisions
from common.errors import ApeError
from common.methods.edits import Edit
from common.store import edits_and_fits
from tests.harness import T0

CHANNELS = {"A.X": {"item": "tilt", "interval": 3600}}


def test_an_edit_with_a_new_field_is_obeyed(bench):
    site = bench(channels=CHANNELS)
    site.feed(np.arange(4) * 3600, {"A.X": [1, 1, 6, 6]})
    edit = Edit(1, "offset", "hour", T0 + 3600, T0 + 7200, 5).packed() | {"novelty": 1}
    with site.database.writing() as connection:
        edits_and_fits.apply_decision(connection, {"kind": "edit", "channel": "A.X", "constants": 1, "edit": edit})
    assert site.read("A.X")["A.X"].tolist() == [1, 1, 1, 1]


def test_an_unknown_entry_or_decision_is_not_passed_over(bench):
    site = bench(channels=CHANNELS)
    with site.acquirer._pipeline.transaction():
        site.acquirer._pipeline.buffer.append({"kind": "novelty"})
    with site.database.writing() as connection:
        decisions.record(connection, "novelty", {}, "tester")
    for work in [site.transfer, site.monitor._sync] * 2:
        with pytest.raises(ApeError, match="Upgrade APE"):
            work()
