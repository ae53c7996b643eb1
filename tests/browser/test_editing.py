"""Edit: each decision acts on what was seen, once, and can be taken back."""

import re

import pytest
from playwright.sync_api import expect

from tests.browser import sites
from tests.browser.sites import states
from tests.browser.steps import enter, freeze, lose_next_answer, press, told, wall
from tests.harness import T0


@pytest.fixture
def site(bench):
    return sites.stepped(bench)


def decide(page, key, episode):
    expect(page.locator("#episode h2")).to_contain_text(f"Episode {episode}")
    press(page, key, "#reject")


@pytest.fixture
def accepted(browser, site):
    """The page on which episode 1 has just been accepted."""
    page = browser(site, "/edit?id=1&order=oldest")
    decide(page, "a", 1)
    told(page, "Episode 1: applied")
    return page


def test_undo_after_a_rejection_takes_back_that_and_redo_repeats_it(accepted, site):
    decide(accepted, "r", 2)
    told(accepted, "Episode 2: rejected")
    for key, button, words, after in (
        ("u", "#undo", "Undone (Episode 2: rejected)", ["applied", "proposed", "proposed"]),
        ("u", "#undo", "Undone (Episode 1: applied)", ["proposed", "proposed", "proposed"]),
        ("y", "#redo", re.compile("^Episode 1: applied"), ["applied", "proposed", "proposed"]),
        ("y", "#redo", re.compile("^Episode 2: rejected"), ["applied", "rejected", "proposed"]),
    ):
        press(accepted, key, button)
        told(accepted, words)
        assert states(site) == after


def test_a_double_click_decides_one_and_undoes_one(accepted, site):
    expect(accepted.locator("#episode h2")).to_contain_text("Episode 2")
    accepted.click("#accept", click_count=2, delay=100)
    expect(accepted.locator("#episode h2")).to_contain_text("Episode 3")
    accepted.click("#undo", click_count=2, delay=100)
    told(accepted, "Undone (Episode 2: applied)")
    expect(accepted.locator("#reject")).to_be_enabled()
    assert states(site) == ["applied", "proposed", "proposed"]


def test_undo_after_a_refused_save_leaves_the_decision_before_it(accepted, site):
    freeze(accepted)
    expect(accepted.locator("#episode h2")).to_contain_text("Episode 2")
    with site.editing("Kim") as log:
        log.reject(*log.find([2]))
    decide(accepted, "a", 2)
    told(accepted, "Not saved")
    press(accepted, "u", "#undo")
    told(accepted, "nothing is taken back")
    assert states(site) == ["applied", "rejected", "proposed"]


def test_undo_after_a_lost_answer_takes_back_what_was_saved_unseen(accepted, site):
    freeze(accepted)
    lose_next_answer(accepted, "edits/decide")
    decide(accepted, "a", 2)
    told(accepted, "may or may not be saved")
    press(accepted, "u", "#undo")
    told(accepted, "Undone (Episode 2: applied)")
    assert states(site) == ["applied", "proposed", "proposed"]


def test_a_stale_tab_gets_a_conflict_and_neither_relabels_nor_undoes_the_others_edit(browser, site):
    stale, other = (browser(site, "/edit?id=1") for _ in range(2))
    expect(stale.locator("#reject")).to_be_enabled()
    freeze(stale)
    decide(other, "e", 1)
    told(other, "Episode 1: applied")
    for key in "ar":
        decide(stale, key, 1)
        told(stale, "conflict")
        stale.click("#notice button")
    assert (states(site)[0], site.log()[0]["cause"]) == ("applied", "earthquake")
    stale.unroute("**/api/pulse*")
    expect(stale.locator(".warning")).to_have_text("Someone else has decided this episode meanwhile.")


def test_episodes_are_filtered_sorted_decided_in_bulk_and_reopened(browser, site):
    page = browser(site, "/edit?order=newest")
    dates = [wall(T0 + 60 * (minute - 1), "UTC") for minute in reversed(sites.STEPS)]
    expect(page.locator(".episode b")).to_have_text(dates)
    enter(page, "[name=from]", "2026/3/2")
    expect(page.locator(".episode b")).to_have_text(dates[:2])
    page.click("[data-advice=apply] summary")
    page.check("[data-advice=apply] [name=all]")
    page.click(".bulk .reject")
    told(page, "2 episodes: rejected")
    assert states(site) == ["proposed", "rejected", "rejected"]
    page.select_option("[name=state]", "rejected")
    expect(page.locator("#episode h2")).to_contain_text("Episode 3")
    press(page, "o", "#reopen")
    told(page, "Episode 3: waiting again")
    assert states(site) == ["proposed", "rejected", "proposed"]
    page.select_option("[name=channel]", "A.Y")
    expect(page.locator(".episode")).to_have_count(0)


@pytest.fixture
def previewed(browser, site):
    """The first step, by hand."""
    page = browser(site, "/edit?tab=hand&channel=A.X")
    for name, minute in ("first", 999), ("last", 1000):
        enter(page, f"[name={name}]", wall(T0 + 60 * minute, "UTC"))
    expect(page.locator("#verdict")).to_have_text("Preview: offset, +400 mm")
    return page


@pytest.mark.parametrize(("field", "typed", "amount"), [("reason", "cable", 400), ("amount", "390", 390)])
def test_one_click_on_save_from_inside_a_field_saves_the_amount_previewed(previewed, site, field, typed, amount):
    previewed.click(f"[name={field}]")
    previewed.keyboard.type(typed)
    previewed.click("#save", delay=200)
    told(previewed, f"is applied: offset, +{amount} mm")
    assert [row["amount"] for row in site.log() if row["state"] == "applied"] == pytest.approx([amount])


def test_a_preview_that_anothers_edit_has_outdated_is_not_saved_and_the_draft_stays(previewed, site):
    previewed.fill("[name=reason]", "cable")
    site.edit("A.X", "offset", 990 * 60, 991 * 60, amount=7)
    previewed.click("#save")
    told(previewed, "Look at the new preview")
    expect(previewed.locator("[name=reason]")).to_have_value("cable")
    assert states(site).count("applied") == 1
