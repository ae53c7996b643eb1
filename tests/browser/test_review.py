"""The demo's third and fourth earthquakes are 20 s apart, and its fifth makes the gauges of SKM step."""

import re

import pandas as pd
import pytest
from playwright.sync_api import expect

from tests.browser.steps import MARKUP, enter, ready, save, stored, wall


@pytest.fixture
def planted(scenario):
    return scenario.quakes


def id_of(page, source):
    span = {"start": int(source.time) - 2, "end": int(source.time) + 3}
    return page.request.get("/api/quakes", params=span).json()["quakes"][0]["id"]


def opened(page, source):
    page.goto(f"/quakes?id={(id := id_of(page, source))}")
    ready(page)
    return id


def test_a_pick_snaps_relocates_and_is_saved_as_a_version_with_its_author(page, planted):
    id = opened(page, planted[0])
    before, figures = stored(page, id), page.locator(".origin")
    count, when = before["readings"], page.locator("tr[data-phase=P] .when")
    onset = pd.Timestamp(when.inner_text())
    page.keyboard.press("x")
    expect(figures).to_contain_text(f"{count - 1} at")
    page.keyboard.press("z")
    expect(figures).to_contain_text(f"{count} at")
    for _ in range(2):
        page.keyboard.press("+")
    page.keyboard.press("x")
    expect(when).to_have_count(0)

    chart = page.locator(".components .u-over").first
    width, pointed = chart.bounding_box()["width"], None
    left = 0.2 * width
    while pointed is None or pointed < onset + pd.Timedelta("50ms"):
        chart.hover(position={"x": (left := left + width / 80), "y": 30})
        pointed = pd.Timestamp(page.locator(".components .reading").first.inner_text().split()[1])
    chart.click(position={"x": left, "y": 30})
    assert abs(pd.Timestamp(when.inner_text()) - onset) <= pd.Timedelta("30ms")
    page.keyboard.press("4")
    assert stored(page, id)["present"] == before["present"]

    page.keyboard.press("c")
    page.keyboard.type(MARKUP + "\n")
    save(page)
    author = page.request.get("/api/network").json()["visitor"]["name"]
    expect(page.locator(".versions .line").first).to_contain_text(re.compile(f"reviewed{author}.*{re.escape(MARKUP)}"))
    expect(page.locator("tr[data-phase=P] [name=quality]")).to_have_value("D")
    page.locator(".versions button").last.click()
    expect(page.locator(".work h2").first).to_contain_text("is in force")
    expect(page.locator("tr[data-phase=P] [name=quality]")).not_to_have_value("D")


def test_readings_change_places_with_a_neighbours_and_part_as_a_new_earthquake(page, planted):
    id, other = opened(page, planted[2]), id_of(page, planted[3])
    before = stored(page, id)
    page.select_option("tr[data-phase=S] [name=move]", label=f"#{other}")
    expect(page.locator(".readings")).to_contain_text("belongs to another earthquake")
    expect(page.locator(".section [aria-current] .questioned")).to_be_visible()
    page.keyboard.press("z")
    for count in range(3):
        page.select_option("[name=move-station]", label="new" if count else "a new earthquake")
        if not count:
            expect(page.locator(".neighbours")).to_contain_text("Add readings")
            expect(page.locator("#save")).to_be_disabled()
        page.keyboard.press("ArrowDown")
    save(page)
    after = stored(page, id)
    assert after["stations"] == before["stations"] - 3
    (new,) = set(after["neighbours"]) - set(before["neighbours"])

    page.click(f".neighbours [data-id='{new}'] .merge")
    save(page)
    assert (stored(page, id)["stations"], stored(page, new)["state"]) == (before["stations"], "rejected")
    assert stored(page, other)["state"] == "automatic"


def test_the_map_shows_the_week_before_and_leads_to_a_review_that_one_key_ends(page, planted):
    id = id_of(page, planted[1])
    page.goto("/")
    for days, count in (1, 1), (-1, 0), (6, 1), (8, 0), (0.1, 1):
        enter(page, "#clock", wall(planted[1].time + days * 86400))
        expect(page.locator(f"[data-quake='{id}']")).to_have_count(count)
    page.click(f"[data-quake='{id}']")
    ready(page)
    page.keyboard.press("a")
    expect(page.locator(f".listed [data-id='{id}']")).to_contain_text("reviewed")


def test_a_proposal_leads_to_its_earthquake(page, planted):
    edits = page.request.get("/api/edits?state=proposed").json()["edits"]
    page.goto(f"/edit?id={next(edit['id'] for edit in edits if edit['earthquake'])}")
    page.click(".coincident")
    expect(page.locator(".work h2").first).to_contain_text(f"Earthquake {id_of(page, planted[4])}")
