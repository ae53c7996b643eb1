"""The demo on a phone: by touch alone, and in Japanese."""

import re

import pandas as pd
import pytest
from playwright.sync_api import expect

from tests.browser.steps import PHONE, ready, settled, told

ENGLISH = re.compile(r"\b[A-Za-z][a-z]+ [a-z]{2,} [a-z]{2,}\b")


@pytest.fixture
def phone(browser, demo):
    return browser(demo.url, **PHONE)


def swipe(page, *fingers):
    """Each finger goes from one share of the first chart's width to another."""
    chart, session = page.locator(".charts .u-over").first, page.context.new_cdp_session(page)
    chart.scroll_into_view_if_needed()
    box = chart.bounding_box()
    for kind, done in ("touchStart", 0), *(("touchMove", n / 4) for n in range(1, 5)), ("touchEnd", None):
        shares = [] if done is None else [first + done * (last - first) for first, last in fingers]
        points = [{"x": box["x"] + share * box["width"], "y": box["y"] + 40, "id": n} for n, share in enumerate(shares)]
        page.wait_for_timeout(20 if points else 200)  # the fingers rest, or the browser takes it for a fling
        session.send("Input.dispatchTouchEvent", {"type": kind, "touchPoints": points})


def days_shown(page):
    settled(page)
    start, end = (pd.Timestamp(page.input_value(f"[name={name}]")) for name in ("start", "end"))
    return (end - start) / pd.Timedelta(days=1)


def test_on_the_map_brings_the_map_into_sight(phone):
    phone.goto("/")
    button = phone.locator(".incident .locate").last
    button.scroll_into_view_if_needed()
    expect(phone.locator("#map")).not_to_be_in_viewport()
    button.tap()
    expect(phone.locator("#map")).to_be_in_viewport(ratio=0.9)
    expect(phone.locator("#latest")).to_be_enabled()


def test_one_finger_zooms_in_and_two_zoom_out(phone):
    phone.goto("/browse?channel=HRN.G1")
    assert days_shown(phone) == pytest.approx(30)
    swipe(phone, (0.2, 0.4))
    assert days_shown(phone) == pytest.approx(6, rel=0.05)
    swipe(phone, (0.1, 0.3), (0.9, 0.7))
    assert days_shown(phone) == pytest.approx(12, rel=0.1)


def test_a_gap_is_chosen_and_saved_and_an_episode_decided_by_touch(phone, scenario):
    start, end = (pd.Timestamp(scenario.start + 2 * 86400 + s, unit="s").isoformat() for s in (0, 3000))
    phone.goto(f"/edit?tab=hand&channel=HRN.G1&start={start}Z&end={end}Z")
    settled(phone)
    phone.select_option("[name=kind]", "gap")
    swipe(phone, (0.4, 0.6))
    expect(phone.locator("#verdict")).to_contain_text("filled gap")
    phone.tap("#save")
    told(phone, "is applied")
    phone.goto(f"/edit?id={phone.request.get('/api/episodes').json()[-1]['episode']}")
    phone.tap("#reject")
    told(phone, "rejected")
    phone.tap("#undo")
    told(phone, "Undone")


def test_a_pick_is_removed_placed_and_shifted_by_touch(phone):
    phone.goto("/quakes")
    ready(phone)
    when = phone.locator("tr[data-phase=P] .when")
    phone.tap("tr[data-phase=P] .remove")
    expect(when).to_have_count(0)
    phone.locator(".components .u-over").first.tap()
    placed = when.inner_text()
    phone.locator("tr[data-phase=P] .shift").last.tap()
    expect(when).not_to_have_text(placed)


def test_every_page_fits_and_is_wholly_japanese(phone):
    phone.goto("/")
    phone.tap("#language")
    expect(phone.locator("header nav")).to_contain_text("監視")
    pages = {
        "/": ".incident .chart",
        "/?show=channels": ".tile",
        "/browse?channel=HRN&channel=NO.SUCH": ".remark:not(:empty)",
        f"/edit?id={phone.request.get('/api/episodes').json()[0]['episode']}": ".pairs",
        "/edit?tab=hand": ".chart",
        "/edit?tab=log": "td",
        "/quakes": ".components .chart",
        "/live": ".tile",
    }
    for path, content in pages.items():
        phone.goto(path)
        expect(phone.locator(content).first).to_be_visible()
        assert phone.evaluate("document.documentElement.scrollWidth") <= PHONE["viewport"]["width"]
        assert ENGLISH.findall(phone.text_content("main").replace("img src", "")) == []
