import numpy as np
import pytest

from common.methods.quakes.mechanism import auxiliary, axes_of, principal_axes, radiation, rotation, solve

pytestmark = pytest.mark.filterwarnings("error")

PLANES = [(0, 90, 0), (30, 45, 90), (200, 60, -90), (123, 35, 141), (310, 80, -20), (0, 0, 40)]


def rays(count, widest=360):
    random = np.random.default_rng(count)
    return random.uniform(0, widest, count), np.degrees(np.arccos(random.uniform(-1, 1, count)))


def miss(found, plane):
    return rotation(axes_of(found.strike, found.dip, found.rake), axes_of(*plane))


@pytest.mark.parametrize("plane", PLANES)
def test_both_nodal_planes_radiate_as_in_aki_and_richards(plane):
    azimuths, takeoffs = rays(20)
    (dip, rake), turn, angle = np.radians(plane[1:]), np.radians(azimuths - plane[0]), np.radians(takeoffs)
    expected = np.cos(rake) * (
        np.sin(dip) * np.sin(angle) ** 2 * np.sin(2 * turn) - np.cos(dip) * np.sin(2 * angle) * np.cos(turn)
    ) + np.sin(rake) * (
        np.sin(2 * dip) * (np.cos(angle) ** 2 - (np.sin(angle) * np.sin(turn)) ** 2)
        + np.cos(2 * dip) * np.sin(2 * angle) * np.sin(turn)
    )
    assert radiation(*plane, azimuths, takeoffs) == pytest.approx(expected)
    assert radiation(*auxiliary(*plane), azimuths, takeoffs) == pytest.approx(expected)


def test_a_thrust_has_a_steep_tension_axis_and_a_conjugate_thrust():
    assert auxiliary(0, 30, 90) == pytest.approx((180, 60, 90))
    axes = principal_axes(0, 30, 90)
    assert (*axes["T"], *axes["P"], axes["N"][1]) == pytest.approx((90, 75, 270, 15, 0))


def test_the_rotation_between_couples_allows_for_their_symmetry():
    assert rotation(axes_of(10, 90, 0), axes_of(35, 90, 0)) == pytest.approx(25)
    assert rotation(axes_of(10, 90, 0), axes_of(100, 90, 180)) == pytest.approx(0, abs=1e-5)


@pytest.mark.parametrize("plane", PLANES)
def test_a_mechanism_is_recovered_though_a_tenth_of_the_polarities_are_wrong(plane):
    polarities = np.sign(radiation(*plane, *rays(80)))
    polarities[::10] *= -1
    found = solve(*rays(80), polarities)
    assert miss(found, plane) < 20
    assert found.quality in "AB"
    assert found.misfit == pytest.approx(0.1, abs=0.06)


def test_few_one_sided_or_random_polarities_are_graded_poor():
    assert solve(*rays(9, 40), np.sign(radiation(*PLANES[3], *rays(9, 40)))).quality == "D"
    assert solve(*rays(100), np.resize([1, -1], 100)).quality == "D"
    assert solve([0] * 8, [0] * 8, [1] * 8).quality == "D"


def test_weights_decide_between_two_stories():
    azimuths, takeoffs = rays(80)
    first = np.arange(80) < 40
    polarities = np.sign(radiation(*PLANES[1], azimuths, takeoffs)) * np.where(first, 1, -1)
    assert miss(solve(azimuths, takeoffs, polarities, np.where(first, 1, 0.05)), PLANES[1]) < 25


def test_the_order_of_the_polarities_does_not_matter():
    rows = np.array([*rays(20), np.sign(radiation(*PLANES[3], *rays(20)))])
    assert solve(*rows) == solve(*rows[:, ::-1])


def test_eight_usable_polarities_are_needed():
    assert solve(*rays(9), [1] * 7 + [0, np.nan]) is None
    assert solve(*rays(8), [1] * 8, [1] * 7 + [0]) is None
    assert solve([], [], []) is None
