"""Browse shows and gives what was asked for, or says why not."""

import pandas as pd
import pytest
from playwright.sync_api import expect

from tests.browser import sites
from tests.browser.steps import enter, last_value, settled, told


@pytest.fixture
def site(bench):
    return sites.stepped(bench, timezone="Asia/Tokyo")


def test_times_are_taken_as_people_type_them_and_what_is_no_day_is_refused(browser, site):
    page = browser(site, "/browse?channel=A.X&start=2026-01&end=2027-02")
    for typed, meant in {
        "2026/12/23 10:00": "2026-12-23T01:00",
        "2026-12-23 9:00": "2026-12-23T00:00",
        "２０２６－１２－２３　８：３０": "2026-12-22T23:30",
        "2026年12月3日 9時5分": "2026-12-03T00:05",
        "2026-12-01T00:00-03:30": "2026-12-01T03:30",
    }.items():
        enter(page, "[name=start]", typed)
        page.wait_for_url(f"**start={meant}:00Z**")
    for typed in "2026-11-31", "2026-02-29 10:00", "2026-11-30 25:00", "soon":
        enter(page, "[name=start]", typed)
        told(page, f"“{typed}” is no date and time")
        assert "start=2026-12-01T03:30" in page.url


@pytest.mark.parametrize("query", ["", "?channel=A"])
def test_a_station_is_its_channels_on_the_page_and_in_the_file(browser, site, query):
    page = browser(site, f"/browse{query}")
    if not query:
        page.select_option("[name=set]", "A")
    expect(page.locator(".chart figcaption b")).to_have_text(["A.X", "A.Y"])
    settled(page)
    with page.expect_download() as download:
        page.click("#download")
    assert pd.read_csv(download.value.path())[["A.X", "A.Y"]].count().tolist() == [3 * 1440] * 2


def test_nothing_to_show_or_to_download_is_told(browser, site):
    page = browser(site, "/browse?channel=A.Z")
    expect(page.locator(".remark")).to_contain_text('unknown channel "A.Z"')
    page.click("#download")
    told(page, "nothing to download")


def test_corrected_with_no_fit_says_so(browser, bench):
    channels = {
        "W.LEVEL": sites.GAUGE | {"correct": {"pressure": "W.BARO"}},
        "W.BARO": {"item": "pressure", "interval": 60},
    }
    site = bench(channels=channels)
    site.feed(range(0, 6000, 60), dict.fromkeys(channels, range(100)))
    page = browser(site, "/browse?channel=W.LEVEL")
    page.select_option("[name=stage]", "corrected")
    expect(page.locator(".remark")).to_contain_text("not corrected: there is no fit yet")
    assert last_value(page) == 99


def test_earthquakes_can_be_kept_and_marks_hidden(browser, site):
    site.edit("A.Y", "offset", 60, 120, amount=5, cause="earthquake")
    site.edit("A.Y", "offset", 86400, 86460, amount=30)
    page = browser(site, "/browse?channel=A.Y")
    for keep, value in ("", -35), ("earthquakes", -30), ("offsets", 0):
        page.select_option("[name=keep]", keep)
        assert last_value(page) == pytest.approx(value, abs=1)

    def red_pixels():
        settled(page)
        return page.locator(".chart canvas").evaluate("""(canvas) => {
            const { data } = canvas.getContext("2d").getImageData(0, 0, canvas.width, canvas.height);
            return data.filter((red, n) => n % 4 === 0 && red > data[n + 2] + 100).length;
        }""")

    page.select_option("[name=keep]", "")
    assert red_pixels() > 0
    page.uncheck("[name=marks]")
    assert red_pixels() == 0
