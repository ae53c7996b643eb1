import numpy as np
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra import numpy as arrays

from common import packing

TYPES = st.sampled_from([np.uint8, np.uint16, np.int32, np.int64, np.float64])


@given(TYPES.flatmap(lambda kind: arrays.arrays(kind, arrays.array_shapes(max_dims=2, min_side=0, max_side=30))))
def test_any_array_comes_back_as_it_was(array):
    (restored,) = packing.unpack(packing.pack([array]))
    np.testing.assert_array_equal(restored, array, strict=True)


def test_the_extremes_of_each_width_come_back():
    for bits in 8, 16, 32, 64:
        for step in -(2 ** (bits - 1)), 2 ** (bits - 1) - 1:
            array = np.array([0, step, step, 0], np.int64 if bits == 64 else np.int32)
            np.testing.assert_array_equal(packing.unpack(packing.pack([array]))[0], array)


def test_noisy_counts_take_under_two_bytes_each(rng):
    counts = np.round(2e9 + rng.normal(0, 20, 2880))
    assert len(packing.pack([np.arange(2880) * 60, counts])) < 2 * 2880
