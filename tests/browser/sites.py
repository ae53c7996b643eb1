"""Small observatories whose truth is known."""

import numpy as np

from analyst.editing import actions
from analyst.editing.draft import EditDraft
from tests.harness import T0

GAUGE = {"item": "gauge", "interval": 60, "unit": "mm"}
STEPS = {1000: 400, 2000: 300, 3000: 200}  # by minute


def stepped(bench, settings="", **network):
    """Three days in which A.X rises by 1 mm a minute and has the `STEPS`, each of them proposed. A.Y is level."""
    site, minutes = bench(settings, channels={"A.X": GAUGE, "A.Y": GAUGE}, **network), np.arange(3 * 1440)
    steps = sum(amount * (minutes >= minute) for minute, amount in STEPS.items())
    site.feed(minutes * 60, {"A.X": minutes + steps, "A.Y": minutes % 2})
    with site.archive._session.writing() as products:
        actions.propose(products, [EditDraft("A.X", "offset", T0 + 60 * (m - 1), T0 + 60 * m) for m in STEPS])
    return site


def states(site):
    return [row["state"] for row in site.log()]


class Watched:
    """Three stations far apart, quiet for two days. A change of 10, 20 or 30 mm in an hour has level 1, 2 or 3."""

    def __init__(self, bench):
        places = {code: {"latitude": 33 + 3 * n, "longitude": 138} for n, code in enumerate("ABC")}
        self.site = bench(
            stations=places, channels={f"{c}.X": GAUGE | {"levels": {"1h": [10, 20, 30]}} for c in places}
        )
        self._minute, self._levels = 0, dict.fromkeys(places, 0)
        self.go_on(2 * 1440)

    def go_on(self, count, **rises):
        """For so many minutes, over which the named stations rise by so much. The monitor then looks."""
        minutes, samples = self._minute + np.arange(count), {}
        for code, level in self._levels.items():
            self._levels[code] += rises.get(code, 0)
            samples[f"{code}.X"] = np.linspace(level, self._levels[code], count) + 0.1 * (minutes % 2)
        self._minute += count
        self.site.feed(minutes * 60, samples)
        self.site.alarms()
