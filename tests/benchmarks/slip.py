"""Slow slip under random networks: APE's rule beside EPOS's, the speed of a replay, and the locator."""

import resource
import time
from dataclasses import dataclass

import numpy as np
import pandas as pd
import tomlkit
from scipy.optimize import differential_evolution

from common.constants.version import Constants
from common.methods import geodesy
from common.methods.dislocation import seismic_moment
from common.methods.slip.network import SlipNetwork
from common.methods.slip.source import SourceSearch
from common.times import DAY, HOUR, Span
from monitor.methods.slow_slip import track_episodes
from tests.harness import T0, Shell

MAGNITUDES = 5.0, 5.2, 5.4, 5.6, 5.8, 6.2
LEARNING = 30  # days before anything is counted


@dataclass
class World:
    """A network above a curved plate, each of its own size, shape and place."""

    tables: dict
    plate: str
    centre: tuple
    half: tuple  # of the network's extent, in km east and north

    def slip_network(self, **slip):
        text = tomlkit.dumps(self.tables | {"slip": self.tables["slip"] | slip})
        return SlipNetwork(Constants(text, {"plate.csv": self.plate.encode()}).network)


def world(rng, volumes=None, tensors=None, tilts=None, gnss=0, half=None):
    centre = rng.uniform(-50, 50), rng.uniform(-170, 170)
    half = half or (rng.uniform(50, 80), rng.uniform(35, 50))
    east, north = (rng.uniform(-1, 1, (600, 2)) * (np.array(half) + 20)).T
    down = rng.uniform(0, 2 * np.pi)
    along, across = east * np.cos(down) - north * np.sin(down), east * np.sin(down) + north * np.cos(down)
    depth = rng.uniform(26, 32) + across * rng.uniform(12, 20) / max(half) + 4 * (along / max(half)) ** 2
    latitude, longitude = geodesy.moved(*centre, east, north)
    plate = pd.DataFrame({"longitude": longitude, "latitude": latitude, "depth": depth}).to_csv(index=False)

    drawn = rng.integers([6, 5, 0], [17, 12, 7])
    counts = [each if given is None else given for given, each in zip((volumes, tensors, tilts), drawn, strict=True)]
    stations, channels = {}, {}
    for number, kind in enumerate(np.repeat(["volume", "tensor", "tilt", "gnss"], [*counts, gnss])):
        latitude, longitude = geodesy.moved(*centre, *rng.uniform(-1, 1, 2) * half)
        depth = 0 if kind == "gnss" else int(rng.integers(100, 600))
        stations[f"S{number}"] = {"latitude": latitude, "longitude": longitude, "depth": depth}
        first = rng.uniform(0, 45)
        sensitivities = {
            "volume": [{"item": "strain", "component": "volume"}],
            "tensor": [{"item": "strain", "azimuth": first + 45 * gauge} for gauge in range(4)],
            "tilt": [{"item": "tilt", "azimuth": azimuth} for azimuth in (0, 90)],
            "gnss": [{"item": "displacement", "azimuth": azimuth, "interval": DAY} for azimuth in (0, 90)],
        }
        channels |= {f"S{number}.C{code}": {"interval": HOUR} | each for code, each in enumerate(sensitivities[kind])}
    slip = {"interface": "plate.csv", "azimuth": (np.degrees(down) + 180 + rng.uniform(-25, 25)) % 360}
    return World({"stations": stations, "channels": channels, "slip": slip}, plate, centre, half)


def noise(rng, slip_network, days, faults=True):
    """Hours × traces: drift, scatter, and walks of the channel's own, of its station's and of the whole network's.

    With `faults`, each month has a step at one station and every other month a creep of up to three days, and each
    channel has two gaps and two spikes a year.
    """
    hours, count = days * 24, len(slip_network.traces)
    stations = np.unique([trace.station for trace in slip_network.traces], return_inverse=True)[1]

    def walks(columns):
        return rng.normal(size=(hours, columns)).cumsum(axis=0) / np.sqrt(48)

    values = 0.7 * walks(count) + 0.4 * walks(count)[:, stations] * rng.uniform(-1, 1, count)
    values += walks(2) @ rng.uniform([[0.1], [-0.4]], [[0.8], [0.4]], (2, count))
    values += rng.normal(size=(hours, count)) * rng.uniform(0.05, 0.25, count)
    daily = np.array([trace.quantity == "displacement" for trace in slip_network.traces])
    values[:, daily] = 0.05 * values[:, daily] + rng.normal(size=(hours, daily.sum())) + rng.normal(size=(hours, 1))
    values += np.outer(np.arange(hours) / 24, rng.normal(0, np.where(daily, 0.03, 3)))
    for hour in rng.integers(hours, size=faults * days // 30):
        struck = np.flatnonzero(stations == rng.choice(stations))[: rng.choice([1, 4])]
        values[hour:, struck] += rng.choice([-1, 1], len(struck)) * 10 ** rng.uniform(0.3, 2, len(struck))
    for day in rng.uniform(0, days, faults * days // 60):
        creep = (stations == rng.choice(stations)) * rng.normal(size=count) * 10 ** rng.uniform(0.5, 1.5)
        add(values, creep, day, rng.uniform(0.3, 3))
    for column in rng.integers(count, size=faults * 2 * count * days // 365):
        values[rng.integers(hours), column] += rng.normal(0, 20)
        first = rng.integers(hours)
        values[first : first + int(rng.exponential(48)), column] = np.nan
    values[np.ix_(np.arange(hours) % 24 > 0, daily)] = np.nan
    sizes = {"strain": (0.002, 0.008), "tilt": (0.005, 0.015), "displacement": (0.8, 1.5)}
    return values * [rng.uniform(*sizes[trace.quantity]) for trace in slip_network.traces]


def fault(rng, place, slip_network, magnitude, at=None):
    """Off the grid, oblong, and the larger the greater its magnitude; and what each trace reads of it."""
    east, north = rng.uniform(-0.75, 0.75, 2) * place.half if at is None else at
    size = 20 * 10 ** ((magnitude - 5.5) / 2)
    found = slip_network.plate.faults(*geodesy.moved(*place.centre, np.array([east]), np.array([north])), size).taken(0)
    stretch = rng.uniform(1, 1.4)
    found = found._replace(length=size * stretch, width=size / stretch, rake=found.rake + rng.uniform(-10, 10))
    return found, slip_network.instruments.response(found)[0] * seismic_moment(magnitude) / found.moment(1, 40)


def add(values, change, day, days):
    values += np.outer(np.clip((np.arange(len(values)) / 24 - day) / days, 0, 1), change)


def reader(values):
    """Serves hours × traces that begin at T0."""

    def read(band, span):
        rows = (band.times(span) - T0) // HOUR
        inside = (rows >= 0) & (rows < len(values))
        result = np.full((len(rows), len(band.columns)), np.nan)
        result[inside] = values[rows[inside]][:, band.columns]
        return result

    return read


def episodes(slip_network, values, first=LEARNING):
    """The day on which each alarm began, and where its stack was strongest."""
    found, best = [], {}
    for episode, hits in track_episodes(
        slip_network, reader(values), Span(T0 + first * DAY, T0 + len(values) * HOUR), found, {}
    ):
        best[episode.name] = max([best.get(episode.name, (0,)), *((hit.strength, hit.place) for hit in hits)])
    return [((each.first + slip_network.delay - T0) / DAY, best[each.name][1]) for each in found]


def trial(seed):
    """A quiet year, and then twelve slips two to four weeks apart: for each rule, the false alarms and the delays."""
    rng = np.random.default_rng(seed)
    place = world(rng)
    settings = place.slip_network(), place.slip_network(rule="epos")
    magnitudes = rng.permutation(MAGNITUDES * 2)
    days = LEARNING + 365 + np.cumsum(rng.uniform(16, 28, len(magnitudes)))
    values, slips = noise(rng, settings[0], int(days[-1]) + 10), []
    for magnitude, day in zip(magnitudes, days, strict=True):
        source, change = fault(rng, place, settings[0], magnitude)
        add(values, change, day, lasting := rng.uniform(2, 6))
        slips.append((magnitude, day, lasting, source))
    results = []
    for alarms in (episodes(slip_network, values) for slip_network in settings):
        delays = []
        for magnitude, day, lasting, source in slips:
            near = [began for began, at in alarms if geodesy.distance(*at, source.latitude, source.longitude) < 50]
            timely = [24 * (began - day) for began in near if 0 <= began - day <= lasting + 2]
            delays.append((magnitude, min(timely, default=np.nan)))
        results.append((sum(began < LEARNING + 365 for began, _ in alarms), delays))
    return results


def detection(folder=None, networks=10, seed=100):
    ours, theirs = zip(*(trial(seed + number) for number in range(networks)), strict=True)
    false = [sum(count for count, _ in results) / networks for results in (ours, theirs)]
    title = f"False slip alarms a year, {networks} networks"
    yield title, f"{false[0]:.2f}", f"EPOS {false[1]:.2f}", f"{false[0] / false[1]:.2f}"
    tables = [np.vstack([delays for _, delays in results]) for results in (ours, theirs)]
    for name, chosen in [*((f"Mw {each}", [each]) for each in MAGNITUDES), ("Mw 5.4 and above", MAGNITUDES[2:])]:
        delays = [table[np.isin(table[:, 0], chosen), 1] for table in tables]
        caught = [each[~np.isnan(each)] for each in delays]
        cells = [f"{len(c) / len(delays[0]):.0%}" + (f", {np.median(c):.0f} h" if len(c) else "") for c in caught]
        ratio = f"{len(caught[0]) / len(caught[1]):.2f}" if len(caught[1]) else ""
        yield f"{name}: caught of {len(delays[0])}, median delay", cells[0], f"EPOS {cells[1]}", ratio


def _timed(shell, *words):
    """Wall seconds, and the CPU seconds of all its processes."""
    before, began = sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2]), time.perf_counter()
    shell.run(*words)
    used = sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2]) - before
    return f"{time.perf_counter() - began:.1f} s ({used:.1f} s of CPU)"


def speed(folder):
    rng, shell = np.random.default_rng(7), Shell(folder / "home")
    place = world(rng, volumes=16, tensors=9, tilts=4)
    slip_network = place.slip_network()
    values = noise(rng, slip_network, 365)
    for day, magnitude in (100, 5.6), (200, 6.0), (300, 5.8):
        add(values, fault(rng, place, slip_network, magnitude)[1], day, 3)
    hours = pd.to_datetime(T0 - 400 * DAY + HOUR * np.arange(len(values)), unit="s", utc=True)
    table = pd.DataFrame(values, hours, [trace.name for trace in slip_network.traces])
    table.to_csv(folder / "year.csv", index_label="time")
    shell.configure(**place.tables)
    (shell.path / "plate.csv").write_text(place.plate)
    yield (
        "A year of 60 hourly channels with three slips, replayed",
        _timed(shell, "replay", folder / "year.csv"),
        "",
        "",
    )
    span = "--start", hours[200 * 24], "--end", hours[203 * 24]
    yield "`ape slip locate` on them", _timed(shell, "slip", "locate", *span), "", ""


def location(folder=None, sources=30):
    from analyst.methods.slip_change import observe

    misses, scores = [], []
    for seed in range(sources):
        rng = np.random.default_rng(200 + seed)
        place = world(rng)
        slip_network = place.slip_network()
        values = noise(rng, slip_network, 70)
        true, change = fault(rng, place, slip_network, 5.8)
        add(values, change, 60, 3)
        span, held = Span(T0 + 60 * DAY, T0 + 63 * DAY), Span(T0, T0 + 70 * DAY)
        search = SourceSearch(slip_network, observe(slip_network, reader(values), span, held, []))
        found = search.best()
        miss = *geodesy.offsets(true.latitude, true.longitude, *found.fault[:2]), found.magnitude - 5.8
        misses.append((np.hypot(*miss[:2]), abs(miss[2])))
        scores += [
            abs(each) / found.errors[key] for each, key in zip(miss, ("east", "north", "magnitude"), strict=True)
        ]
        if seed == 0:
            bounds = np.column_stack([search.low, search.high])
            options = {"vectorized": True, "updating": "deferred", "tol": 1e-4, "polish": False, "seed": 1}
            peer = differential_evolution(lambda points, s=search: s.cost(points.T), bounds, **options).fun
            ours = search.best_point()[1]
            yield "Least cost reached by SCE-UA", f"{ours:.5f}", f"SciPy's differential evolution {peer:.5f}", ""
    kilometres, magnitude = np.median(misses, axis=0)
    yield f"Median error of {sources} sources of Mw 5.8", f"{kilometres:.1f} km, {magnitude:.2f} in Mw", "", ""
    yield "Their errors within two standard errors", f"{np.mean(np.array(scores) <= 2):.0%}", "", ""


def run(folder):
    yield from detection()
    yield from speed(folder)
    yield from location()
