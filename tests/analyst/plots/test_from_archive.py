"""Traces from the archive."""

import numpy as np
import pytest

from analyst.plots.options import PlotOptions
from analyst.plots.series import compose, from_archive
from common.methods.series import Flag
from common.times import DAY, HOUR, Span
from tests.harness import T0


@pytest.mark.parametrize(("item", "days"), [("gauge", [20]), ("tilt", [10, 19, 20])])
def test_a_short_fill_does_not_redden_the_weeks_that_a_filter_reaches(bench, item, days):
    site = bench(channels={"A.X": {"item": item, "interval": HOUR}})
    site.feed(np.arange(0, 30 * DAY, HOUR), {"A.X": np.arange(720)})
    site.edit("A.X", "gap", 10 * DAY + 5 * HOUR, 10 * DAY + 6 * HOUR)
    site.edit("A.X", "gap", 20 * DAY - HOUR, 20 * DAY + HOUR)
    with site.archive._session.reading() as products:
        series = from_archive.trace(products, "A.X", "day", Span(), "edited", "en").series
    assert ((series.times[series.has(Flag.FILLED)] - T0) // DAY).tolist() == days


@pytest.mark.parametrize(("keys", "said"), [({"correct": {"tide": True}}, "until there is a fit"), ({}, "`correct`")])
def test_a_corrected_plot_without_a_fit_says_so(bench, keys, said):
    site = bench(channels={"A.X": {"item": "tilt", "interval": HOUR} | keys})
    site.feed([0, HOUR], {"A.X": [1, 2]})
    with pytest.warns(match=said):
        compose.read(PlotOptions(channels=["A.X"], stage="corrected"), lambda: site.archive._session, pytest.fail)
