"""A review of the Bárðarbunga dike's swarm of 2014, whose codas all run into each other."""

import numpy as np
import obspy
import pandas as pd
import pytest
from playwright.sync_api import expect

from tests.analyst.serving import served
from tests.browser.steps import ready, save, stored

AXES = {"Z": {"component": "vertical"}, "N": {"azimuth": 0}, "E": {"azimuth": 90}}


@pytest.fixture
def swarm(shell, data):
    """The URL of its pages. The model is a gradient, here in layers of 500 m."""
    folder, tops = data / "iceland-swarm", np.arange(-3, 20, 0.5)
    depths, *speeds = pd.read_csv(folder / "model.csv").to_numpy().T
    vp, vs = (np.interp(tops + 0.25, depths, each) for each in speeds)
    pd.DataFrame({"depth": tops, "vp": vp, "vs": vs}).to_csv(shell.path / "model.csv", index=False)
    places = pd.read_csv(folder / "stations.csv", index_col="station")[["latitude", "longitude", "elevation_m"]]
    shell.configure(
        stations=places.rename(columns={"elevation_m": "elevation"}).to_dict("index"),
        channels={
            f"{t.stats.station}.{t.stats.channel}": {"item": "seismic", "rate": 100, "source": f"seed:{t.id}"}
            | AXES[t.id[-1]]
            for t in obspy.read(folder / "waveforms.mseed", headonly=True)
        },
        quakes={"model": "model.csv"},
    )
    shell.run("replay", folder / "waveforms.mseed")
    with served(shell.path) as url:
        yield url + "/"


def test_a_shift_of_one_sample_leaves_each_real_earthquake_where_and_as_large_as_it_was(browser, swarm):
    page = browser(swarm)
    quakes = page.request.get("/api/quakes").json()["quakes"]
    assert len(quakes) >= 17
    for quake in quakes[::3]:
        before = stored(page, quake["id"])
        page.goto(f"/quakes?id={quake['id']}")
        ready(page)
        page.click(f".section [data-code={before['picks'][0]['station']}]")
        page.locator(".readings .shift").first.click()
        expect(page.locator(".work h2").first).to_contain_text("unsaved")
        save(page)
        after = stored(page, quake["id"])
        assert (after["state"], after["readings"]) == ("reviewed", before["readings"])
        assert after["depth"] == pytest.approx(before["depth"], abs=0.5)
        assert after["duration_magnitude"] == pytest.approx(before["duration_magnitude"], abs=0.1)
