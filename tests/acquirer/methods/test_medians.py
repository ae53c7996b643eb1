import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays

from acquirer.methods.block import SampleBlock
from acquirer.methods.minute_medians import minute_medians, second_means
from acquirer.methods.ranking import lower_medians
from common.constants.channel import Sampling
from tests.acquirer.feeding import medians, values


def made(times, counts, present=None, interval=1):
    minutes = np.arange(times[0] // 60 * 60 - 120, times[-1] + 180, 60)
    block = SampleBlock(
        ("S.A",), Sampling(interval=interval), times, counts[None], None if present is None else present[None]
    )
    (result,), (samples,) = minute_medians(block, minutes)
    return dict(zip(minutes[samples > 0].tolist(), result[samples > 0].tolist(), strict=True))


@pytest.mark.parametrize("kind", [np.int32, np.float64])
@pytest.mark.parametrize("interval", [1, 7, 10])
@pytest.mark.parametrize("kept", [1, 0.72])
def test_medians_are_those_of_plain_numpy(rng, kind, interval, kept):
    times = np.arange(0, 7200, interval)
    times = times[rng.random(len(times)) < kept]
    counts, present = rng.normal(0, 1e6, len(times)).astype(kind), rng.random(len(times)) < kept
    assert made(times, counts, present, interval) == medians(times[present], counts[present], interval)


@pytest.mark.parametrize("count", [2**31 - 1, -(2**31)])
def test_the_extreme_counts_are_samples_like_any_other(count):
    times = np.arange(600)
    assert made(times, np.full(600, count, np.int32), times % 7 > 0)[300] == count


@given(st.data(), st.sampled_from([np.int32, np.float64]))
def test_the_median_of_any_values_is_that_of_sorting(data, kind):
    counts = data.draw(arrays(kind, st.integers(1, 200), elements={"allow_nan": False}))
    present = data.draw(arrays(bool, len(counts)))
    for mask, own in (None, counts), (present[None], counts[present]):
        found, number = lower_medians(counts[None], mask, np.array([0]), np.array([len(counts)]))
        assert (found[0, 0], number[0, 0]) == (sorted(own)[(len(own) - 1) // 2] if len(own) else 0, len(own))


def test_floats_that_differ_by_far_less_than_their_range_keep_their_order(rng):
    values = np.where(np.arange(18_000) % 50, 1 + 1e-13 * rng.normal(size=18_000), 1e9)
    first = np.arange(0, 18_000, 180)
    found, _ = lower_medians(values[None], None, first, first + 180)
    assert found[0].tolist() == np.sort(values.reshape(-1, 180))[:, 89].tolist()


@pytest.mark.parametrize(("samples", "minutes"), [(89, []), (90, [0, 60])])
def test_a_minute_needs_half_of_its_samples(samples, minutes):
    assert list(made(np.arange(samples), np.ones(samples))) == minutes


def test_the_median_keeps_a_step_at_its_size():
    times = np.arange(1200)
    assert set(made(times, np.where(times < 600, 0, 1001)).values()) == {0, 1001}


@pytest.mark.parametrize(
    ("period", "amplitude", "within"),
    [
        (500, 0.844, 1e-3),
        (700, 0.92, 1e-3),
        (1000, 0.96, 1e-3),
        (2000, 0.99, 1e-3),
        (10000, 0.9996, 1e-4),
        (43200, 0.99998, 1e-5),
    ],
)
def test_a_sine_keeps_the_published_share_of_its_amplitude(period, amplitude, within):
    times = np.arange(-300, 300)
    assert made(times, np.cos(2 * np.pi * times / period))[0] == pytest.approx(amplitude, abs=within)


def test_a_second_is_the_mean_of_its_samples_if_it_has_half_of_them(rng):
    counts, present = rng.integers(2**30, 2**31, (1, 300), np.int32), np.ones((1, 300), bool)
    present[0, 100:150] = present[0, 200:251] = False
    means = second_means(SampleBlock(("S.A",), Sampling(per_second=100), np.arange(300), counts, present))
    assert means.present.tolist() == [[True, True, False]]
    assert means.values[0, :2] == pytest.approx([counts[0, :100].mean(), counts[0, 150:200].mean()], rel=1e-14)


def test_a_fast_channel_gives_the_medians_of_its_second_means(bench, rng):
    observatory, counts = bench(channels={"S.A": {"item": "tilt", "rate": 100}}), rng.integers(0, 999, 60_000)
    observatory.feed(np.arange(60_000) / 100, {"S.A": counts})
    assert values(observatory) == pytest.approx(medians(np.arange(600), counts.reshape(600, 100).mean(axis=1)))


def test_a_moving_average_comes_before_the_median_however_the_samples_are_split(bench, rng):
    site, counts = bench(channels={"S.A": {"item": "tilt", "rate": 10, "average": "9s"}}), rng.normal(size=6000)
    for part in np.split(np.arange(6000), [1517, 3895])[::-1]:
        site.feed(part / 10, {"S.A": counts[part]})
    smooth = np.convolve(counts.reshape(-1, 10).mean(axis=1), np.ones(9) / 9, "same")
    expected = [np.sort(smooth[centre - 90 : centre + 90])[89] for centre in range(120, 481, 60)]
    np.testing.assert_allclose(site.read("S.A", every="minute")["S.A"].iloc[2:9], expected)
