import numpy as np
import pandas as pd
import pytest

from common.methods import dislocation, geodesy
from common.methods.dislocation import Receiver, Rectangle
from common.methods.surface_displacement import at_the_surface


@pytest.fixture(scope="module")
def oracle(data):
    return list(pd.read_csv(data / "oracles" / "okada.csv").itertuples())


@pytest.mark.parametrize(
    ("quantity", "columns", "sign"),
    [
        (dislocation.displacement, ["u_e", "u_n", "u_u"], 1),
        (dislocation.strain, ["e_ee", "e_nn", "e_uu", "e_en", "e_eu", "e_nu"], 1),
        (dislocation.tilt, ["borehole_tilt_e", "borehole_tilt_n"], -1),  # the oracle's is positive upwards
    ],
    ids=["displacement", "strain", "tilt"],
)
def test_the_field_is_that_of_okadas_own_program(oracle, quantity, columns, sign):
    worst = 0
    for row in oracle:
        angles = row.strike_deg, row.dip_deg, row.rake_deg
        fault = Rectangle(row.src_depth_m, *angles, row.length_m, row.width_m, row.slip_m, row.opening_m)
        receiver = Receiver(row.rec_east_m - row.src_east_m, row.rec_north_m - row.src_north_m, row.rec_depth_m)
        expected = sign * np.array([getattr(row, column) for column in columns])
        worst = max(worst, np.abs(quantity(fault, receiver, row.poisson) - expected).max() / np.abs(expected).max())
    assert worst < 1e-6


@pytest.mark.parametrize(
    ("rake", "moved", "slopes"),
    [
        (0, [-8.689e-3, -4.298e-3, -2.747e-3], [-5.175e-3, 2.945e-4]),
        (90, [-4.682e-3, -3.527e-2, -3.564e-2], [4.088e-3, 2.626e-3]),
    ],
    ids=["strike slip", "dip slip"],
)
def test_case_2_of_okadas_checklist(rake, moved, slopes):
    """Okada 1985, table 2: x = 2, y = 3, d = 4, δ = 70°, L = 3 and W = 2, from the fault's lower corner."""
    dip = np.radians(70)
    fault, receiver = Rectangle(4 - np.sin(dip), 90, 70, rake, 3, 2), Receiver(2 - 1.5, 3 - np.cos(dip))
    assert dislocation.displacement(fault, receiver) == pytest.approx(moved, rel=1e-3)
    assert -dislocation.tilt(fault, receiver) == pytest.approx(slopes, rel=1e-3)


def test_the_compiled_displacement_at_the_surface_is_that_of_cutdes_triangles(rng):
    lowest, highest = [30, 0, 0, -180, 5, 5, 0.1], [60, 360, 89, 180, 80, 50, 2]
    faults, (east, north) = rng.uniform(lowest, highest, (200, 7)), rng.uniform(-150, 150, (2, 200, 10))
    expected = dislocation.displacement(Rectangle(*faults.T[..., None]), Receiver(east, north))
    assert at_the_surface(faults, east, north, dislocation.POISSON) == pytest.approx(expected, rel=1e-6, abs=1e-9)


def test_a_level_fault_is_the_limit_of_a_dipping_one():
    level, dipping = (dislocation.strain(Rectangle(20, 130, dip, 70, 30, 10), Receiver(7, -12)) for dip in (0, 0.01))
    assert level == pytest.approx(dipping, abs=2e-3 * np.abs(dipping).max())


def test_degrees_have_their_tabulated_lengths_also_across_the_date_line():
    assert geodesy.km_per_degree(45) == pytest.approx((78.847, 111.132), abs=1e-3)
    assert geodesy.offsets(45, 179.5, 45, -179.5) == pytest.approx((78.847, 0), abs=1e-3)
