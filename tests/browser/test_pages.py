"""The main paths, on the demo while it takes data."""

import re

import pandas as pd
import pytest
from playwright.sync_api import expect

from tests.browser.steps import MARKUP, drag, enter, last_value, press, settled, show, told, wall


def hourly_value(page, url):
    page.goto(url)
    expect(page.locator(".chart .note")).to_contain_text("hourly values")
    return last_value(page)


def test_an_incident_leads_to_its_data_where_an_offset_changes_the_hours_until_it_is_undone(page, scenario):
    step = scenario.steps[0]
    page.goto("/")
    page.locator(".incident", has_text=step.channel).last.locator(".data").click()
    expect(page.locator(".chart").first).to_have_attribute("data-channel", step.channel)
    page.goto(f"/browse?channel={step.channel}")
    show(page, step.time - 43200, step.time + 43200)
    page.select_option("[name=every]", "hour")
    page.wait_for_url(re.compile("every=hour"))
    hours = page.url
    before = hourly_value(page, hours)

    page.click(".chart .edit")
    show(page, step.time - 1800, step.time + 1800)
    drag(page, 0.47, 0.53)
    expect(page.locator(".panes figcaption b")).to_have_text(["Before the jump", "The jump and the forecast", "Result"])
    page.fill("[name=reason]", MARKUP)
    page.click("#save")
    told(page, "is applied")
    assert before - hourly_value(page, hours) == pytest.approx(step.amount, rel=0.02)

    page.goto("/edit?tab=log")
    row = page.locator("tr", has_text=MARKUP)
    row.locator(".undo").click()
    expect(row).to_contain_text("undone")
    assert hourly_value(page, hours) == before


def test_a_gap_is_dragged_previewed_and_saved_while_new_data_come_in(page, demo, scenario):
    page.goto("/edit?tab=hand&channel=HIB.WELL")
    show(page, scenario.start + 86400, scenario.start + 86400 + 6000)
    page.select_option("[name=kind]", "gap")
    drag(page, 0.405, 0.505)
    expect(page.locator("#verdict")).to_have_text("Preview: filled gap, 10 values")
    archived = page.inner_text(".ages").partition("·")[0]
    expect(page.locator(".ages")).not_to_contain_text(archived, timeout=180_000)
    page.click("#save")
    expect(page.locator("tbody tr")).to_contain_text(wall(scenario.start + 86400 + 41 * 60))


def test_one_key_decides_an_episode_and_another_takes_that_back(page):
    episode = next(each for each in page.request.get("/api/episodes").json() if each["changes"])
    page.goto(f"/edit?id={max(episode['versions'], key=int)}")
    for key, outcome in ("k", "kept as an earthquake's"), ("r", "rejected"), ("a", "applied"):
        press(page, key, "#reject")
        told(page, words := f"Episode {episode['episode']}: {outcome}")
        press(page, "u", "#undo")
        told(page, f"Undone ({words})")
    assert episode["episode"] in [each["episode"] for each in page.request.get("/api/episodes").json()]


def test_only_what_is_asked_is_unfolded(page):
    page.goto("/edit")
    expect(page.locator("details[open]")).to_have_attribute("data-advice", "ask")
    fold = page.locator("details:not([data-advice=ask]):has(.episode)").first
    fold.locator("summary").click()
    expect(fold.locator(".episode:visible")).to_have_count(int(fold.locator(".tag").inner_text()))
    fold.locator(".episode button").first.click()
    expect(page.get_by_role("button", name="Reject")).to_be_enabled()


def test_the_map_shows_the_slip_and_the_limits_and_plays_back(page, scenario):
    page.goto("/")
    enter(page, "#clock", wall(scenario.slips[0].span.start + 3 * 86400))
    expect(page.locator("path.source").first).to_be_visible()
    expect(page.locator("path.cell").first).to_be_attached()
    page.check("[name=limits]")
    expect(page.locator(".leaflet-limits-pane path").first).to_be_attached()
    page.uncheck("[name=limits]")
    page.locator("#slider").press("Home")
    expect(page.locator("path.source")).to_have_count(0)
    first = page.input_value("#clock")
    page.click("#play")
    expect(page.locator("#clock")).not_to_have_value(first)
    page.click("[data-station=HRN]")
    expect(page.locator("[data-channel='HRN.G1']")).to_be_visible()


def test_a_slip_is_one_incident_that_stays_on_top_with_its_present_position_when_acknowledged(page, scenario):
    page.goto("/")
    slip, last = page.locator(".incident[data-cause=slip]"), scenario.slips[-1]
    expect(slip.locator(".plot .chart").first).to_be_visible()
    assert int(slip.locator(".members").inner_text().split()[0]) > 5
    slip.locator(".acknowledge").click()
    enter(page, "[name=comment]:visible", MARKUP)
    expect(slip.locator(".signed")).to_contain_text(MARKUP)
    expect(page.locator(".incident").first).to_have_attribute("data-cause", "slip")
    time, *place = re.match(r"At (.*) it .* at (.*)°N (.*)°E", slip.locator(".position").inner_text()).groups()
    assert pd.Timestamp.now("UTC") - pd.Timestamp(time, tz="Asia/Tokyo") < pd.Timedelta("3h")
    assert list(map(float, place)) == pytest.approx([last.latitude, last.longitude], abs=0.2)


def test_a_url_restores_a_zoomed_view_whose_values_can_be_downloaded(page):
    page.goto("/browse?channel=HRN&stage=corrected")
    settled(page)
    drag(page, 0.2, 0.25)
    settled(page)
    start = page.input_value("[name=start]")
    page.reload()
    settled(page)
    assert abs(pd.Timestamp(page.input_value("[name=start]")) - pd.Timestamp(start)) <= pd.Timedelta("1min")
    with page.expect_download() as download:
        page.click("#download")
    table = pd.read_csv(download.value.path())
    assert len(table) == pytest.approx(0.05 * 30 * 1440, rel=0.05)
    assert {"HRN.G1", "HRN.G2", "HRN.G3"} < set(table)


def test_live_traces_scroll_each_in_its_own_unit(page):
    page.goto("/live?channel=HRN.G1&channel=HRN.BARO")
    expect(page.locator("#nodes .tag")).to_have_text(["running"] * 3)
    expect(page.locator(".chart .unit")).to_have_text(["µstrain", "hPa"])
    expect(page.locator(".warnings")).to_be_empty()
    clock = page.locator(".live h2 .note")
    expect(clock).to_contain_text("acquirer ·")
    expect(clock).not_to_have_text(clock.inner_text())
    page.locator("#records a").first.click()
    expect(page.locator(".chart .note").first).to_contain_text("second values")


def test_the_terms_and_the_closure_can_be_shown(page):
    page.goto("/browse?channel=HRN.G1&channel=KKG.G1&stage=corrected")
    page.check("[name=terms]")
    expect(page.locator(".term b")).to_contain_text(["tide", "pressure"])
    page.check("[name=closure]")
    expect(page.locator(".chart[data-channel]").last).to_have_attribute("data-channel", "KKG.CLOSURE")
