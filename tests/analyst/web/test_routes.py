import io
import json
import re
from pathlib import Path
from typing import get_args

import numpy as np
import pandas as pd
import pytest
from fastapi.testclient import TestClient
from matplotlib.path import Path as Outline

from analyst.editing import actions
from analyst.editing.draft import EditDraft
from analyst.plots import coasts
from analyst.plots.words import glossary
from analyst.store import edit_log
from analyst.store.quakes import versions
from analyst.web import app
from analyst.web.guard import Guard
from analyst.web.nodes import NodeState
from analyst.web.operators import Operators
from common.home.settings import NODES
from common.methods import thinning
from tests.harness import T0

HOUR, DAY = 3600, 86400
STATIC = Path(app.__file__).with_name("static")
GAUGE = {"item": "gauge", "interval": 60, "a": 0.5}
JUMP = {"channel": "A.X", "kind": "offset", "start": T0 + 999 * 60, "end": T0 + 1000 * 60}


def client(site, **state):
    served = app.create_app(site.archive._session)

    async def as_visitor(scope, receive, send):
        await served(scope | {"state": dict(state)}, receive, send)

    return TestClient(as_visitor)


def drawn(web, channel="A.X", **fields):
    (trace,) = web.get("/api/traces", params={"channel": channel, **fields}).raise_for_status().json()
    return trace


def save(web, edit, **options):
    version = web.get("/api/edits/preview", params=edit).json()["version"]
    return web.post("/api/edits", json=edit | {"version": version}, **options).raise_for_status().json()


def decide(web, action, seen, **more):
    return web.post("/api/edits/decide", json={"action": action, "seen": seen, **more})


@pytest.fixture
def stepped(bench):
    """Two days of a ramp of 1 unit a minute, which jumps by 400 units at minute 1000."""
    site = bench(channels={"A.X": GAUGE, "A.Y": GAUGE}, groups={"pair": ["A.X", "A.Y"]})
    minutes = np.arange(2880)
    site.feed(minutes * 60, {"A.X": 2 * minutes + 800 * (minutes >= 1000), "A.Y": minutes})
    return site


def test_thinning_keeps_each_columns_lowest_and_highest(rng):
    times, values = np.arange(100_000) * 60, rng.normal(size=100_000)
    kept = values[thinning.extremes_by_time(times, values, 60_000)]
    assert len(kept) <= 202
    assert {*values.reshape(100, -1).max(axis=1), *values.reshape(100, -1).min(axis=1)} <= set(kept)


def test_a_line_breaks_at_a_gap_and_not_between_slow_samples():
    times = np.array([0, 600, 1200, 6000, 6600])
    _, values = thinning.line(times, np.arange(5.0), 600, 1)
    np.testing.assert_array_equal(values, [0, 1, 2, np.nan, 3, 4])


def test_a_long_span_offers_the_minutes_whose_spike_its_hours_hide(bench):
    site, minutes = bench(channels={"A.X": GAUGE}), np.arange(50 * 1440)
    site.feed(minutes * 60, {"A.X": np.where(minutes == 30_017, 2000, 0)})
    hours, fine = drawn(client(site), columns=100), drawn(client(site), columns=100, every="minute")
    assert (hours["every"], hours["has_finer"]) == ("hour", True)
    assert max(hours["line"]["values"]) < 100
    assert len(fine["line"]["times"]) < 210
    assert (T0 + 30_017 * 60, 1000) in zip(*fine["line"].values(), strict=True)


def test_a_preview_saves_nothing_and_shows_what_saving_does_until_it_is_undone(stepped):
    web = client(stepped, operator="Aiko")
    preview = web.get("/api/edits/preview", params=JUMP).json()
    assert preview["amount"] == pytest.approx(400)
    assert preview["forecast"]["values"] == pytest.approx([999, 1000])
    assert np.diff(preview["before"]["line"]["values"]).max() == 401
    assert np.diff(preview["after"]["line"]["values"]) == pytest.approx(1)
    assert stepped.log() == []

    row = save(web, JUMP | {"reason": "<b>cable</b>"})
    assert (row["author"], row["reason"]) == ("Aiko", "<b>cable</b>")
    assert drawn(web)["line"]["values"][-1] == pytest.approx(2879)
    assert drawn(web)["marks"] == [{"kind": "offset", "time": JUMP["end"]}]
    assert drawn(web, stage="raw")["line"]["values"][-1] == 3279
    assert "overlaps edit 1" in web.get("/api/edits/preview", params=JUMP).json()["detail"]

    assert decide(web, "undo", {1: 1}).json() == {"1": 2}
    assert drawn(web)["line"]["values"][-1] == 3279


def test_filled_values_are_marked_and_an_unfilled_gap_breaks_the_line(stepped):
    web, gap = client(stepped), {"channel": "A.Y", "kind": "gap"}
    save(web, gap | {"start": T0 + 200 * 60, "end": T0 + 202 * 60})
    save(web, gap | {"start": T0 + 400 * 60, "end": T0 + 420 * 60, "fill": False})
    trace = drawn(web, "A.Y", start=T0, end=T0 + 10 * HOUR)
    assert trace["filled"]["values"] == pytest.approx([100, 100.5, 101])
    assert trace["line"]["values"].count(None) == 1


def test_proposals_are_listed_by_group_and_decided_once(stepped):
    with stepped.archive._session.writing() as products:
        actions.propose(products, [EditDraft(**JUMP), EditDraft("A.Y", "gap", T0 + HOUR, T0 + HOUR)])
    web = client(stepped)
    assert web.get("/api/edits", params={"state": "proposed", "channel": "pair"}).json()["total"] == 2
    decide(web, "accept", {1: 1}, cause="earthquake")
    decide(web, "reject", {2: 1})
    assert [(row["state"], row["cause"]) for row in stepped.log()] == [("applied", "earthquake"), ("rejected", None)]
    assert [decide(web, "accept", {2: seen}).status_code for seen in (1, 2)] == [409, 400]


def test_a_repeated_write_gets_the_first_ones_answer_and_after_a_restart_a_conflict(stepped):
    web, request = client(stepped), {"json": JUMP | {"version": 0}, "headers": {"Idempotency-Key": "one"}}
    first, again = (web.post("/api/edits", **request) for _ in range(2))
    assert (again.status_code, again.json()) == (200, first.json())
    assert client(stepped).post("/api/edits", **request).status_code == 409
    assert len(stepped.log()) == 1


@pytest.fixture
def proposed(stepped):
    """Episode 1 is a step on both channels, with a tail on one. Episode 4 is a gap."""
    tail = EditDraft("A.X", "ramp", JUMP["end"], JUMP["end"] + 600, amount=20)
    steps = [EditDraft(**JUMP), EditDraft(**JUMP | {"channel": "A.Y"}, amount=3)]
    with stepped.archive._session.writing() as products:
        actions.propose(products, [*steps, tail, EditDraft("A.Y", "gap", T0 + HOUR, T0 + HOUR)])
    return stepped


def test_an_episode_is_one_row_and_one_picture_with_its_tail(proposed):
    web = client(proposed)
    step, gap = web.get("/api/episodes").json()
    assert (list(step["versions"]), step["channels"], gap["versions"]) == (["1", "2", "3"], ["A.X", "A.Y"], {"4": 1})
    pictures = web.get("/api/episodes/preview", params={"edit": [1, 2, 3]}).json()["pictures"]
    moved = [each["before"]["line"]["values"][-1] - each["after"]["line"]["values"][-1] for each in pictures]
    assert moved == pytest.approx([420, 3]) == [change["amount"] for change in step["changes"]]


def test_an_episode_is_decided_whole_or_not_at_all(proposed):
    web = client(proposed)

    def states_after(action, seen, status=200, **more):
        assert decide(web, action, seen, **more).status_code == status
        return [row["state"] for row in proposed.log()[:3]]

    assert states_after("reject", {1: 1, 2: 1, 3: 1}, cause="earthquake") == ["rejected"] * 3
    assert states_after("reopen", {1: 2, 3: 2}) == ["proposed", "rejected", "proposed"]
    assert states_after("accept", {1: 3, 2: 2, 3: 3}, 400) == ["proposed", "rejected", "proposed"]
    assert states_after("accept", {1: 3, 3: 3}) == ["applied", "rejected", "applied"]


def test_an_earlier_version_comes_back_with_its_cause_but_no_tail_without_its_step(proposed):
    web = client(proposed)

    def after(edits, status=200):
        assert web.post("/api/edits/restore", json={"edits": edits}).status_code == status
        return proposed.log()[0]["state"], proposed.log()[0]["cause"], round(drawn(web)["line"]["values"][-1])

    decide(web, "accept", {1: 1, 3: 1}, cause="earthquake")
    assert after({1: (2, 1)}, 400) == ("applied", "earthquake", 3279 - 420)
    assert after({1: (2, 1), 3: (2, 1)}) == ("proposed", "instrument", 3279)
    assert after({1: (2, 1), 3: (2, 1)}, 409) == ("proposed", "instrument", 3279)
    assert after({1: (3, 2), 3: (3, 2)}) == ("applied", "earthquake", 3279 - 420)


def test_a_reader_sees_the_episodes_and_cannot_decide_them(proposed):
    session = proposed.archive._session
    Operators(session.home).add("guest", "a long password", "reader")
    web = TestClient(Guard(app.create_app(session), session.home), base_url="http://127.0.0.1", follow_redirects=False)
    assert decide(web, "accept", {4: 1}).status_code == 401
    web.post("/login", data={"name": "guest", "password": "a long password"})
    assert (web.get("/api/episodes").status_code, decide(web, "accept", {4: 1}).status_code) == (200, 403)


def test_crowded_offsets_are_marked_by_the_largest_until_zoomed_in(stepped):
    for minute, amount in (100, 1), (110, -9), (120, 2), (2000, 1):
        stepped.edit("A.Y", "offset", minute * 60 - 60, minute * 60, amount=amount)
    whole, near = drawn(client(stepped), "A.Y"), drawn(client(stepped), "A.Y", start=T0, end=T0 + 4 * HOUR)
    assert ([mark["time"] - T0 for mark in whole["marks"]], whole["unmarked"]) == ([110 * 60, 2000 * 60], 2)
    assert (len(near["marks"]), near["unmarked"]) == (3, 0)


def test_an_earthquakes_step_is_marked_while_it_is_in_the_values(stepped):
    web = client(stepped)

    def kinds(**fields):
        return [mark["kind"] for mark in drawn(web, **fields)["marks"]]

    save(web, JUMP | {"cause": "earthquake"})
    assert (kinds(), kinds(stage="raw")) == (["offset"], ["earthquake"])
    decide(web, "undo", {1: 1})
    assert kinds() == ["earthquake"]
    save(web, JUMP)
    assert kinds() == ["offset"]


def test_a_download_holds_every_value_of_a_group(stepped):
    fields = {"channel": "pair", "every": "minute", "start": T0, "end": T0 + HOUR}
    table = pd.read_csv(io.StringIO(client(stepped).get("/api/dump", params=fields).text))
    assert table["A.X"].tolist() == list(range(60))
    assert table["A.Y"].tolist() == [minute / 2 for minute in range(60)]


def test_the_map_shows_an_alarm_only_while_it_lasts_and_a_days_rain(bench):
    site = bench(
        stations={"A": {"latitude": 35, "longitude": 138}},
        channels={"A.X": GAUGE | {"levels": {"1h": [10, 20, 9000]}}, "A.RAIN": {"item": "rain", "interval": 60}},
    )
    minutes = np.arange(4 * 1440)
    site.feed(minutes * 60, {"A.X": minutes % 2 + 200 * (minutes >= 3 * 1440), "A.RAIN": 1.0 * (minutes % 120 == 0)})
    site.alarms()
    web = client(site, operator="Aiko")
    calm, alarmed = (web.get("/api/snapshot", params={"time": T0 + t}).json() for t in (2 * DAY, 3 * DAY + 1800))
    assert calm["features"] == []
    assert calm["rain"] == {"A": 12}
    (facts,) = [feature["properties"] for feature in alarmed["features"]]
    assert (facts["station"], facts["level"]) == ("A", 2)
    web.post("/api/incidents/acknowledge", json={"levels": {facts["alarm"]: 2}, "comment": "雨"}).raise_for_status()
    assert [(row["author"], row["comment"]) for row in site.alarms()] == [("Aiko", "雨")]


def test_the_coast_cut_to_a_view_has_fuji_on_land_and_suruga_bay_at_sea():
    land, _ = coasts.within(137, 34, 139, 35.6)
    places = (138.73, 35.36), (137.01, 35.59), (138.55, 34.8), (137.01, 34.01)
    assert [any(Outline(ring).contains_point(place) for ring in land) for place in places] == [True, True, False, False]


def test_mistakes_are_refused_in_words(stepped):
    web = client(stepped)
    for answer, words in [
        (web.get("/api/traces?channel=A.Z"), "unknown channel"),
        (web.get("/api/traces?channel=A.X&start=5&end=5"), "after the start"),
        (web.get("/api/traces?channel=A.X&stage=cooked"), "`stage`"),
        (web.get("/api/snapshot?time=99999999999999"), "`time`"),
        (web.get("/api/edits/preview", params=JUMP | {"amount": "nan"}), "`amount`"),
        (web.post("/api/edits", json=JUMP | {"amuont": 3}), "`amuont`"),
        (web.post("/api/edits", json=JUMP), "`version`"),
        (decide(web, "undo", {7: 1}), "no edit 7"),
        (decide(web, "accept", {}), "`seen`"),
        (web.get("/api/episodes/preview"), "`edit`"),
        (web.get("/api/episodes/preview?edit=7"), "no edit 7"),
        (web.post("/api/incidents/acknowledge", json={"levels": {7: 1}}), "no alarm 7"),
        (web.get("/api/records/7"), "no event 7"),
        (web.get("/api/limits"), "slip"),
    ]:
        assert answer.status_code == 400
        assert words in answer.json()["detail"]
    assert stepped.log() == []


def test_an_empty_observatory_with_no_node_running_has_all_its_pages(bench):
    web = client(bench(channels={"A.X": GAUGE}))
    assert web.get("/api/network").json()["end"] is None
    assert drawn(web)["line"]["times"] == []
    assert {node["state"] for node in web.get("/api/pulse").json()["nodes"]} == {"stopped"}
    assert web.get("/api/live?channel=A.X").json()["acquirer"] is None
    assert web.get("/api/faults").json() == {"A.X": {"data": "empty", "faults": {"dead": "no value yet"}}}
    for path in *app.PAGES, "/api/records", "/openapi.json", *re.findall(r'"(/static/.*?)"', web.get("/").text):
        assert web.get(path).status_code == 200


def test_the_scripts_have_japanese_for_their_words_and_write_no_markup():
    scripts = "".join(path.read_text(encoding="utf-8") for path in STATIC.glob("*.js"))
    phrases = re.findall(r'\bt\("([^"]+)"', scripts)
    phrases += [each for pair in re.findall(r'\bt\([^?\n]*? \? "([^"]+)" : "([^"]+)"', scripts) for each in pair]
    assert {"Log out", "Pause", "Play"} <= set(phrases) <= glossary().keys()
    assert not re.search("innerHTML|outerHTML|insertAdjacentHTML", scripts)


def test_the_words_that_the_routes_send_for_the_pages_to_translate_are_in_the_glossary():
    node_states = get_args(NodeState.model_fields["state"].annotation)
    words = {*NODES, *node_states, *get_args(edit_log.State), *get_args(versions.State)}
    assert words - glossary().keys() == set()


def test_the_pages_get_the_glossary_as_a_module(bench):
    answer = client(bench(channels={"A.X": GAUGE})).get("/static/japanese.js")
    assert answer.headers["content-type"] == "text/javascript; charset=utf-8"
    assert json.loads(answer.text.removeprefix("export const JAPANESE = ").removesuffix(";\n")) == glossary()


def test_an_offset_reaches_the_samples_of_a_record(bench):
    site = bench(channels={"A.X": {"item": "gauge", "rate": 2}}, triggers={"continuous": {"all": {}}})
    times = np.arange(0, HOUR, 0.5)
    site.feed(times, {"A.X": 7 + 100 * (times >= 1830)})
    site.edit("A.X", "offset", 1800, 1860, amount=100)
    shown = {
        stage: drawn(client(site), every="second", stage=stage, start=T0, end=T0 + HOUR) for stage in ("raw", "edited")
    }
    assert [set(each["line"]["values"]) - {None} for each in shown.values()] == [{7, 107}, {7}]
