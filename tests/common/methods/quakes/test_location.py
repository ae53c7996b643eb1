from dataclasses import astuple, replace

import numpy as np
import pytest

from common.constants.sections.quakes import PhaseSeconds, QuakeSettings
from common.errors import ApeError
from common.methods import geodesy
from common.methods.quakes.data_classes import Origin, Reading
from common.methods.quakes.location import locate, predicted_times, wadati_s_time
from common.methods.quakes.network import SeismicNetwork, SensorSite

pytestmark = pytest.mark.filterwarnings("error")

CENTRE, TIME = (-17, 179.95), 1.7e9  # the network straddles the antimeridian
LAYERS = np.array([(0, 4.5, 2.6), (3, 5.8, 3.36), (15, 6.5, 3.75), (32, 8.0, 4.5)])
PLACES = [(0, 3), (25, 10), (-20, 18), (-8, -27), (14, -16), (5, 35), (-33, -4), (38, -25), (11, 12), (-14, 2)]


def place(east, north, centre=CENTRE):
    latitude, longitude = geodesy.moved(*centre, east, north)
    return latitude, geodesy.wrapped(longitude)


def make_network(places=PLACES, layers=LAYERS, centre=CENTRE):
    return SeismicNetwork(
        {f"S{n}": SensorSite(*place(*at, centre), -0.4 * (n % 4)) for n, at in enumerate(places)}, layers
    )


def source(east, north, depth, centre=CENTRE):
    return Origin(TIME, *place(east, north, centre), depth, 0, 0, 0, 0, 0, 0)


def readings_of(origin, network, phases="PS"):
    names = list(network.sites)
    return [
        Reading(name, phase, time)
        for phase in phases
        for name, time in zip(names, predicted_times(origin, network, names, phase), strict=True)
    ]


def shifted(readings, shifts):
    return [replace(reading, time=reading.time + shift) for reading, shift in zip(readings, shifts, strict=True)]


def misses(found, true):
    east, north = geodesy.offsets(true.latitude, true.longitude, found.latitude, found.longitude)
    return np.abs([found.time - true.time, north, east, found.depth - true.depth])


def errors(origin):
    return np.array([origin.time_error, origin.north_error, origin.east_error, origin.depth_error])


def test_straight_rays_lead_back_to_their_source_despite_hills_and_delays():
    network = make_network(layers=np.array([(0, 6.0, 3.5)]))
    network.sites["S1"] = replace(network.sites["S1"], delay=PhaseSeconds(P=0.3, S=0.5))
    readings = [
        Reading(name, phase, TIME + np.hypot(np.hypot(*at), 7 - site.depth) / speed + site.delay.of(phase))
        for (name, site), at in zip(network.sites.items(), PLACES, strict=True)
        for phase, speed in [("P", 6), ("S", 3.5)]
    ]
    origin, arrivals = locate([Reading("S0", "F", TIME + 60), *readings], network)
    assert misses(origin, source(0, 0, 7)).max() < 0.02
    assert [arrival.reading for arrival in arrivals] == readings
    assert max(abs(arrival.residual) for arrival in arrivals) < 0.005
    assert (arrivals[0].weight, arrivals[0].distance, arrivals[0].takeoff) == pytest.approx((1, 3, 156.8), abs=0.1)
    assert arrivals[2].azimuth == pytest.approx(np.degrees(np.arctan2(25, 10)), abs=0.1)
    assert origin.gap == pytest.approx(np.degrees(np.arctan2(33, 4) - np.arctan2(8, 27)), abs=0.2)


@pytest.mark.parametrize(
    "where", [(4, 4, -0.8), (9, -6, 2.9), (9, -6, 3.1), (-5, 8, 15), (20, 0, 33), (0, 0, 90), (130, -90, 10)]
)
def test_the_source_is_found_at_any_depth_and_outside_the_network(where):
    origin, _ = locate(readings_of(source(*where), make_network()), make_network())
    assert misses(origin, source(*where)).max() < 0.3
    assert -180 <= origin.longitude < 180


def test_a_quarter_of_the_readings_may_be_wrong():
    random = np.random.default_rng(0)
    for _ in range(10):
        true, shifts = source(*random.uniform(-20, 20, 2), random.uniform(5, 25)), np.zeros(20)
        shifts[random.choice(20, 5, replace=False)] = random.choice([-1, 1], 5) * random.uniform(1, 8, 5)
        origin, arrivals = locate(shifted(readings_of(true, make_network()), shifts), make_network())
        assert misses(origin, true).max() < 0.2
        assert [arrival.weight == 0 for arrival in arrivals] == list(shifts != 0)


def test_a_reading_of_the_wrong_year_is_only_an_outlier():
    readings = shifted(readings_of(source(3, 3, 8), make_network()), [-3e7] + [0] * 19)
    assert misses(locate(readings, make_network())[0], source(3, 3, 8)).max() < 0.05


def test_a_poor_reading_pulls_less_than_a_good_one():
    first, *others = shifted(readings_of(source(3, 3, 8), make_network()), [0.08] + [0] * 19)
    good, poor = (locate([replace(first, quality=quality), *others], make_network())[1][0] for quality in "AD")
    assert good.residual < 0.7 * poor.residual


@pytest.mark.parametrize("noise", [1, 3])
def test_two_thirds_of_the_sources_lie_within_one_standard_error(noise):
    random, inside = np.random.default_rng(1), []
    for _ in range(60):
        true = source(*random.uniform(-25, 25, 2), random.uniform(4, 28))
        exact = readings_of(true, make_network())
        sizes = [np.hypot(0.05 if each.phase == "P" else 0.085, 0.01 * (each.time - TIME)) for each in exact]
        origin, _ = locate(shifted(exact, noise * random.normal(0, sizes)), make_network(), true)
        inside.append(misses(origin, true) < errors(origin))
    assert np.mean(inside) == pytest.approx(0.68, abs=0.1)


@pytest.mark.parametrize(("stations", "phases"), [(3, "PS"), (4, "P")])
def test_the_fewest_readings_are_fitted(stations, phases):
    network, true = make_network(PLACES[:stations]), source(2, 6, 9)
    origin, _ = locate(readings_of(true, network, phases), network)
    assert origin.rms < 0.01
    assert (misses(origin, true) < 2 * errors(origin)).all()


@pytest.mark.parametrize("places", [[(0, 0)] * 5, [(0, north) for north in range(-20, 30, 10)]])
def test_stations_at_a_point_or_on_a_line_give_large_errors(places):
    network = make_network(places)
    origin, _ = locate(readings_of(source(12, 3, 8), network), network)
    assert np.isfinite(astuple(origin)).all()
    assert np.hypot(origin.north_error, origin.east_error) > 10


@pytest.mark.parametrize("centre", [CENTRE, (89.5, 0)])
def test_nonsense_gives_finite_numbers(centre):
    random, network = np.random.default_rng(2), make_network(centre=centre)
    for count, spread in [(4, 0), (4, 100), (5, 1e4), (10, 0), (10, 30)]:
        readings = [Reading(f"S{n}", "P", TIME + spread * random.random()) for n in range(count)]
        assert np.isfinite(astuple(locate(readings, network)[0])).all()


def test_depth_stays_between_the_highest_station_and_the_deepest():
    network = replace(make_network(), settings=QuakeSettings(deepest=20))
    assert locate(readings_of(source(0, 0, 30), network), network)[0].depth == 20
    assert locate(readings_of(source(0, 0, -3), network), network, source(0, 0, -3))[0].depth == pytest.approx(-1.2)


def test_too_few_readings_and_unknown_stations_are_refused():
    network = make_network(PLACES[:2])
    with pytest.raises(ApeError, match="has 4 at 2"):
        locate(readings_of(source(0, 0, 5), network), network)
    with pytest.raises(ApeError, match='Did you mean "S1"'):
        locate([Reading("s1", "P", 0)], network)


def test_the_wadati_line_predicts_s_and_shrugs_off_a_foreign_pair():
    pairs = {"A": (102, 103.5), "B": (104, 107), "C": (105, 130)}
    readings = [Reading(name, phase, pair[phase == "S"]) for name, pair in pairs.items() for phase in "PS"]
    assert wadati_s_time(readings, 108, 1.75) == pytest.approx(114)
    assert wadati_s_time(readings[:1], 108, 1.75) is None
