import numpy as np
import pytest

from analyst.plots import shaping
from analyst.plots.series import chart
from analyst.plots.series.chart import PlotTrace
from common.errors import ApeError
from common.methods import thinning
from common.methods.series import Series
from common.methods.strain import linear_strain, principal_strains
from common.times import DAY, HOUR


def tensor(greatest, least, azimuth):
    """EA, ED and ES, by way of the matrix in east and north."""
    angle = np.radians(azimuth)
    along, across = np.array([np.sin(angle), np.cos(angle)]), np.array([np.cos(angle), -np.sin(angle)])
    (ee, en), (_, nn) = greatest * np.outer(along, along) + least * np.outer(across, across)
    return np.array([ee + nn]), np.array([ee - nn]), np.array([2 * en])


def trace(name, values, unit="µstrain", **more):
    series = Series.gaps(np.arange(len(values)) * HOUR).with_values(np.array(values, float))
    return PlotTrace(name, series, HOUR, unit, **more)


@pytest.mark.parametrize("azimuth", [10, 45, 90, 125, 170])
def test_a_tensor_gives_back_its_principal_strains_and_their_axis(azimuth):
    assert np.ravel(principal_strains(*tensor(3, -1, azimuth))) == pytest.approx([3, -1, azimuth])


@pytest.mark.parametrize(("azimuth", "strain"), [(30, 3), (210, 3), (120, -1), (75, 1), (90, 0)])
def test_the_strain_along_an_azimuth_follows_mohrs_circle(azimuth, strain):
    assert linear_strain(*tensor(3, -1, 30), azimuth) == pytest.approx([strain])


def test_an_even_expansion_has_no_principal_axis():
    assert np.isnan(principal_strains(np.ones(1), np.zeros(1), np.zeros(1))[2])


def test_thinning_keeps_every_spike_and_every_gap(rng):
    values = rng.normal(size=1_000_000)
    spikes, gaps = np.arange(777, len(values), 9001), np.arange(5, len(values), 50_021)
    values[spikes], values[gaps] = 50 * (-1) ** spikes, np.nan
    kept = thinning.outline(values)
    assert len(kept) < 20_000
    assert np.isin(np.concatenate([spikes, gaps - 1, gaps, gaps + 1]), kept).all()


def test_thinned_bars_keep_the_heaviest_rain():
    amounts = np.zeros(100_001)
    amounts[[5, 100_000]] = 7, 9
    edges, tallest = shaping.tallest(np.arange(100_002), amounts)
    assert (len(edges), edges[-1], tallest[0], tallest[-1]) == (len(tallest) + 1, 100_001, 7, 9)


def test_a_wrapped_line_leaves_at_the_top_and_returns_at_the_bottom_at_the_same_time():
    times, values = shaping.wrapped(np.array([0.0, 4]), np.array([0.75, 1.75]), 0, 1)
    np.testing.assert_allclose(times, [0, 1, 1, 1, 4])
    np.testing.assert_allclose(values, [0.75, 1, np.nan, 0, 0.75])


def test_rain_at_midnight_belongs_to_the_day_before_and_a_day_that_lacks_an_hour_is_a_gap():
    times = np.arange(1, 48) * HOUR
    sums = shaping.daily_sums(times, (times == DAY) * 5.0, HOUR, np.arange(3) * DAY)
    np.testing.assert_array_equal(sums, [5, np.nan])


@pytest.mark.parametrize(
    ("given", "frames"),
    [
        (["4"], [(-1.5, 2.5), (9, 13)]),
        (["0:20", "a=-1:1"], [(-1, 1), (0, 20)]),
        (["same"], [(-0.6, 1.6), (9.9, 12.1)]),
        (["standard"], [(0.25, 0.75), (10.75, 11.25)]),
    ],
)
def test_a_scale_fixes_the_frames(given, frames):
    framed = chart.with_frames([trace("A", [0, 1]), trace("B", [10, 12])], given)
    np.testing.assert_allclose([each.frame for each in framed], frames)


def test_a_height_meant_for_the_lines_leaves_the_rain_alone():
    assert chart.with_frames([trace("R", [0, 30], "mm", bars=True)], ["0.1"])[0].frame is None


@pytest.mark.parametrize("scale", ["0", "2:1", "nan", "big", "1:2:3", "C=1"])
def test_a_bad_scale_is_refused(scale):
    with pytest.raises(ApeError, match="--scale"):
        chart.with_frames([trace("A", [0, 1])], [scale])
