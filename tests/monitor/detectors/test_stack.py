"""The stacking detector, on made-up networks whose slips are known."""

import subprocess
import sys
from contextlib import suppress
from itertools import pairwise

import numpy as np
import pytest

from common.methods import geodesy
from common.methods.slip.fault_planes import Instruments, sensitivity
from common.methods.slip.network import SlipNetwork
from common.methods.slip.noise import Noise
from common.methods.slip.stacks import CovarianceStack, EposStack
from common.products import slip_values
from common.store import tables
from common.times import DAY, HOUR, Span
from monitor.detectors import stack, stack_report
from monitor.detectors.detector import DetectorInput
from monitor.store.alarms import lasting
from tests.acquirer.feeding import withdraw
from tests.benchmarks.slip import add, episodes, fault, noise, world
from tests.harness import T0
from tests.monitor.detectors.damage import damaged


@pytest.fixture(scope="module")
def place():
    return world(np.random.default_rng(3), volumes=6, tensors=7, tilts=2, half=(40, 30))


@pytest.fixture(scope="module")
def slip_network(place):
    return place.slip_network()


def test_a_slip_is_one_alarm_at_its_place_and_does_not_hide_the_next(rng, place, slip_network):
    values, sources = noise(rng, slip_network, 65), []
    for magnitude, day, at in (6.2, 35, (-10, 5)), (5.6, 53, (-5, 0)):
        source, change = fault(rng, place, slip_network, magnitude, at)
        add(values, change, day, 3)
        sources.append(source)
    for (began, where), day, source in zip(episodes(slip_network, values), (35, 53), sources, strict=True):
        assert day < began < day + 2
        assert geodesy.distance(*where, source.latitude, source.longitude) < 20


def test_eposs_rule_finds_a_slip_too(rng, place):
    slip_network = place.slip_network(rule="epos")
    values = noise(rng, slip_network, 40, faults=False)
    add(values, fault(rng, place, slip_network, 5.8, (0, 0))[1], 35, 3)
    assert any(35 < began < 37 for began, _ in episodes(slip_network, values))


@pytest.mark.parametrize("hours", [1, 30], ids=["a step", "a creep"])
def test_one_station_alone_raises_no_alarm_even_if_it_mimics_a_slip(rng, place, slip_network, hours):
    values, stations = noise(rng, slip_network, 70, faults=False), slip_network.bands[0].stations
    for day, magnitude in (32, 5.6), (44, 6), (56, 6.5):
        change = fault(rng, place, slip_network, magnitude)[1]
        add(values, change * (stations == stations[np.abs(change).argmax()]), day, hours / 24)
    assert episodes(slip_network, values) == []


def test_a_slip_is_caught_through_gaps_a_step_and_channels_that_come_go_or_stick(rng, place, slip_network):
    values = noise(rng, slip_network, 45, faults=False)
    add(values, fault(rng, place, slip_network, 5.8, (0, 0))[1], 38, 3)
    values[: 36 * 24, 7:10] = values[37 * 24 :, 10:13] = values[rng.random(values.shape) < 0.01] = np.nan
    values[:, 14] = 1
    values[38 * 24 :, 20] += 5
    ((began, _),) = episodes(slip_network, values)
    assert 38 < began < 40


def test_slips_far_apart_are_two_alarms_at_once(rng):
    place = world(rng, volumes=0, tensors=26, tilts=0, half=(190, 20))
    slip_network = place.slip_network(sizes=[20, 40], spacing=15)
    values = noise(rng, slip_network, 36, faults=False)
    for east in -140, 140:
        add(values, fault(rng, place, slip_network, 6, (east, 0))[1], 32, 3)
    alarms = episodes(slip_network, values)
    assert sorted(geodesy.offsets(*place.centre, *at)[0] for _, at in alarms) == pytest.approx([-140, 140], abs=25)


def test_a_mixed_network_has_one_alarm_for_a_slip_of_days_and_one_for_a_slip_of_weeks(rng):
    place = world(rng, volumes=4, tensors=2, tilts=0, gnss=14, half=(40, 30))
    slip_network = place.slip_network(sizes=[20, 60], spacing=15, hourly_lags=["2d", "4d"])
    values = noise(rng, slip_network, 290, faults=False)
    add(values, fault(rng, place, slip_network, 6.3, (0, 0))[1], 150, 3)
    hourly = [trace.interval == HOUR for trace in slip_network.traces]
    values[220 * 24 :, hourly] = np.nan
    add(values, fault(rng, place, slip_network, 6.6, (0, 0))[1], 240, 30)
    (short, _), (long, _) = episodes(slip_network, values, first=145)
    assert 150 < short < 152 and 240 < long < 270


def independent(count):
    return Noise(np.zeros(count), np.ones(count), np.eye(count), 1e9, np.eye(count), 1e9), np.ones(count, bool)


def test_with_independent_noise_the_stack_is_the_matched_filter(slip_network):
    made = CovarianceStack(np.array([[3.0, -4, 12]]).__getitem__, *independent(3), np.arange(3), slip_network.settings)
    assert made.weights(np.arange(1))[0] == pytest.approx(np.array([3, -4, 12]) / 13)
    assert made.least_slips(np.arange(1))[0] == pytest.approx(3.5 / 5)  # 3.5 deviations without the best station


def test_epos_stacks_the_channels_that_help_but_at_least_twelve(slip_network):
    responses = np.array([[-1.0] * 20 + [0.01] * 20, [1.0] * 3 + [0.01] * 37, [1.0] * 40])
    weights = EposStack(responses.__getitem__, *independent(40), np.arange(40), slip_network.settings).weights(
        np.arange(3)
    )
    assert list(np.count_nonzero(weights, axis=1)) == [20, 12, 30]
    assert weights[0, :20] == pytest.approx(-1 / np.sqrt(20))


def test_a_tiltmeter_reads_positive_where_the_ground_goes_down(place, slip_network):
    source = fault(np.random.default_rng(1), place, slip_network, 6, (0, 0))[0]
    places = np.array([[*geodesy.moved(*place.centre, east, 8), 0] for east in (10, 9.99, 10.01)])
    sensitivities = np.array([sensitivity("tilt", 90), *[sensitivity("displacement", component="vertical")] * 2])
    tilt, west, east = Instruments(places, sensitivities).response(source)[0]
    assert tilt == pytest.approx((west - east) / 20, rel=1e-3)


@pytest.fixture
def observatory(bench, tmp_path, monkeypatch):
    """Makes a small network with a slip on day 20, and gives it with its 24 days of values."""
    monkeypatch.setattr(stack_report, "_EFFORT", {"complexes": 2, "evaluations": 100})
    rng = np.random.default_rng(5)
    place = world(rng, volumes=3, tensors=3, tilts=0, half=(25, 20))
    slip_network = place.slip_network()
    values = noise(rng, slip_network, 24, faults=False)
    add(values, fault(rng, place, slip_network, 5.9, (0, 0))[1], 20, 2)

    def make(slip=None, **changes):
        made = bench()
        (made.path / "plate.csv").write_text(place.plate)
        channels = {name: table | changes.get(name, {}) for name, table in place.tables["channels"].items()}
        slip = place.tables["slip"] | {"weather_history": "14d"} | (slip or {})
        made.configure(**place.tables | {"channels": channels, "slip": slip})

        def send(first, last, added=0):
            made.send(np.arange(first, last) * HOUR, dict(zip(channels, (values + added)[first:last].T, strict=True)))
            return [
                alarm | {"id": 0, "incident": 0}
                for alarm in made.alarms()
                if alarm["detector"] in ("stack", "detector")
            ]

        return made, send

    return make


def test_many_polls_and_a_restart_give_the_alarm_of_one_batch(observatory):
    (whole,) = observatory()[1](0, 24 * 24)
    made, send = observatory()
    bounds = [0, 470, 486, 487, 488, 500, 529, 530, 24 * 24]
    for first, last in pairwise(bounds):
        if first == 500:
            made.monitor._detectors._caches.clear()
        alarms = send(first, last)
    assert alarms == [whole]
    assert (whole["level"], whole["magnitude"]) == (3, pytest.approx(5.9, abs=0.25))


def test_a_slip_goes_with_its_import_and_returns_with_the_next(observatory):
    made, send = observatory()
    (first,) = send(0, 21 * 24)
    made.transfer()
    withdraw(made, 1)
    assert made.alarms() == []
    assert send(0, 21 * 24) == [first]


def test_a_backlog_in_its_history_renews_the_model_and_new_hours_do_not(observatory):
    def after_a_backlog(restart):
        made, send = observatory()
        send(0, 100)
        send(200, 482)
        (model,) = made.monitor._detectors._caches["stack"]["models"].values()
        send(482, 483)
        assert list(made.monitor._detectors._caches["stack"]["models"].values()) == [model]
        send(100, 200)
        if restart:
            made.monitor._detectors._caches.clear()
        return send(483, 520)

    assert after_a_backlog(restart=False) == after_a_backlog(restart=True) != []


def test_a_slip_is_found_without_a_damaged_channel_which_returns_once_it_is_mended(observatory):
    made, send = observatory()
    send(0, 13 * 24)

    def look(first, last):
        with suppress(ValueError, TypeError):  # storing the channel's hours, after the detectors
            send(first, last)
        with made.monitor._database.reading() as connection:
            return {alarm.subject: alarm.details.channels for alarm in lasting(connection)}

    with damaged(made, "S3.C0", tables.hours):
        for hours in (13 * 24, 500), (500, 501):
            found = look(*hours)
            assert found["stack without S3.C0"] == ["S3.C0"]
    assert "stack without S3.C0" not in look(501, 502)
    (model,) = made.monitor._detectors._caches["stack"]["models"].values()
    assert np.isfinite(model.history).any(axis=0).all()
    (slip,) = [alarm for alarm in send(502, 503) if alarm["detector"] == "stack"]
    assert "2026-03-21" < slip["start"] < "2026-03-21T19"  # before hour 499


def test_no_model_is_made_before_there_is_history_to_learn_from(observatory):
    made, send = observatory()
    send(0, 13 * 24)
    assert made.monitor._detectors._caches["stack"]["models"] == {}


def test_new_sensors_and_maintenance_leave_their_channels_out(observatory):
    new = {"epochs": [{"from": "2026-03-20", "new_sensor": True}]}
    made, send = observatory(**{f"S3.C{gauge}": new for gauge in range(4)})
    send(0, 24 * 24)
    made.transfer()
    with made.archive._session.reading() as products:
        out = {f"S4.C{gauge}": [Span(T0 + 19 * DAY)] for gauge in range(4)}
        looks = list(stack.detect(DetectorInput(products, T0 + 24 * DAY, {}, out)))
        (again,) = [look for look in looks if look.findings]
        assert not {name[:2] for each in again.findings for name in each.details.channels} & {"S3", "S4"}
        assert {feature["properties"]["kind"] for feature in again.findings[-1].features} == {"cell", "source"}

        idle = DetectorInput(products, T0 + 24 * DAY + 1200, {looks[-1].subject: T0 + 24 * DAY + HOUR})
        assert list(stack.detect(idle)) == [] and not idle.cache


def test_the_detector_imports_nothing_heavy_until_it_has_work():
    heavy = {"cutde", "common.methods.slip", "scipy.spatial"}
    code = f"import sys, monitor.detectors.stack; assert not {heavy} & set(sys.modules)"
    subprocess.run([sys.executable, "-c", code], check=True)


def test_the_stacks_read_values_with_their_edited_offsets_taken_off(observatory):
    made, send = observatory()
    send(0, 48, added=5 * (np.arange(24 * 24) >= 24)[:, None])
    made.transfer()
    made.edit("S0.C0", "offset", 23 * HOUR, 24 * HOUR)
    with made.archive._session.reading() as products:
        network = SlipNetwork(products.network)
        values = slip_values.reader(products, network, {}, T0)(network.bands[0], Span(T0, T0 + 2 * DAY))
    assert (values[30] - values[20])[:2] == pytest.approx([0, 5], abs=0.1)
