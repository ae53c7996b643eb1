from typing import get_args

import numpy as np
import pandas as pd
import pytest

from common.methods.tides import body_tide, orbits, potential
from common.times import DAY, HOUR

MONTH = 1_780_000_000 + HOUR * np.arange(30 * 24)


def wave(*doodson):
    table = potential.waves()
    return np.flatnonzero((table.doodson == doodson).all(axis=1) & (table.degree == 2))[0]


M2, O1, K1 = wave(2, 0, 0, 0, 0, 0), wave(1, -1, 0, 0, 0, 0), wave(1, 1, 0, 0, 0, 0)


@pytest.mark.parametrize("component", ["areal", "volume", "eNN", "eEE"])
def test_the_body_tide_varies_as_eternas_within_two_percent(data, component):
    table = pd.read_csv(data / "oracles/body-tide.csv")
    times = pd.to_datetime(table["time"]).dt.as_unit("s").astype("int64").to_numpy()
    miss = 1e3 * body_tide.body_tide(component, times, 34, 136) - table[component]
    assert miss.std() < 0.02 * table[component].std()
    if component in ("areal", "volume"):  # ETERNA's long-period l has a pole near this latitude, which eNN and eEE feel
        assert np.sqrt((miss**2).mean()) < 0.02 * table[component].std()


@pytest.mark.parametrize(
    ("doodson", "metres", "hours"),
    [
        ((2, 0, 0, 0, 0, 0), 0.63192, 12.420601),
        ((2, 2, -2, 0, 0, 0), 0.29400, 12),
        ((2, -1, 0, 1, 0, 0), 0.12099, 12.658348),
        ((1, 1, 0, 0, 0, 0), 0.36878, 23.934470),
        ((1, -1, 0, 0, 0, 0), 0.26221, 25.819342),
        ((1, 1, 0, 0, 1, 0), 0.05001, 23.930961),
        ((0, 2, 0, 0, 0, 0), 0.06663, 327.85898),
    ],
)
def test_the_main_waves_are_those_of_cartwright_and_tayler(doodson, metres, hours):
    """Their heights multiply spherical harmonics of unit norm."""
    norm = np.sqrt(5 / (4 * np.pi) / [1, 6, 24][doodson[0]])
    assert abs(potential.waves().height[wave(*doodson)]) / norm == pytest.approx(metres, rel=0.003)
    assert 24 / potential.waves().frequency[wave(*doodson)] == pytest.approx(hours, rel=1e-6)


def test_the_moon_stands_where_meeus_has_it_in_his_example_47a():
    position = orbits.moon(*np.radians([134.290182, 113.842304, 97.643514, 5.150833, 219.889721]))
    assert np.degrees(np.angle(position.equatorial)) == pytest.approx(134.688470, abs=0.03)
    assert np.degrees(np.arcsin(position.polar)) == pytest.approx(13.768368, abs=0.03)
    assert position.distance == pytest.approx(368_409.7e3, rel=3e-4)


def test_strain_is_the_gradient_of_displacement_on_a_sphere():
    latitude, nudge = 34, 0.01
    metres = 2 * np.radians(nudge) * potential.RADIUS

    def moved(azimuth, north=0, east=0):
        return 1e3 * body_tide.body_tide("horizontal", MONTH, latitude + north, 136 + east, azimuth)  # µm

    def northwards(azimuth):
        return (moved(azimuth, north=nudge) - moved(azimuth, north=-nudge)) / metres

    def eastwards(azimuth):
        return (moved(azimuth, east=nudge) - moved(azimuth, east=-nudge)) / metres / np.cos(np.radians(latitude))

    rise = 1e3 * body_tide.body_tide("vertical", MONTH, latitude, 136) / potential.RADIUS
    curve = np.tan(np.radians(latitude)) / potential.RADIUS
    expected = {
        "eNN": northwards(0) + rise,
        "eEE": eastwards(90) + rise - curve * moved(0),
        "eEN": (eastwards(0) + northwards(90) + curve * moved(90)) / 2,
    }
    for component, values in expected.items():
        assert np.std(body_tide.body_tide(component, MONTH, latitude, 136) - values) < 0.015 * values.std()


def test_the_ground_tilts_down_towards_a_rising_potential_by_the_diminishing_factor():
    """1 + k − h is 0.69."""
    south, north = (body_tide.amplitudes("potential", latitude, 136)[M2] for latitude in (33.99, 34.01))
    slope = 1e6 * (north - south) / (np.radians(0.02) * potential.RADIUS)
    assert body_tide.amplitudes("tilt", 34, 136, 0)[M2] / slope == pytest.approx(0.69, abs=0.01)


def test_two_perpendicular_linear_strains_sum_to_the_areal_strain():
    one, other = (body_tide.body_tide("linear", MONTH, -40, 175, azimuth) for azimuth in (25, 115))
    assert one + other == pytest.approx(body_tide.body_tide("areal", MONTH, -40, 175), abs=1e-12)


def test_the_core_resonance_lowers_k1_and_leaves_o1():
    """The IERS Conventions give h = 0.5236 for K1 and 0.6028 for O1."""
    ratio = body_tide.amplitudes("vertical", 34, 136, resonant=True) / body_tide.amplitudes("vertical", 34, 136)
    assert ratio[[K1, O1]] == pytest.approx([0.5236 / 0.6028, 1], abs=0.005)


@pytest.mark.parametrize("latitude", [-90, 0, 90])
def test_the_tide_is_finite_at_the_poles_and_the_equator(latitude):
    for component in get_args(body_tide.Component):
        assert np.isfinite(body_tide.body_tide(component, MONTH[:3], latitude, 0, 30)).all()


@pytest.mark.parametrize("steps", [[], [60] * 500, [HOUR, DAY, HOUR] * 50, [1, 4000 * DAY, 7]])
def test_the_sum_of_waves_is_the_same_on_any_grid(steps):
    times = MONTH[0] + np.cumsum([0, *steps])
    days = (times - orbits.J2000) / DAY
    expected = 2 * np.cos(2 * np.pi * 1.93 * days) - 3 * np.sin(2 * np.pi * 0.93 * days)
    assert potential.synthesis(np.array([1.93, 0.93]), np.array([2, 3j]), times).real == pytest.approx(
        expected, abs=1e-9
    )
