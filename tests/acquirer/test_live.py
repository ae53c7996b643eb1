import numpy as np

from tests.harness import T0


def test_the_live_view_has_the_latest_samples_with_their_extremes_and_the_trigger_flag(bench, rng):
    site = bench(channels={name: {"item": "seismic", "rate": 100, "component": "vertical"} for name in ("A.Z", "B.Z")})
    times = np.arange(12_000) / 100
    noise = rng.integers(-20, 20, (2, len(times)))
    noise[0, 11_000:] *= 100
    site.send(times, {"A.Z": noise[0], "B.Z": noise[1]})
    site.send(120 + times[:100], {"B.Z": np.where(np.arange(100) == 37, 9999, 0)}, settle=False)
    view = site.client("acquirer").ask("live", channels=["A.Z", "B.Z"], seconds=100)
    shaken, calm = view["traces"]
    assert (view["until"], shaken["triggered"], calm["triggered"]) == (T0 + 121, True, False)
    assert len(calm["times"]) < 1400 and calm["times"][0] >= T0 + 21
    assert calm["times"][calm["values"].index(9999)] == T0 + 120.37
    assert max(shaken["values"]) == noise[0].max()
