"""What makes the stacks of a large network quick: the screen, and regions."""

import numpy as np
import pytest

from analyst.methods.slip_change import observe
from common.methods import geodesy
from common.methods.slip.model import StackModel
from common.methods.slip.source import SourceSearch
from common.times import DAY, Span
from tests.benchmarks.slip import add, episodes, fault, noise, reader, world
from tests.harness import T0


@pytest.fixture(scope="module")
def place():
    return world(np.random.default_rng(4), volumes=0, tensors=36, tilts=0, half=(260, 20))


@pytest.fixture(scope="module")
def parted(place):
    return place.slip_network(sizes=[20, 40], spacing=15, neighbours=16)


def test_the_screen_never_hides_a_stack_whichever_channels_are_missing(rng):
    network = world(rng, volumes=6, tensors=7, tilts=2, half=(40, 30)).slip_network()
    (band,) = network.bands
    model = StackModel(network, band, reader(noise(rng, network, 40)), T0 + 40 * DAY, [])
    for lag in band.lags:
        for missing in 0, 0.1, 0.5, 0.9:
            present, changes = rng.random(len(band.columns)) >= missing, rng.normal(size=(20, len(band.columns)))
            stacked = changes[:, present] @ model.stack(lag, present).weights(model.every_fault).T
            assert (model.bounds(lag, present, changes) >= stacked)[stacked > 0.1].all()


def test_each_fault_is_in_one_region_with_its_nearest_channels(parted):
    assert len(parted.bands) > 2
    assert sorted(fault for band in parted.bands for fault in band.faults) == [*range(len(parted.faults.depth))]
    north, east, _ = parted.instruments.places.T
    for band in parted.bands:
        own = parted.faults.taken(band.faults)
        distances = geodesy.distance(own.latitude[:, None], own.longitude[:, None], north, east)
        assert len(band.columns) <= 64
        assert np.isin(distances.argsort(axis=1)[:, :12], band.columns).all()


@pytest.mark.parametrize("east", [-130, -65, 0, 40])
def test_a_slip_is_one_alarm_at_its_place_however_many_regions_see_it(rng, place, parted, east):
    values = noise(rng, parted, 36, faults=False)
    source, change = fault(rng, place, parted, 6.2, (east, 0))
    add(values, change, 32, 3)
    ((began, at),) = episodes(parted, values)
    assert 32 < began < 34
    assert geodesy.distance(*at, source.latitude, source.longitude) < 25


def test_a_slip_is_located_from_the_region_that_sees_it(rng, place, parted):
    values = noise(rng, parted, 36, faults=False)
    source, change = fault(rng, place, parted, 6, (150, 0))
    add(values, change, 31, 3)
    observed = observe(parted, reader(values), Span(T0 + 31 * DAY, T0 + 34 * DAY), Span(T0, T0 + 36 * DAY), [])
    found = SourceSearch(parted, observed).best(complexes=2, evaluations=500)
    assert geodesy.distance(*found.fault[:2], source.latitude, source.longitude) < 15
    assert found.magnitude == pytest.approx(6, abs=0.2)
