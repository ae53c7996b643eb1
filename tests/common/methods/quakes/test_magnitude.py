from dataclasses import replace

import numpy as np
import obspy
import pandas as pd
import pytest

from common.constants.sections.quakes import QuakeSettings
from common.methods import geodesy
from common.methods.quakes import location, magnitude
from common.methods.quakes.data_classes import Arrival, Origin, Reading, Seismogram
from common.methods.quakes.measuring import measure
from common.methods.quakes.network import SeismicNetwork, SensorSite
from common.methods.quakes.wave_parameters import PARAMETERS
from deploy.simulator import shaking

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")

ORIGIN = Origin(1.7e9, 35, 138, 10, 0, 0, 0, 0, 0, 0)
NETWORK = SeismicNetwork(
    {f"S{n}": SensorSite(35 + (0.2 + n / 25) * np.cos(n), 138 + (0.2 + n / 25) * np.sin(n)) for n in range(12)}
)
TIMES = np.arange(-1000, 3000) / 100


def arrivals(origin=ORIGIN, network=NETWORK, phases="PS"):
    found = []
    for name, site in network.sites.items():
        distance = geodesy.distance(origin.latitude, origin.longitude, site.latitude, site.longitude)
        for phase in phases:
            (time,) = location.predicted_times(origin, network, [name], phase)
            found.append(Arrival(Reading(name, phase, time), 0, 1, distance, 0, 90))
    return found


def recorded(*sizes, rate=80, apart=0, coda_q=200):
    sources = [
        shaking.PointSource(ORIGIN.time + n * apart, 35, 138, 10, size, 30, 60, 40) for n, size in enumerate(sizes)
    ]
    start, noise, found = ORIGIN.time - 15, np.random.default_rng(0), []
    for name, site in NETWORK.sites.items():
        motion = shaking.motion(sources, site, NETWORK.layers, start, 120 * rate, rate, coda_q=coda_q)
        motion += noise.normal(0, 2e-8, motion.shape)
        found.append(Seismogram(name, start, rate, tuple("ZNE"), "ZNE", motion.astype(np.float32), "velocity"))
    return found


def tone(metres, frequency, quantity):
    """It swells and dies away between 0 and 20 s."""
    order = ["displacement", "velocity", "acceleration"].index(quantity)
    swell = np.sin(np.pi * np.clip(TIMES / 20, 0, 1)) ** 2
    motion = metres * (2 * np.pi * frequency) ** order * swell * np.sin(2 * np.pi * frequency * TIMES)
    return Seismogram("A", -10, 100, tuple("ZNE"), "ZNE", np.tile(motion, (3, 1)).astype(np.float32), quantity)


@pytest.mark.parametrize("quantity", ["displacement", "velocity", "acceleration"])
def test_a_millimetre_on_a_wood_anderson_at_100_km_is_richters_magnitude_3(quantity):
    assert magnitude.from_amplitude(tone(1e-3 / 2080, 7, quantity), 0, 5, 20, 100, QuakeSettings()) == pytest.approx(
        3, abs=0.01
    )


@pytest.mark.parametrize("quantity", ["displacement", "velocity", "acceleration"])
def test_watanabes_magnitude_of_a_millikine_at_10_km(quantity):
    found = magnitude.from_amplitude(
        tone(1e-5 / (14 * np.pi), 7, quantity), 0, 5, 20, 10, QuakeSettings(amplitude="watanabe")
    )
    assert found == pytest.approx((-3 + 1.73 + 2.5) / 0.85, abs=0.01)


def test_the_wood_anderson_agrees_with_obspys():
    trace = obspy.read()[1].detrend().taper(0.05)
    ours = magnitude.wood_anderson(trace.data, 100, "velocity")
    poles = [-5.49779 - 5.60886j, -5.49779 + 5.60886j]  # IASPEI's
    trace.simulate(paz_simulate={"poles": poles, "zeros": [0j], "gain": 1, "sensitivity": 1}, pitsasim=False)
    assert np.abs(ours - trace.data).max() < 0.01 * np.abs(ours).max()


def test_microseisms_do_not_hide_a_small_earthquake():
    small = tone(1e-8, 7, "displacement")
    swamped = replace(small, motion=small.motion + 1e-6 * np.sin(2 * np.pi * 0.2 * TIMES))
    clean, found = (magnitude.from_amplitude(each, 0, 5, 20, 10, QuakeSettings()) for each in (small, swamped))
    assert found == pytest.approx(clean, abs=0.03)


@pytest.mark.parametrize(("size", "rate", "phases"), [(1.5, 100, "PS"), (3, 20, "P"), (4, 80, "S")])
def test_the_magnitude_is_recovered(size, rate, phases):
    quake = measure(ORIGIN, arrivals(phases=phases), recorded(size, rate=rate), NETWORK)
    assert quake.amplitude_magnitude == pytest.approx(size, abs=0.05)


@pytest.mark.parametrize("quality", [120, 400])
def test_coda_q_is_recovered(quality):
    traces = measure(ORIGIN, arrivals(), recorded(3, coda_q=quality), NETWORK).traces
    for band in 4, 8, 16:
        found = [q for trace in traces for name, q in trace.parameters.items() if name.startswith(f"coda_q_{band}hz")]
        assert np.median(found) == pytest.approx(quality, rel=0.2)


def test_a_larger_earthquake_that_follows_is_kept_out():
    following = [replace(ORIGIN, time=ORIGIN.time + 7)]
    quake = measure(ORIGIN, arrivals(), recorded(2, 4, apart=7), NETWORK, following=following)
    assert quake.amplitude_magnitude == pytest.approx(2, abs=0.1)
    alone = measure(ORIGIN, arrivals(), recorded(2), NETWORK)
    assert quake.duration_magnitude in (None, pytest.approx(alone.duration_magnitude, abs=0.5))
    assert not any(name.startswith("coda") for trace in quake.traces for name in trace.parameters)


def test_the_s_of_a_larger_earthquake_just_before_is_not_taken_for_this_ones():
    origin = replace(ORIGIN, time=ORIGIN.time + 4)
    quake = measure(origin, arrivals(origin), recorded(2.5, 2.2, apart=4), NETWORK)
    assert quake.amplitude_magnitude == pytest.approx(2.2, abs=0.2)  # the first one's coda still adds to it


def test_a_clipped_trace_and_one_of_unknown_unit_have_no_amplitude_magnitude():
    first, second, *rest = recorded(3)
    limit = 0.4 * np.abs(first.motion).max()
    spoilt = [replace(first, motion=first.motion.clip(-limit, limit)), replace(second, quantity=None), *rest]
    traces = measure(ORIGIN, arrivals(), spoilt, NETWORK).traces
    assert [trace.amplitude_magnitude is None for trace in traces] == [True] * 2 + [False] * 10


def test_a_correction_is_added_and_one_wild_station_does_not_move_the_network():
    network = replace(NETWORK, sites=NETWORK.sites | {"S0": replace(NETWORK.sites["S0"], magnitude=2)})
    quake = measure(ORIGIN, arrivals(), recorded(2), network)
    assert (quake.traces[0].amplitude_magnitude, quake.magnitude) == pytest.approx((4, 2), abs=0.03)


def test_without_seismograms_an_operators_end_gives_tsumuras_magnitude_unless_the_station_is_an_outlier():
    p, outlier = replace(arrivals()[0], distance=100), replace(arrivals()[2], weight=0)
    ends = [Reading(each.reading.station, "F", each.reading.time + 100) for each in (p, outlier)]
    quake = measure(ORIGIN, [p, outlier], [], NETWORK, ends=ends)
    assert quake.magnitude == pytest.approx(-2.53 + 2 * 2.85 + 0.14)
    (trace,) = quake.traces
    assert (trace.start - p.reading.time, trace.end - p.reading.time) == pytest.approx((-5, 110))


def test_broken_records_give_only_finite_values():
    noise = np.random.default_rng(1)
    for rate in 8, 50:
        waves = recorded(3, rate=rate)
        waves[0].motion[:] = 0
        waves[1].motion[:] = np.nan
        waves[2].motion[1] = np.nan
        waves[3].motion[:, noise.random(120 * rate) < 0.02] = np.nan
        waves[4] = replace(waves[4], axes="Z", channels=("Z",), motion=waves[4].motion[:1])
        for n, (before, length) in enumerate([(0, 0.2), (0.1, 60), (-1, 60), (10, 10.3), (1, 0)], 5):
            start = arrivals()[2 * n].reading.time - before
            waves[n] = waves[n].during(start, start + length)
        quake = measure(ORIGIN, arrivals(), waves, NETWORK)
        assert quake.amplitude_magnitude == pytest.approx(3, abs=0.2)
        for trace in quake.traces:
            assert trace.parameters.keys() <= set(PARAMETERS) and np.isfinite(list(trace.parameters.values())).all()


def test_regional_earthquakes_have_about_their_catalogued_magnitudes_and_qopens_q(data):
    """The catalogue's magnitudes are on other agencies' scales, and Qopen's Q is the intrinsic one."""
    folder = data / "grsn-coda"
    stream = obspy.read(folder / "example_data.mseed")
    stations = pd.read_csv(folder / "stations.csv").drop_duplicates("station")
    network = SeismicNetwork({row.station: SensorSite(row.latitude, row.longitude) for row in stations.itertuples()})
    qualities = []
    for event in pd.read_csv(folder / "events.csv").itertuples():
        time, waves = obspy.UTCDateTime(event.time), []
        for row in stations.itertuples():
            if own := stream.select(station=row.station).slice(time - 60, time + 600).sort(reverse=True):
                motion = np.array([trace.data[:4500] for trace in own]) / row.counts_per_m_s
                start = own[0].stats.starttime.timestamp
                waves.append(Seismogram(row.station, start, 20, tuple("ZNE"), "ZNE", motion, "velocity"))
        origin = replace(ORIGIN, time=time.timestamp, latitude=event.latitude, longitude=event.longitude)
        quake = measure(origin, arrivals(origin, network), waves, network)
        assert quake.amplitude_magnitude == pytest.approx(event.magnitude, abs=0.8)
        qualities += [q for trace in quake.traces for name, q in trace.parameters.items() if "_q_4hz" in name]
    reference = pd.read_csv(folder / "reference.csv")
    assert np.median(qualities) == pytest.approx(1 / np.interp(4, reference.freq_hz, reference.qopen_inv_qi), rel=0.5)
