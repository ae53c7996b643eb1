import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from common.errors import ApeError
from tests.acquirer.feeding import DAY, HOUR, ONE, live, medians, recently, values, withdraw

TWO = ONE | {"T.A": {"item": "tilt"}}


def let_a_month_pass(observatory):
    observatory.feed([30 * DAY], {"T.A": [0]})


@pytest.mark.parametrize("expired", [False, True], ids=["in the window", "past the window"])
@pytest.mark.parametrize("wrong_first", [False, True])
@pytest.mark.parametrize("shift", [-9 * HOUR, 9 * HOUR])
def test_withdrawing_an_import_in_the_wrong_zone_leaves_exactly_the_right_one(bench, rng, expired, wrong_first, shift):
    observatory, times = bench(channels=TWO), np.arange(17, 12 * HOUR)
    counts = times + rng.integers(0, 99, len(times))
    for offset in (shift, 0) if wrong_first else (0, shift):
        observatory.feed(times + offset, {"S.A": counts})
    if expired:
        let_a_month_pass(observatory)
    withdraw(observatory, 1 if wrong_first else 2)
    truth = medians(times, counts)
    assert values(observatory) == truth
    assert values(observatory, every="hour") == {time: value for time, value in truth.items() if time % HOUR == 0}


def test_good_values_return_although_their_seconds_expired_before_the_mistake(bench):
    observatory, times = bench(channels=TWO), np.arange(HOUR)
    observatory.feed(times, {"S.A": times})
    let_a_month_pass(observatory)
    observatory.feed(times + 1800, {"S.A": -times})
    withdraw(observatory, 3)
    assert values(observatory) == medians(times, times)


def test_withdrawing_an_old_import_spares_two_later_ones_that_overlap(bench):
    observatory, times = bench(channels=TWO), np.arange(3 * HOUR)
    observatory.feed(times + HOUR // 2, {"S.A": -times})
    observatory.feed(times[:HOUR], {"S.A": times[:HOUR]})
    observatory.feed(times, {"S.A": times})
    let_a_month_pass(observatory)
    withdraw(observatory, 1)
    assert values(observatory) == medians(times, times)


@pytest.mark.parametrize("order", [(2, 3), (3, 2)])
def test_two_mistakes_can_be_withdrawn_in_either_order(bench, order):
    observatory, times = bench(channels={"S.A": {"item": "tilt", "interval": 3600}}), HOUR * np.arange(48)
    for hours in 0, 9, 18:
        observatory.feed(times + hours * HOUR, {"S.A": times})
    for id in order:
        withdraw(observatory, id)
    assert values(observatory, every="hour") == dict(zip(times, times, strict=True))


def test_live_data_return_from_under_a_withdrawn_import(bench):
    observatory, times = bench(channels=ONE), recently() + np.arange(1800)
    live(observatory, times[0], {"S.A": times})
    observatory.feed(times + 900, {"S.A": -times})
    withdraw(observatory, 1)
    assert values(observatory) == medians(times, times)


def test_withdrawing_the_only_import_leaves_nothing_and_cannot_be_done_twice(bench):
    observatory, times = bench(channels=ONE), np.arange(2 * HOUR)
    observatory.feed(times, {"S.A": times})
    withdraw(observatory, 1)
    assert values(observatory) == values(observatory, every="hour") == {}
    with pytest.raises(ApeError, match="already"):
        withdraw(observatory, 1)
    with pytest.raises(ApeError, match="withdrawn"):
        observatory.send(times, {"S.A": times}, **{"import": 1})


@settings(max_examples=12)
@given(st.lists(st.tuples(st.integers(0, 900), st.integers(30, 900)), min_size=3, max_size=3), st.integers(1, 3))
def test_a_withdrawn_import_might_as_well_never_have_come(bench, spans, wrong):
    observatory, truth = bench(channels=ONE), {}
    for id, (start, length) in enumerate(spans, 1):
        times = start + np.arange(length)
        observatory.send(times, {"S.A": times + 10_000 * id})
        truth |= {} if id == wrong else dict(zip(times, times + 10_000 * id, strict=True))
    observatory.transfer()
    withdraw(observatory, wrong)
    assert values(observatory) == medians(list(truth), list(truth.values()))
