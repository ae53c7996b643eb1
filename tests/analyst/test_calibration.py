"""`ape fit --calibrate`, and the units that it and the tidal factors depend on."""

import tomllib

import numpy as np
import pandas as pd
import pytest

from analyst.exports.fit_report import calibration_text
from analyst.methods.fits.calibration import Calibration
from common.errors import ApeError
from common.times import DAY, HOUR
from tests.analyst.fit_records import (
    ape_fit,
    body_strains,
    clock,
    fitted,
    gauge,
    strainmeter,
    taken,
    tide,
    walk,
)
from tests.harness import START


def test_the_body_tide_gives_a_strainmeters_coupling(bench, rng, monkeypatch):
    times = clock(30)
    observatory, _ = strainmeter(bench, rng, body_strains(times), times)
    lines = tomllib.loads(ape_fit(observatory, "--calibrate", "A", monkeypatch=monkeypatch).stdout)
    assert [lines["areal"], lines["shear"]] == pytest.approx([1.5, 3], rel=0.01)


@pytest.mark.parametrize(("unit", "per_microstrain"), [("ppb", 1e3), ("nε", 1e3), ("1e-10", 1e4), ("ppm", 1)])
def test_factors_and_couplings_do_not_depend_on_the_unit(bench, rng, monkeypatch, unit, per_microstrain):
    times = clock(30)
    values = per_microstrain * (1.3 * tide(times) + walk(rng, len(times), 1e-4))
    fit = fitted(gauge(bench, times, values, {"tide": True}, unit=unit))
    assert (fit["tides"]["M2"]["factor"], fit["notes"]) == (pytest.approx(1.3, rel=0.01), [])
    gains = [per_microstrain] * 4
    observatory, _ = strainmeter(bench, rng, body_strains(times), times, gains, unit=f"0.001 {unit}")
    lines = tomllib.loads(ape_fit(observatory, "--calibrate", "A", monkeypatch=monkeypatch).stdout)
    assert [lines["areal"], lines["shear"]] == pytest.approx([1.5, 3], rel=0.01)


@pytest.mark.parametrize("unit", ["count", "µrad", ""])
def test_a_unit_that_is_no_strain_gives_no_factor_and_no_coupling_and_says_so(bench, rng, monkeypatch, unit):
    times = clock(30)
    values = 50 * tide(times, delay=1200) + walk(rng, len(times), 1e-3)
    observatory = gauge(bench, times, values, {"tide": True}, unit=unit)
    fit = fitted(observatory)
    assert {(wave["factor"], wave["factor_error"]) for wave in fit["tides"].values()} == {(None, None)}
    assert fit["tides"]["M2"]["phase"] == pytest.approx(-360 / 3 / 12.4206, abs=0.5)
    assert np.diff(values - taken(observatory, fit, times).values).std() < 0.02 * np.diff(values).std()
    assert f'no factors, since the unit "{unit}"' in ape_fit(observatory, "A.G", monkeypatch=monkeypatch).stdout
    observatory, _ = strainmeter(bench, rng, body_strains(times), times, unit=unit)
    with pytest.raises(ApeError, match=f'"{unit}", which is no known unit of strain'):
        ape_fit(observatory, "--calibrate", "A", monkeypatch=monkeypatch)


def test_predicted_tides_are_read_in_their_own_unit(bench, rng, monkeypatch, tmp_path):
    times = clock(30)
    observatory, _ = strainmeter(bench, rng, body_strains(times), times)

    def calibrated(unit, per_nanostrain):
        index, path = START + pd.to_timedelta(times, "s"), tmp_path / "tides.csv"
        table = pd.DataFrame(per_nanostrain * body_strains(times).T, index, ["EA", "ED", "ES"])
        header, rows = table.to_csv(index_label="time").split("\n", 1)
        path.write_text(f"{header}\n,({unit}),({unit}),({unit})\n{rows}")
        return ape_fit(observatory, "--calibrate", "A", "--predicted", path, monkeypatch=monkeypatch).stdout

    assert tomllib.loads(calibrated("ppm", 1e-3))["areal"] == pytest.approx(1.5, rel=0.01)
    with pytest.raises(ApeError, match='"mV" is no known unit of strain'):
        calibrated("mV", 1)


def test_calibration_finds_that_a_strainmeter_is_turned(bench, rng, monkeypatch):
    times = clock(30)
    observatory, _ = strainmeter(bench, rng, body_strains(times), times, turn=20)
    assert "With +20° added" in ape_fit(observatory, "--calibrate", "A", monkeypatch=monkeypatch).stdout


def test_predicted_tides_give_the_matrix_of_unequal_gauges_near_a_coast(bench, rng, monkeypatch, tmp_path):
    def loaded(times):
        return body_strains(times) + np.outer([0.3, -0.2, 0.25], body_strains(times - 2 * HOUR)[0])

    times, other = clock(30), clock(30) - 900 * DAY
    observatory, readings = strainmeter(bench, rng, loaded(times), times, gains=(1, 0.7, 1.4, -1))
    table = pd.DataFrame(loaded(other).T, START + pd.to_timedelta(other, "s"), ["EA", "ED", "ES"])
    table.to_csv(tmp_path / "loaded.csv", index_label="time")
    words = "--calibrate", "A", "--predicted", tmp_path / "loaded.csv"
    matrix = tomllib.loads(ape_fit(observatory, *words, monkeypatch=monkeypatch).stdout)["matrix"]
    assert (np.std(matrix @ readings - loaded(times), axis=1) < 0.03 * loaded(times).std(axis=1)).all()

    table[:100].to_csv(tmp_path / "loaded.csv", index_label="time")
    with pytest.raises(ApeError, match="at least 15 days"):
        ape_fit(observatory, *words, monkeypatch=monkeypatch)


@pytest.mark.parametrize(("condition", "offered"), [(3, True), (30, False)])
def test_a_matrix_that_magnifies_a_gauges_faults_is_not_offered(condition, offered):
    found = Calibration(["A.1", "A.2", "A.3"], None, np.eye(3).tolist(), 0.01, 2, condition)
    assert ("matrix" in tomllib.loads("\n".join(calibration_text("A", found)))) == offered
