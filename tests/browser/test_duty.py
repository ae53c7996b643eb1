"""Watch and Live: no alarm is hidden, and silence never looks like health."""

import signal
import time
from contextlib import ExitStack

import numpy as np
import pandas as pd
import pytest
from playwright.sync_api import expect

from analyst.web import app, serving
from common.home.folder import Home
from common.home.settings import NODES
from tests.browser.sites import GAUGE, Watched
from tests.browser.steps import enter, lose_next_answer, told, wall
from tests.harness import T0
from tests.system.processes import launched, wait_until

GREEN, GREY = "#3d8b6a", "#aab4be"
PLACED = {"stations": {"A": {"latitude": 35, "longitude": 138}}, "channels": {"A.X": GAUGE}}


@pytest.fixture
def watched(bench):
    """A has had an alarm, which has ended."""
    watched = Watched(bench)
    watched.go_on(30, A=15)
    watched.go_on(2 * 1440)
    return watched


def card(page, station):
    return page.locator(".incident", has_text=f"{station}.X")


def acknowledge(incident, comment, clicks=1):
    incident.locator(".acknowledge").click()
    incident.locator("[name=comment]").fill(comment)
    incident.locator("form .primary").click(click_count=clicks)


def test_a_new_incident_appears_and_is_acknowledged_while_a_comment_is_being_typed(browser, watched):
    page = browser(watched.site, "/")
    card(page, "A").locator(".acknowledge").click()
    page.keyboard.type("half a ")
    watched.go_on(30, B=25)
    expect(page.locator(".incident")).to_contain_text(["B.X", "A.X"])
    page.keyboard.type("thought")
    acknowledge(card(page, "B"), "seen")
    expect(card(page, "B").locator(".signed")).to_contain_text("seen")
    card(page, "A").locator("form .primary").click()
    expect(card(page, "A").locator(".signed")).to_contain_text("half a thought")


def test_comments_add_up_and_neither_a_double_click_nor_a_lost_answer_doubles_one(browser, watched):
    page = browser(watched.site, "/")
    incident = card(page, "A")
    acknowledge(incident, "first", clicks=2)
    expect(incident.locator(".signed")).to_have_count(1)
    page.wait_for_timeout(600)  # or it would be a third click
    lose_next_answer(page, "incidents/acknowledge")
    acknowledge(incident, "second")
    told(page, "may or may not be saved")
    incident.locator("[name=comment]").press("Enter")
    expect(incident.locator("form")).to_be_hidden()
    page.reload()
    expect(incident.locator(".signed")).to_contain_text(["first", "second"])
    expect(incident.locator(".signed")).to_have_count(2)


def test_an_acknowledgement_holds_for_the_level_that_was_seen(browser, watched):
    watched.go_on(30, B=15)
    page = browser(watched.site, "/")
    card(page, "B").locator(".acknowledge").click()
    watched.go_on(20, B=60)
    expect(card(page, "B").locator("h3 .level")).to_have_text("3")
    enter(page, "[name=comment]:visible", "only small")
    told(page, "has risen to level 3")
    expect(card(page, "B").locator(".acknowledge")).to_have_text("Acknowledge")


def test_what_is_not_acknowledged_stays_in_sight_however_old(browser, watched):
    watched.go_on(45 * 1440)
    page = browser(watched.site, "/")
    acknowledge(card(page, "A"), "at last")
    expect(card(page, "A")).to_have_count(0)


def _luminance(colour):
    """WCAG 2.2."""
    parts = np.array(colour)
    return np.where(parts <= 0.04045, parts / 12.92, ((parts + 0.055) / 1.055) ** 2.4) @ [0.2126, 0.7152, 0.0722]


def test_acknowledged_badges_have_a_contrast_of_4_5(browser, watched):
    watched.go_on(30, B=25, C=50)
    watched.go_on(2 * 1440)
    page = browser(watched.site, "/")
    page.click("#acknowledge-all")
    expect(page.locator(".incident:not(.new) h3 .level")).to_have_count(3)
    styles = page.locator(".incident h3 .level").evaluate_all("""(badges) => badges.map((badge) => {
        let opacity = 1;
        for (let each = badge; each; each = each.parentElement) opacity *= getComputedStyle(each).opacity;
        const { color, backgroundColor } = getComputedStyle(badge);
        const colours = [color, backgroundColor].map((text) => text.match(/[\\d.]+/g).map(Number));
        return [badge.textContent, opacity, ...colours];
    })""")
    assert sorted(level for level, *_ in styles) == ["1", "2", "3"]
    for _, opacity, *colours in styles:
        dark, light = sorted(_luminance(opacity * np.divide(each, 255) + (1 - opacity)) for each in colours)
        assert (light + 0.05) / (dark + 0.05) >= 4.5


def test_arrow_keys_move_the_slider_by_an_hour_and_page_keys_by_a_day(browser, watched):
    page = browser(watched.site, "/?time=2026-03-03T12:00")
    for key, hours in ("ArrowLeft", 59), ("PageDown", 35), ("ArrowRight", 36):
        page.press("#slider", key)
        expect(page.locator("#clock")).to_have_value(wall(T0 + 3600 * hours, "UTC"))


def test_a_stopped_monitor_is_told_and_no_station_stays_green(browser, shell):
    shell.configure(**PLACED)
    times = pd.date_range(end=pd.Timestamp.now("UTC").floor("min"), periods=600, freq="min")
    pd.DataFrame({"A.X": np.arange(600) % 7}, times.rename("time")).to_csv(shell.path / "data.csv")
    shell.run("replay", shell.path / "data.csv")
    with ExitStack() as stack:
        nodes = {node: stack.enter_context(launched(shell, node)) for node in NODES}
        page = browser(wait_until(lambda: serving.address(Home(shell.path))), "/?show=map")
        expect(page.locator("[data-station=A]")).to_have_attribute("fill", GREEN)
        expect(page.locator(".warnings")).to_be_empty()
        nodes["monitor"].send_signal(signal.SIGINT)
        expect(page.locator(".warnings")).to_have_text("The monitor is stopped: no new alarms can come.")
        expect(page.locator("[data-station=A]")).to_have_attribute("fill", GREY)
        expect(page.locator(".incidents")).to_contain_text("nothing is being watched")


def test_the_maps_time_is_the_monitors_and_not_the_archives(browser, watched):
    watched.site.feed(60 * np.arange(5 * 1440, 6 * 1440), {"A.X": np.full(1440, 15)})
    page = browser(watched.site, "/")
    expect(page.locator(".ages")).to_contain_text("Archive until 2026-03-06 23:59")
    expect(page.locator("#clock")).to_have_value("2026-03-05 00:29")


@pytest.mark.parametrize(
    ("age", "warning", "tile"), [(243, "newest came 8 months ago", "stale"), (None, "no data yet", "no data")]
)
def test_old_data_and_none_do_not_look_sound(browser, bench, age, warning, tile):
    site = bench(**PLACED)
    if age:
        site.feed((time.time() - T0) // 60 * 60 - age * 86400 - 60 * np.arange(600)[::-1], {"A.X": np.arange(600) % 7})
    page = browser(site, "/?show=map")
    expect(page.locator(".warnings")).to_contain_text(warning)
    expect(page.locator("[data-station=A]")).to_have_attribute("fill", GREY)
    page.goto("/live")
    expect(page.locator("#stations .tile")).to_contain_text(f"1 of 1: {tile}")
    expect(page.locator("#stations")).not_to_contain_text("sound")


@pytest.mark.parametrize("channels", [{"A.X": GAUGE}, {"A.Z": {"item": "seismic", "rate": 100}}])
def test_every_page_of_an_empty_home_opens_without_an_error(browser, bench, channels):
    page = browser(bench(channels=channels))
    for path in *app.PAGES, "/edit?tab=hand", "/edit?tab=log":
        page.goto(path, wait_until="load" if path == "/live" else "networkidle")
        expect(page.locator(".empty, .chart").first).to_be_visible()
        expect(page.locator("#notice")).to_be_hidden()


def test_a_home_with_no_positions_opens_on_its_channels(browser, bench):
    site = bench(channels={"W.LEVEL": GAUGE})
    site.feed(60 * np.arange(600), {"W.LEVEL": np.arange(600)})
    page = browser(site, "/")
    expect(page.locator(".glances .value")).to_have_text("599 mm")
    expect(page.locator(".glances .age")).to_contain_text("ago")
    expect(page.locator("#map")).to_have_count(0)
    page.click(".glances canvas")
    expect(page.locator(".chart")).to_have_attribute("data-channel", "W.LEVEL")


def test_a_record_opens_with_the_channels_that_triggered_it(browser, bench, rng):
    names, shaken = [f"S.X{n:02}" for n in range(25)], ["S.X24", "S.X22"]
    site = bench(
        channels={name: {"item": "gauge", "rate": 1} for name in names},
        triggers={"level": {"shock": {"channels": names, "level": 100}}},
    )
    seconds, samples = np.arange(3600), {name: rng.normal(0, 1, 3600).round() for name in names}
    for name, size in zip(shaken, (900, 400), strict=True):
        samples[name] += size * np.sin(seconds) * (abs(seconds - 1830) < 30)
    site.feed(seconds, samples)
    page = browser(site, "/live")
    page.click("#records a")
    expect(page.locator(".chart figcaption b")).to_have_text(shaken)
