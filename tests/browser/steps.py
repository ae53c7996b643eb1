"""What an operator does on more than one page."""

import pandas as pd
from playwright.sync_api import expect

MARKUP = "<img src=x onerror=alert(1)>"
PASSWORD = "a long password"
PHONE = {"viewport": {"width": 390, "height": 800}, "has_touch": True, "is_mobile": True}


def wall(time, zone="Asia/Tokyo"):
    return pd.Timestamp(time, unit="s", tz=zone).strftime("%Y-%m-%d %H:%M")


def enter(page, selector, text):
    page.fill(selector, text)
    page.press(selector, "Enter")


def settled(page):
    expect(page.locator(".charts")).to_have_attribute("data-state", "complete")


def show(page, start, end, zone="Asia/Tokyo"):
    for name, time in ("start", start), ("end", end):
        enter(page, f"[name={name}]", wall(time, zone))
    settled(page)


def drag(page, first, last):
    """Between two shares of the first chart's width."""
    box = page.locator(".charts .u-over").first.bounding_box()
    page.mouse.move(box["x"] + first * box["width"], box["y"] + 40)
    page.mouse.down()
    page.mouse.move(box["x"] + last * box["width"], box["y"] + 40, steps=3)
    page.mouse.up()


def last_value(page):
    """On the first chart, as the pointer reads it off."""
    settled(page)
    chart = page.locator(".u-over").first
    chart.hover(position={"x": chart.bounding_box()["width"] - 1, "y": 40})
    expect(page.locator(".reading").first).not_to_be_empty()
    return float(page.inner_text(".reading").split()[2].replace("−", "-"))


def told(page, words):
    expect(page.locator("#notice")).to_contain_text(words)


def press(page, key, button):
    """A key works once its button does."""
    expect(page.locator(button)).to_be_enabled()
    page.keyboard.press(key)


def freeze(page):
    """From now on the page learns nothing by itself, like one whose last look was a moment too early."""
    page.route("**/api/pulse*", lambda route: route.abort())


def lose_next_answer(page, route):
    """The request reaches the analyst."""
    page.route(f"**/api/{route}", lambda asked: (asked.fetch(), asked.abort()), times=1)


def log_in(page, name):
    page.fill("[name=name]", name)
    enter(page, "[name=password]", PASSWORD)
    expect(page.locator(".who")).to_contain_text(name)


def ready(page):
    """For an earthquake's review."""
    expect(page.locator(".quakes[data-ready=true] .components[data-station]")).to_be_visible()


def stored(page, id):
    return page.request.get(f"/api/quakes/{id}").json()


def save(page):
    """An earthquake's draft."""
    page.press("#save", "Enter")
    told(page, "is saved")
    expect(page.locator(".work h2").first).not_to_contain_text("unsaved")
    ready(page)
