"""The rules over an archive: resolutions, epochs, criteria, corrections and companions."""

import numpy as np
import pytest

from analyst.editing.rules import find_edits, windows
from common.constants.sections.editing import EditingSettings
from common.products.reader import Products
from common.store import registry
from common.times import DAY, HOUR, Span
from common.toml import TomlMistake
from tests.harness import START, T0

INDEX = np.arange(4000)
TILT = {"item": "tilt", "interval": 60}


@pytest.fixture
def tide(rng):
    return lambda: np.sin(2 * np.pi * INDEX / 745.2) + rng.normal(0, 0.002, len(INDEX))


def step(after):
    return 1.0 * (after < INDEX)


def drafts(home, *names, span=None):
    with home.database.reading() as connection:
        products = Products(connection, registry.constants(connection).network)
        return find_edits(products, dict.fromkeys(names or products.network.channels, span or Span()), lambda _: None)


def outline(found, interval=60):
    return [(d.kind, d.every, (d.start - T0) / interval, (d.end - T0) / interval) for d in found]


@pytest.mark.parametrize(("interval", "every"), [(60, "minute"), (600, "minute"), (HOUR, "hour"), (DAY, "day")])
def test_drafts_are_made_at_the_channels_finest_resolution(bench, rng, interval, every):
    home = bench(channels={"A.X": {"item": "tilt", "interval": interval}})
    values = rng.normal(0, 0.01, 250) + 2 * step(100)[:250]
    values[150], values[200:203] = 9, np.nan
    home.feed(interval * INDEX[:250], {"A.X": values})
    found = drafts(home)
    assert outline(found, interval) == [("offset", every, 100, 101), ("gap", every, 150, 150), ("gap", every, 200, 202)]
    assert found[0].amount == pytest.approx(2, abs=0.03)
    assert found[0].size > 100
    assert "µrad" in found[0].reason


def test_hours_fill_what_minutes_cannot(bench, tide):
    home, values = bench(channels={"A.X": TILT}), tide()
    values[1190:1340] = values[2000:2500] = np.nan
    home.feed(60 * INDEX, {"A.X": values})
    assert outline(drafts(home)) == [("gap", "hour", 1200, 1320)]


def test_windows_and_spans_lose_and_repeat_nothing(bench, tide, monkeypatch):
    home, values = bench(channels={"A.X": TILT}), tide() + step(499) + step(3500)
    values[1000:2300] = values[1000]
    home.feed(60 * INDEX, {"A.X": values})
    expected = [("offset", "minute", 499, 500), ("gap", "minute", 1000, 2299), ("offset", "minute", 3500, 3501)]
    assert outline(drafts(home)) == expected
    assert outline(drafts(home, span=Span(T0 + 60 * 3490))) == expected[2:]
    monkeypatch.setattr(windows, "_WINDOW_VALUES", 500)
    assert outline(drafts(home)) == expected


def test_the_jump_at_a_new_sensor_is_not_proposed_and_its_noise_is_its_own(bench, rng, tide):
    epoch = {"from": (START + np.timedelta64(2000, "m")).isoformat(), "new_sensor": True}
    home = bench(channels={"A.X": TILT | {"epochs": [epoch]}})
    home.feed(60 * INDEX, {"A.X": tide() + step(1999) * rng.normal(50, 0.1, len(INDEX)) + 0.05 * step(1950)})
    assert outline(drafts(home)) == [("offset", "minute", 1950, 1951)]


def test_a_channels_criteria_override_its_items(bench, tide):
    editing = {"items": {"tilt": {"step": 1e4}}, "channels": {"B.X": {"step": 6}, "C.X": {"step": 6, "propose": False}}}
    home = bench(channels=dict.fromkeys(["A.X", "B.X", "C.X"], TILT), editing=editing)
    home.feed(60 * INDEX, {name: tide() + step(1000) for name in ["A.X", "B.X", "C.X"]})
    assert [draft.channel for draft in drafts(home)] == ["B.X"]


def test_criteria_for_an_unknown_item_are_refused():
    with pytest.raises(TomlMistake, match='Did you mean "tilt"'):
        EditingSettings.model_validate({"items": {"tlit": {}}}).check_names(["tilt"], [])


def test_only_a_logger_that_kept_counting_has_its_rain_filled(bench):
    rain = {"item": "rain", "interval": 60}
    home = bench(channels={"A.TOTAL": rain | {"cumulative": True}, "A.AMOUNT": rain})
    amounts = 20.0 * (INDEX == 500)
    kept = (INDEX < 1000) | (INDEX >= 1500)
    home.feed(60 * INDEX[kept], {"A.TOTAL": np.cumsum(amounts)[kept], "A.AMOUNT": amounts[kept]})
    found = drafts(home)
    assert outline(found) == [("gap", "minute", 1000, 1499)]
    assert (found[0].channel, found[0].fill) == ("A.TOTAL", True)


def test_a_wells_jump_in_the_rain_is_left_alone(bench, rng):
    hourly = {"interval": HOUR}
    home = bench(channels={"A.WELL": hourly | {"item": "water_level"}, "A.RAIN": hourly | {"item": "rain"}})
    level = rng.normal(0, 0.01, len(INDEX)) + step(1000) + step(3000)
    home.feed(HOUR * INDEX, {"A.WELL": level, "A.RAIN": 30.0 * (INDEX == 1000)})
    assert outline(drafts(home), HOUR) == [("offset", "hour", 3000, 3001)]


def test_channels_that_stepped_too_are_named_even_if_not_examined(bench, tide):
    home = bench(channels=dict.fromkeys(["A.X", "A.Y", "B.X", "C.X"], TILT), editing={"step": 20})
    steps = {"A.X": step(1000) + step(3000), "A.Y": 0.02 * step(1000), "B.X": -step(1000), "C.X": step(2000)}
    home.feed(60 * INDEX, {name: tide() + values for name, values in steps.items()})
    together, alone = drafts(home, "A.X")
    assert (together.companions, alone.companions) == (("A.Y", "B.X"), ())
    assert "A.Y, B.X" in together.reason
    assert drafts(home, "A.Y") == []


def test_a_step_hidden_by_the_weather_is_found_by_a_fit_on_the_way(bench, rng):
    gauge = {"item": "gauge", "interval": HOUR, "correct": {"pressure": "A.BARO"}}
    home = bench(channels={"A.G": gauge, "A.BARO": {"item": "pressure", "interval": HOUR}})
    pressure = 1000 + np.cumsum(rng.normal(0, 0.5, len(INDEX)))
    strain = 2 * pressure + rng.normal(0, 0.02, len(INDEX)) + step(1000) + 30 * step(2050)
    pressure[2000:2100] = np.nan
    home.feed(HOUR * INDEX, {"A.G": strain, "A.BARO": pressure})
    found = drafts(home, "A.G")
    assert outline(found, HOUR) == [("offset", "hour", 1000, 1001), ("offset", "hour", 2050, 2051)]
    assert found[0].amount == pytest.approx(1, abs=0.1)
