"""Products depend on the samples alone, not on how they came."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from tests.acquirer.feeding import COUNTER, DAY, HOUR, ONE, counter_counts, medians, values
from tests.harness import START

KINDS = {  # a channel's constants, the seconds between its samples, and their span
    "median": ({"item": "gauge"}, 1, 1800),
    "fast": ({"item": "tilt", "rate": 100}, 0.01, 400),
    "median-10s": ({"item": "tilt", "interval": 10}, 10, 2 * DAY),
    "counter": ({"item": "rain", "counter": COUNTER}, 1, 2 * HOUR),
    "counter-10s": ({"item": "rain", "counter": COUNTER, "interval": 10}, 10, 2 * DAY),
    "amounts": ({"item": "rain", "interval": 10}, 10, 2 * DAY),
    "cumulative": ({"item": "rain", "cumulative": True, "interval": 10}, 10, 2 * DAY),
    "slow": ({"item": "gauge", "interval": 600}, 600, 20 * DAY),
}


def record(kind, rng):
    """With two outages. The counter restarts in the first."""
    constants, step, length = KINDS[kind]
    times = np.arange(round(length / step)) * step - 200 // step * step
    outages = np.sort(rng.integers(20, len(times) - 20, 2))
    counts = rng.integers(0, 999, len(times))
    if constants["item"] == "rain":
        counts = (rng.random(len(times)) < 0.04 * step).astype(int)
    if "cumulative" in constants:
        counts = counts.cumsum()
    kept = np.ones(len(times), bool)
    for outage in outages:
        kept[outage - rng.choice([2, 15]) : outage] = False
    if "counter" in constants:
        counts[outages[0] : outages[0] + 5] = 0
        counts = counter_counts(np.concatenate([part.cumsum() for part in np.split(counts, outages[:1])]))
    return times[kept], counts[kept]


def assert_same_products(one, other, names):
    for every in "minute", "hour", "day":
        frames = (observatory.read(*names, every=every, flags=True) for observatory in (one, other))
        pd.testing.assert_frame_equal(*frames, rtol=1e-10)


@settings(max_examples=6)
@given(seed=st.integers(0, 2**32))
def test_any_order_split_or_repetition_gives_the_same_products(bench, seed):
    rng, channels = np.random.default_rng(seed), {f"S.{n}": kind[0] for n, kind in enumerate(KINDS.values())}
    whole, piecemeal = (bench('[acquirer]\nrevision = "30d"', channels=channels) for _ in range(2))
    parts = []
    for name, kind in zip(channels, KINDS, strict=True):
        times, counts = record(kind, rng)
        whole.send(times, {name: counts})
        cuts = rng.integers(1, len(times) - 40, 2)
        places = np.split(np.arange(len(times)), np.unique([*cuts, *cuts + rng.integers(1, 40, 2)]))
        combed = places.pop(rng.integers(len(places)))
        chosen = rng.random(len(combed)) < 0.5
        places += [combed[chosen], rng.permutation(combed[~chosen]), places[0]]
        parts += [(times[each], {name: counts[each]}) for each in places if len(each)]
    whole.transfer()
    for number in rng.permutation(len(parts)):
        piecemeal.send(*parts[number], settle=rng.random() < 0.7)
        if rng.random() < 0.2:
            piecemeal.transfer(refresh=rng.random() < 0.7)
    piecemeal.client("acquirer").ask("settle")
    piecemeal.transfer()
    rain = [f"{name}_DIFF" for name, constants in channels.items() if constants["item"] == "rain"]
    assert_same_products(whole, piecemeal, [*channels, *rain])


@pytest.mark.parametrize("first", [0, 1])
@pytest.mark.parametrize("overlap", [0, 100, 1000])
def test_imports_that_adjoin_share_their_seam_however_long_apart_they_come(bench, rng, first, overlap):
    observatory = bench(channels=ONE | {"S.R": {"item": "rain"}, "T.A": {"item": "tilt"}})
    times, counts = np.arange(1, 2 * HOUR + 1), rng.integers(0, 999, 2 * HOUR)
    halves = [slice(HOUR + 17 + overlap), slice(HOUR + 17, None)]
    for number, half in enumerate([halves[first], halves[1 - first]], 1):
        observatory.feed(times[half], {"S.A": counts[half], "S.R": counts[half]})
        observatory.feed([30 * DAY * number], {"T.A": [0]})
    assert values(observatory) == medians(times, counts)
    assert (
        list(values(observatory, "S.R_DIFF", end=START + pd.Timedelta(days=1)).values())
        == counts.reshape(-1, 60).sum(axis=1).tolist()
    )


def test_only_the_edges_of_an_import_outlive_the_revision_window(bench, rng):
    observatory = bench(channels=ONE)
    number = observatory.client("acquirer").ask("import", key="one", files="")["import"]
    for day in [*range(4), 30]:
        times = day * DAY + np.arange(DAY if day < 30 else 1)
        observatory.send(times, {"S.A": rng.integers(0, 2**16, len(times))}, **{"import": number})
    assert observatory.acquirer._pipeline.database.value("SELECT sum(length(data)) FROM blocks") < 4000
