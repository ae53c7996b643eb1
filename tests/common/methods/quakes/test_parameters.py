from dataclasses import replace

import numpy as np
import pytest

from common.methods.quakes import wave_parameters
from common.methods.quakes.assembly import Component, assemble
from common.methods.quakes.data_classes import Seismogram

RATE = 80
TIMES = np.arange(-10 * RATE, 60 * RATE) / RATE
AFTER = np.maximum(TIMES, 0)


def record(*rows, axes="ZNE", rate=RATE):
    return Seismogram("A", -10, rate, tuple(axes), axes, np.array(rows, np.float32), "velocity")


def known(found):
    return {name: value for name, value in found.items() if np.isfinite(value)}


def sato(quality, frequency, travel=20):
    """A tone whose power is the paper's formula with A = 1."""
    lapse = np.maximum(TIMES / travel, 1.01)
    power = np.log((lapse + 1) / (lapse - 1)) / lapse / travel**2 * np.exp(-2 * np.pi * frequency * AFTER / quality)
    return np.sqrt(2 * power) * np.sin(2 * np.pi * frequency * TIMES) * (lapse > 1.01)


def test_every_name_can_be_had_and_is_fit_for_a_column():
    pulses = sum(np.sin(40 * np.maximum(TIMES - at, 0)) * np.exp(-8 * np.abs(TIMES - at)) for at in (12, 20))
    wave = record(*[pulses + sum(sato(300, band) for band in wave_parameters.BANDS)] * 3)
    found = (
        wave_parameters.of_p(wave, 12.01, 20)
        | wave_parameters.of_s(wave, 20, 30)
        | wave_parameters.of_coda(wave, 0, 12, 20, 60)
    )
    assert sorted(known(found)) == sorted(wave_parameters.PARAMETERS)
    assert all(name.isidentifier() and name.islower() for name in found)


def test_the_first_swing_and_the_covariance_point_along_the_ray():
    ray = np.array([-0.8, 0.36, -0.48])
    swings = np.sin(2 * np.pi * 4 * AFTER) * np.where((TIMES > 1) & (TIMES < 1.125), 3, 1)
    found = wave_parameters.of_p(record(*(np.outer(ray, swings) + 7)), 0, 5)
    assert [found[f"p_first_{axis}"] for axis in "zne"] == pytest.approx(ray, abs=1e-5)
    assert [found[f"p_peak_{axis}"] for axis in "zne"] == pytest.approx(3 * np.abs(ray), abs=1e-5)
    assert (found["p_zero_crossing"], found["p_peak_time"]) == pytest.approx((1 / 8, 1 + 1 / 16), abs=1e-4)
    tensor = [[found["p_covariance_" + "".join(sorted(a + b, key="zne".index))] for a in "zne"] for b in "zne"]
    assert abs(np.linalg.eigh(tensor)[1][:, -1] @ ray) == pytest.approx(1)


@pytest.mark.parametrize("band", wave_parameters.BANDS)
def test_a_band_holds_the_mean_square_of_a_tone_in_it(band):
    found = wave_parameters.of_s(record(3 * np.sin(2 * np.pi * band * AFTER), axes="Z"), 0, 5)
    assert found[f"s_power_{band}hz_z"] == pytest.approx(4.5, rel=0.1)
    assert sum(found[f"s_power_{other}hz_z"] for other in wave_parameters.BANDS) == pytest.approx(4.5, rel=0.05)


@pytest.mark.parametrize("rate", [80, 200])
@pytest.mark.parametrize("corner", [3, 5, 8])
def test_the_dominant_frequency_of_a_brune_pulse_is_its_corner(corner, rate):
    frequencies = np.fft.rfftfreq(20 * rate, 1 / rate)
    pulse = np.fft.irfft(1j * frequencies / (1 + 1j * frequencies / corner) ** 2) * rate
    found = wave_parameters.of_s(record(np.roll(pulse, 10 * rate), axes="Z", rate=rate), -0.2, 5)
    assert found["s_frequency_z"] == pytest.approx(corner, rel=0.15)
    assert found["s_frequency_power_z"] == pytest.approx(2 * (corner / 2) ** 2 / 1.6, rel=0.25)


@pytest.mark.parametrize(("band", "frequency", "quality"), [(2, 2, 100), (4, 3.4, 200), (8, 8, 1000), (16, 16, 500)])
def test_the_coda_gives_back_its_q_and_amplitude(band, frequency, quality):
    found = wave_parameters.of_coda(record(sato(quality, frequency), axes="Z"), 0, 12, 20, 60)
    assert found[f"coda_q_{band}hz_z"] == pytest.approx(quality, rel=0.03)
    assert found[f"coda_amplitude_{band}hz_z"] == pytest.approx(1, rel=0.1)


def test_a_coda_that_is_cut_short_or_drowned_gives_nothing():
    clean = sato(200, 4)
    assert not wave_parameters.of_coda(record(clean, axes="Z"), 0, 12, 20, 49)
    noisy = clean + np.random.default_rng(0).normal(0, 0.01, len(clean))
    assert not known(wave_parameters.of_coda(record(noisy, axes="Z"), 0, 12, 20, 60))


def test_bands_above_nyquist_and_missing_components_are_absent():
    wave = replace(record(*np.random.default_rng(0).normal(size=(2, 900)), axes="HH"), rate=20)
    powers = {name for name in wave_parameters.of_s(wave, 0, 5) if name.startswith("s_power")}
    assert powers == {"s_power_2hz_n", "s_power_2hz_e", "s_power_4hz_n", "s_power_4hz_e"}


@pytest.mark.parametrize(
    ("dead", "azimuth", "axes"), [("N", 90, "ze"), ("N", 275, "ze"), ("E", 90, "zn"), ("Z", 90, "ne")]
)
def test_a_dead_component_gives_its_name_to_no_other(dead, azimuth, axes):
    swings, times = np.sin(2 * np.pi * 4 * AFTER), np.round(TIMES * 1e9).astype(np.int64)
    sizes, directions = {"Z": 1, "N": 2, "E": 3 if azimuth < 180 else -3}, {"Z": None, "N": 0, "E": azimuth}
    components = [
        Component("A", f"A.{code}", RATE, times, swings * size * (code != dead), "", code == "Z", directions[code])
        for code, size in sizes.items()
    ]
    found = known(wave_parameters.of_p(*assemble(components), 0, 5))
    peaks = {name[-1]: value for name, value in found.items() if name[:-1] == "p_peak_"}
    assert peaks == pytest.approx({axis: abs(sizes[axis.upper()]) for axis in axes}, rel=0.01)
    assert {name[-2:] for name in found if "covariance" in name} == {axes[0] * 2, axes, axes[1] * 2}
    assert found[f"p_covariance_{axes}"] > 0
    assert ("p_power_4hz" in found) == ("p_zero_crossing" in found) == (dead != "Z")
