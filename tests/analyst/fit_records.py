"""Made-up gauges and strainmeters with known constants, and the means to fit them."""

import json

import numpy as np
from click.testing import CliRunner

from analyst.cli import fit
from analyst.fitting import fit_channel
from common.methods.corrections.fit import Fit, correction
from common.methods.tides.body_tide import body_tide
from common.times import DAY, HOUR, Span
from deploy.cli import ape
from tests.harness import T0

PLACE = 35.0, 138.0
STATIONS = {"A": {"latitude": PLACE[0], "longitude": PLACE[1]}}
HOURLY = {"interval": HOUR}


def clock(days, step=HOUR):
    """Seconds after START, all in its past."""
    return np.arange(-days * DAY, 0, step)


def walk(rng, count, size=0.4):
    return rng.normal(0, size, count).cumsum()


def fitted(observatory, name="A.G", span=Span()):  # noqa: B008
    with observatory.archive._session.reading() as products:
        return json.loads(
            json.dumps(fit_channel(products, products.network.channels[name], span).packed(), allow_nan=False)
        )


def taken(observatory, fit, times):
    with observatory.archive._session.reading() as products:
        return correction(Fit.unpacked(fit), T0 + times, products.reference)


def ape_fit(observatory, *words, monkeypatch):
    monkeypatch.setattr(fit, "open_session", lambda: observatory.archive._session)
    return CliRunner().invoke(ape, ["-C", str(observatory.path), "fit", *map(str, words)], catch_exceptions=False)


def gauge(bench, times, values, correct, references=None, stations=STATIONS, **keys):
    """`references` maps each name to its item and values."""
    sampling = {"interval": int(times[1] - times[0])}
    channels = {name: {"item": item, **sampling} for name, (item, _) in (references or {}).items()}
    channels["A.G"] = {"item": "gauge", "azimuth": 30, "correct": correct, **sampling, **keys}
    observatory = bench(stations=stations, channels=channels)
    observatory.feed(times, {"A.G": values} | {name: each for name, (_, each) in (references or {}).items()})
    return observatory


def tide(times, delay=0):
    return body_tide("linear", T0 + times - delay, *PLACE, 30)


def strainmeter(bench, rng, strains, times, gains=(1, 1, 1, 1), turn=0, unit="nanostrain"):
    """Gauges in nanostrain, with C = 1.5 and D = 3."""
    azimuths, (areal, differential, shear) = [10, 55, 100, 145], strains
    keys = {"item": "gauge", "unit": unit, **HOURLY}
    channels = {f"A.G{number}": keys | {"azimuth": azimuth} for number, azimuth in enumerate(azimuths)}
    observatory = bench(stations=STATIONS, channels=channels, strainmeters={"A": {"gauges": list(channels)}})
    readings = [
        gain * (1.5 * areal - 3 * differential * np.cos(twice) + 3 * shear * np.sin(twice)) / 2
        for gain, twice in zip(gains, 2 * np.radians(np.add(azimuths, turn)), strict=True)
    ]
    observatory.feed(times, {name: g + walk(rng, len(times), 0.02) for name, g in zip(channels, readings, strict=True)})
    return observatory, np.array(readings)


def body_strains(times):
    east, north, shear = (1e3 * body_tide(component, T0 + times, *PLACE) for component in ("eEE", "eNN", "eEN"))
    return np.array([east + north, east - north, 2 * shear])
