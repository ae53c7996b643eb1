"""Five channels of 20 years of minutes in Chromium: from a change of span until all five are drawn."""

import shutil

import numpy as np
import pandas as pd
from playwright.sync_api import sync_playwright

from common.products import stored_hours
from common.times import DAY
from tests.harness import T0, Bench, Shell
from tests.system.processes import launched, wait_until

YEARS = 20
NAMES = [f"A.G{number}" for number in range(1, 6)]
DAYS = [YEARS * 365, 5 * 365, 365, 46, 45, 8, 1, 1 / 24]  # 45 is the longest span that is read as minutes at once
SPIKE = 3_000_017  # minutes into the record

_MOVE = """async ([start, end]) => {
  const charts = document.querySelector(".charts"), began = performance.now();
  const frame = () => new Promise(requestAnimationFrame);
  const until = async (...states) => {
    while (!states.includes(charts.dataset.state)) await frame();
    await frame();
    return (performance.now() - began) / 1000;
  };
  document.querySelector("[name=start]").value = start;
  document.querySelector("[name=end]").value = end;
  document.querySelector("[name=end]").dispatchEvent(new Event("change"));
  return [await until("drawn", "complete"), await until("complete")];
}"""


def _fill(folder):
    site = Bench(folder, channels={name: {"item": "gauge", "interval": 60} for name in NAMES})
    minutes, rng = np.arange(-YEARS * 525_960, 0), np.random.default_rng(1)
    for name in NAMES:
        counts = np.round(3000 * np.sin(minutes / 118.6) + minutes / 500 + rng.normal(0, 5, len(minutes)))
        counts[SPIKE] = 99_999
        for part in np.array_split(np.arange(len(minutes)), YEARS):
            site.send(minutes[part] * 60, {name: counts[part]})
            site.transfer(refresh=False)
    stored_hours.refresh(site.database)
    site.close()


def run(folder):
    _fill(folder)
    with launched(Shell(folder), "pages") as server, sync_playwright() as playwright:
        url = wait_until(lambda: next((word for word in server.said().split() if word.startswith("http")), None))
        browser = playwright.chromium.launch(executable_path=shutil.which("chromium"))
        page = browser.new_page(viewport={"width": 1920, "height": 1080})
        page.goto(f"{url}browse?{'&'.join(f'channel={name}' for name in NAMES)}")
        page.wait_for_selector("[data-state=complete]")
        answers = []
        page.on("response", lambda response: "/api/traces" in response.url and answers.append(response))
        for days in DAYS:
            span = [pd.Timestamp(T0 - back, unit="s").strftime("%Y-%m-%d %H:%M") for back in (days * DAY, 0)]
            drawn, complete = page.evaluate(_MOVE, span)
            assert not page.locator(".problem:not(:empty)").count()
            if days == DAYS[0]:
                assert sum(99_999 in answer.json()[0]["line"]["values"] for answer in answers) >= len(NAMES)
            length = f"{days // 365} y" if days >= 365 else f"{days} d" if days >= 1 else "1 h"
            ours = f"drawn in {drawn:.2f} s; with every minute's extreme in {complete:.2f} s"
            yield f"Five channels over {length}, in Chromium", ours, "the target, 1 s", f"{drawn:.2f}"
