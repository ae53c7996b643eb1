import numpy as np
import pytest

from common.methods.quakes.network import SeismicNetwork
from common.methods.quakes.travel_times import first_arrivals

RADIUS = 6371
UNIFORM = np.array([(0, 6.0, 3.5)])
CRUST = np.array([(0, 5.0, 3.0), (4, 7.0, 4.0)])


@pytest.mark.parametrize(("source", "site"), [(10, 0), (10, -2), (0.5, 3), (-1, -1), (60, 0)])
def test_a_ray_in_a_uniform_sphere_is_the_chord(source, site):
    distances = np.array([0, 0.1, 5, 50, 200])
    inner, outer = RADIUS - source, RADIUS - site
    chords = np.sqrt((inner - outer) ** 2 + 4 * inner * outer * np.sin(distances / RADIUS / 2) ** 2)
    assert first_arrivals(UNIFORM, "S", distances, source, site)[0] == pytest.approx(chords / 3.5, abs=0.003)


def test_takeoffs_count_from_straight_down():
    takeoffs = first_arrivals(UNIFORM, "P", [0, 2, 0, 2, 2], [2, 2, 0, 0, 1], [0, 0, 2, 2, 1])[1]
    assert takeoffs == pytest.approx([180, 135, 0, 45, 90], abs=0.02)


def test_the_head_wave_overtakes_the_direct_ray():
    distances = np.linspace(0, 30, 61)
    direct, head = np.hypot(distances, 1) / 5, distances / 7 + 7 * np.sqrt(1 / 25 - 1 / 49)
    times, takeoffs = first_arrivals(CRUST, "P", distances, 1, 0)
    assert times == pytest.approx(np.minimum(direct, head), abs=0.004)
    assert takeoffs[head < direct] == pytest.approx(np.degrees(np.arcsin(5 / 7)), abs=0.05)
    assert (takeoffs[head > direct] > 90).all()


def test_in_a_slow_zone_the_first_wave_runs_under_the_fast_lid():
    layers = np.array([(0, 6.0, 3.5), (1, 3.0, 1.7)])
    time, takeoff = first_arrivals(layers, "P", 20, 3, 2)
    assert time == pytest.approx(20 / 6 + 3 * np.sqrt(1 / 9 - 1 / 36), abs=0.002)
    assert takeoff == pytest.approx(150, abs=0.05)


def test_a_hundred_layers_give_the_times_of_a_gradient():
    tops, distances = np.arange(100) * 0.2, np.linspace(0, 40, 21)
    layers = np.column_stack([tops, 4 + 0.1 * (tops + 0.1), np.ones(100)])
    exact = np.arccosh(1 + 0.1**2 * (distances**2 + 5**2) / (2 * 4 * 4.5)) / 0.1
    assert first_arrivals(layers, "P", distances, 5, 0)[0] == pytest.approx(exact, abs=0.015)


def test_times_are_reciprocal_and_have_no_jump_at_a_boundary():
    layers = np.array([(0, 4.0, 2), (2, 6.0, 3), (2, 6.2, 3), (5, 5.0, 3), (9, 7.0, 4)])
    depths = (np.array([-1.0, 0, 2, 3, 5, 9, 12])[:, None] + [-1e-6, 0, 1e-6]).ravel()
    times, takeoffs = first_arrivals(layers, "P", np.array([0, 1, 8, 60])[:, None, None], depths[:, None], depths)
    assert times == pytest.approx(times.transpose(0, 2, 1), abs=1e-6)
    assert np.ptp(times.reshape(4, 7, 3, -1), axis=2).max() < 0.003
    assert np.isfinite(takeoffs).all()


@pytest.mark.parametrize(
    ("distance", "depth", "p", "s"),
    [(30, 5, 5.24, 9.05), (150, 25, 23.22, 40.96), (150, 80, 23.35, 41.39), (600, 5, 81.11, 144.69)],
)
def test_the_default_model_has_the_times_of_iasp91(distance, depth, p, s):
    """From the TauP of ObsPy 1.5."""
    assert first_arrivals(SeismicNetwork({}).layers, "P", distance, depth, 0)[0] == pytest.approx(p, abs=0.03)
    assert first_arrivals(SeismicNetwork({}).layers, "S", distance, depth, 0)[0] == pytest.approx(s, abs=0.1)
