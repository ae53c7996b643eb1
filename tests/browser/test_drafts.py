"""A review changes only what the operator has changed, and loses nothing. The two earthquakes are 15 s apart."""

from dataclasses import replace

import pandas as pd
import pytest
from playwright.sync_api import expect

from analyst.quakes import from_monitor, review
from common.methods.quakes.data_classes import QuakeReport
from common.times import Span
from tests.analyst import shaken
from tests.browser.steps import enter, freeze, press, ready, save, stored, told
from tests.harness import T0


@pytest.fixture
def site(bench):
    site = bench(**shaken.NETWORK)
    shaken.record(site)
    report(site, "A")
    return site


def report(site, quality):
    """As a monitor does. Only the second is read at S10."""
    first, second = ([replace(each, quality=quality) for each in shaken.true_readings(s)] for s in shaken.SOURCES)
    readings = [each for each in first if each.station != "S10"], second
    with site.archive._session.writing() as products:
        quakes = review.solve_together(products, [review.Revision(None, None, each) for each in readings])
        span = Span(T0, T0 + shaken.SECONDS)
        from_monitor.store_report(products.connection, QuakeReport(span, [span], quakes), "monitor")


@pytest.fixture
def page(browser, site):
    page = browser(site, "/quakes?id=1")
    ready(page)
    return page


def onsets(quake):
    return sorted((each["station"], each["phase"], each["time"]) for each in quake["picks"] if each["phase"] != "F")


def time_of(page, phase):
    return pd.Timestamp(page.inner_text(f"tr[data-phase={phase}] .when"))


def shift(page):
    """The chosen station's P, by a sample."""
    page.keyboard.press(".")
    expect(page.locator(".work h2").first).to_contain_text("unsaved")


def go_back(page, version):
    page.locator(".versions button", has_text=f"v{version}").click()
    expect(page.locator(".work h2").first).to_contain_text("is in force")
    ready(page)


def test_a_shift_of_one_sample_leaves_the_magnitudes(page):
    before = stored(page, 1)
    shift(page)
    save(page)
    after = stored(page, 1)
    assert onsets(after) != onsets(before)
    for kind in "duration_magnitude", "amplitude_magnitude":
        assert after[kind] == pytest.approx(before[kind], abs=0.05)


def test_after_regrouping_a_coda_still_ends_at_the_neighbour(page):
    before = stored(page, 1)
    page.select_option("tr[data-phase=S] [name=move]", label="#2")
    save(page)
    assert stored(page, 1)["duration_magnitude"] == pytest.approx(before["duration_magnitude"], abs=0.1)


@pytest.mark.parametrize("merging", [False, True])
def test_going_back_behind_a_regrouping_or_a_merge_leaves_each_reading_once(page, merging):
    before = [onsets(stored(page, id)) for id in (1, 2)]
    if merging:
        page.click(".neighbours .merge")
        expect(page.locator(".neighbours")).to_contain_text(
            words := "#2 is merged into #1: 2 readings taken, 20 dropped"
        )
    else:
        page.select_option("[name=move-station]", label="#2")
    save(page)
    assert not merging or words in stored(page, 2)["comment"]
    go_back(page, 1)
    page.click("#accept")
    told(page, "Earthquake 2 is saved as version 3")
    assert [onsets(stored(page, id)) for id in (1, 2)] == before
    assert stored(page, 2)["state"] == "automatic"


def test_an_end_of_motion_and_a_comment_are_each_kept_by_save(page):
    page.click(".joined [data-phase=F]")
    chart = page.locator(".components .u-over").first
    chart.click(position={"x": 0.9 * chart.bounding_box()["width"], "y": 30})
    end = time_of(page, "F")
    save(page)
    assert time_of(page, "F") == end
    shift(page)
    save(page)
    assert abs(time_of(page, "F") - end) <= pd.Timedelta("20ms")
    page.fill("[name=comment]", "felt")
    page.click("#save")
    expect(page.locator(".versions .line").first).to_contain_text("felt")


def test_a_rejected_one_stays_rejected_and_rejecting_from_an_old_version_leaves_the_solution(page):
    page.keyboard.press("x")
    save(page)
    revised = onsets(stored(page, 1))
    go_back(page, 1)
    page.click("#reject")
    told(page, "Earthquake 1 is saved as version 3, rejected")
    assert onsets(stored(page, 1)) == revised
    expect(page.locator(".work h2").first).to_contain_text("v3")
    ready(page)
    page.keyboard.press("ArrowDown")
    page.select_option("tr[data-phase=P] [name=quality]", "C")
    page.click("#save")
    told(page, "version 4, rejected")


def test_a_focused_menu_takes_the_letters(page):
    quality = page.locator("tr[data-phase=P] [name=quality]")
    quality.focus()
    for letter in "dra":
        page.keyboard.press(letter)
        if letter == "d":
            expect(quality).to_have_value("D")
    expect(page.locator("#notice")).to_be_hidden()
    assert stored(page, 1)["present"] == 1
    page.keyboard.press("Escape")
    press(page, "w", "#save")
    told(page, "version 2")


def test_saving_after_another_keeps_the_draft_and_both_changes_can_stand(page, browser, site):
    freeze(page)
    shift(page)
    page.fill("[name=comment]", "mine")
    mine, other = time_of(page, "P"), browser(site, "/quakes?id=1")
    ready(other)
    other.click("tr[data-phase=S] .remove")
    save(other)
    page.click("#save")
    told(page, "has made version 2 of earthquake 1")
    expect(page.locator("[name=comment]")).to_have_value("mine")
    page.click("#newer button")
    expect(page.locator("tr[data-phase=S]")).to_have_count(0)
    save(page)
    assert (time_of(page, "P"), stored(page, 1)["readings"], stored(page, 1)["comment"]) == (mine, 19, "mine")


def test_saving_with_the_network_cut_keeps_the_draft_and_says_how_things_stand(page):
    shift(page)
    page.context.set_offline(True)
    page.click("#save")
    told(page, "Your draft is kept")
    expect(page.locator(".warnings")).to_have_text("The analyst does not answer.")
    page.context.set_offline(False)
    press(page, "w", "#save")
    told(page, "Earthquake 1 is saved as version 2")


def test_a_version_that_the_monitor_adds_during_a_review_is_told_and_the_draft_goes_on_it(page, site):
    enter(page, "[name=comment]", "mine")
    shift(page)
    mine = time_of(page, "P")
    report(site, "B")
    expect(page.locator("#newer")).to_contain_text("monitor has made version 2 of earthquake 1")
    page.click("#newer button")
    save(page)
    qualities = [each["quality"] for each in stored(page, 1)["picks"] if each["phase"] != "F"]
    assert (time_of(page, "P"), qualities.count("A"), qualities.count("B")) == (mine, 1, 19)
