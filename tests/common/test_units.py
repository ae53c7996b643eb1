"""Sizes are those of the SI brochure and of NIST Special Publication 811."""

import pytest

from common import units


@pytest.mark.parametrize(
    ("unit", "target", "factor"),
    [
        *((name, "µstrain", 1e-3) for name in ("ppb", "nε", "nstrain", "NanoStrain", "nm/m", "1e-9", "×10⁻⁹", "10^-9")),
        *((name, "strain", 1e-6) for name in ("µstrain", "μstrain", "ustrain", "micro strain", "ppm", "µε", "ＰＰＭ")),
        ("1e-10", "µstrain", 1e-4),
        ("2.5 × 10⁻¹⁰ strain", "nstrain", 0.25),
        ("µstrain", "1e-10", 1e4),
        ("arcsec", "µrad", 4.848137),
        ("mas", "nrad", 4.848137),
        ("0.1 mm", "m", 1e-4),
        ("NM/S", "m/s", 1e-9),
        ("kine", "m / s", 0.01),
        ("cm/s²", "gal", 1),
        ("g", "M/S**2", 9.80665),
        ("inHg", "hPa", 33.86389),
        ("cmH₂O", "Pa", 98.0665),
        ("mbar", "hPa", 1),
    ],
)
def test_a_known_unit_converts(unit, target, factor):
    assert units.factor(unit, target) == pytest.approx(factor, rel=1e-6)


@pytest.mark.parametrize("unit", ["", " ", "count", "V", "µrad", "mm", "0", "-1e-9", "nan", "inf", "1e999", "10^", "²"])
def test_anything_else_gives_no_factor(unit):
    assert units.factor(unit, "µstrain") is None
    assert units.factor("µstrain", unit) is None


def test_a_bare_number_is_no_pressure_or_velocity():
    assert (units.factor("100", "hPa"), units.factor("1e-9", "m/s"), units.parse("1e-9")) == (None, None, None)


@pytest.mark.parametrize(("unit", "spelled"), [("strain", "1"), ("µstrain", "1e-6"), ("nε", "1e-9"), ("1e-10", None)])
def test_udunits_knows_strain_as_a_number(unit, spelled):
    assert units.for_udunits(unit) == spelled
