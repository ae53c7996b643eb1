"""Made-up networks, their seismograms, and how a catalogue compares with the truth."""

import numpy as np

from common.methods import geodesy
from common.methods.quakes.data_classes import Seismogram
from common.methods.quakes.network import SensorSite
from deploy.simulator import shaking
from tests.harness import T0

CENTRE = 35.0, 138.0
NOISE = 3e-8  # m/s, rms: a quiet short-period station


def place(east, north):
    return tuple(float(each) for each in geodesy.moved(*CENTRE, east, north))


def lattice(columns, rows, spacing):
    """About the centre, each station up to a quarter of the spacing off its place."""
    spots = np.indices((columns, rows)).reshape(2, -1).T - [(columns - 1) / 2, (rows - 1) / 2]
    spots = spacing * (spots + np.random.default_rng(0).uniform(-0.25, 0.25, spots.shape))
    return {f"S{number:02}": SensorSite(*place(*spot)) for number, spot in enumerate(spots)}


def source(seconds, east, north, depth, magnitude, strike=30, dip=60, rake=70):
    return shaking.PointSource(T0 + seconds, *place(east, north), depth, magnitude, strike, dip, rake)


def swarm(count, begin, end, seed=0, least=0.5):
    """At random times, within a few kilometres of each other, with Gutenberg and Richter's magnitudes (b = 1)."""
    rng = np.random.default_rng(seed)
    return [
        source(time, *rng.normal([5, 5, 9], 2), least + rng.exponential(np.log10(np.e)), *rng.normal([30, 60, 70], 12))
        for time in np.sort(rng.uniform(begin, end, count))
    ]


def record(sources, network, seconds, rate=50, axes="ZNE", **options):
    """From T0, with white noise."""
    seismograms = []
    for seed, (name, site) in enumerate(network.sites.items()):
        motion = np.random.default_rng(seed).normal(0, NOISE, (3, seconds * rate))
        if sources:
            motion += shaking.motion(sources, site, network.layers, T0, seconds * rate, rate, seed=seed, **options)
        channels = tuple(f"{name}.{axis}" for axis in axes)
        seismograms.append(Seismogram(name, T0, rate, channels, axes, motion[: len(axes)].astype("f4"), "velocity"))
    return seismograms


def apart(one, other):
    return geodesy.distance(one.latitude, one.longitude, other.latitude, other.longitude)


def paired(origins, sources, seconds=1.5, kilometres=5):
    """Pairs of indices, one to one, the nearest in time first."""
    near = sorted(
        (abs(origin.time - true.time), found, known)
        for found, origin in enumerate(origins)
        for known, true in enumerate(sources)
        if abs(origin.time - true.time) <= seconds and apart(origin, true) <= kilometres
    )
    pairs = {}
    for _, found, known in near:
        if found not in pairs and known not in pairs.values():
            pairs[found] = known
    return list(pairs.items())
