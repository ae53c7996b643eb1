"""Slow slip in real GNSS positions: the alarms by level and cause, beside a catalogue of slips and one of tremor."""

from contextlib import suppress

import numpy as np
import pandas as pd

from analyst.methods.slip_change import observe
from common.errors import ApeError
from common.methods import geodesy
from common.methods.dislocation import seismic_moment
from common.methods.slip.stacks import fit_through_origin, shrunk, whitening
from common.times import Span
from tests.benchmarks import planted_slip, records
from tests.benchmarks.positions import MARGIN, matches, north, past_slips, replayed, seconds, south


def with_tremor(table):
    """Adds whether each alarm came with a burst of tremor, and on what share of that year's days it would have.

    A burst is a count, within half a degree of latitude and from 20 days before to 10 after, of twice that place's mean
    in that year. The catalogue is far fuller from 2012, and lacks 2011: such alarms are left out.
    """
    tremor = pd.read_csv(records.DATA / "south-cascadia-gnss/tremor.csv.gz")
    tremor["date"] = pd.to_datetime(tremor.date, utc=True)
    days = pd.date_range(tremor.date.min(), tremor.date.max() + MARGIN)
    table, found = table[table.start.dt.year.isin(tremor.date.dt.year)], []
    for alarm in table.itertuples():
        near = tremor[(tremor.latitude - alarm.latitude).abs() <= 0.5].groupby("date")["count"].sum()
        counts = near.reindex(days, fill_value=0).rolling(31, min_periods=1).sum().shift(-10)
        counts = counts[counts.index.year == alarm.start.year]
        burst = counts > 2 * counts.mean()
        found.append((burst[alarm.start.floor("D")], burst.mean()))
    return table.assign(burst=[each[0] for each in found], chance=[each[1] for each in found])


def counted(record, table):
    for part, (first, last) in record.parts().items():
        own, years = table[table.start.between(first, last)], (last - first).days / 365.25
        title, slips = f"{record.name} {part}", own[own.cause == "slip"]
        kinds = ", ".join(
            f"{n} {cause} at level {level}" for (cause, level), n in own.groupby(["cause", "level"]).size().items()
        )
        yield f"{title}: alarms", f"{len(own) / years:.1f} a year: {kinds}", "", ""
        due = record.slips[record.slips.start.between(first, last)]
        missed = due[~matches(table[table.cause == "slip"], due).any(axis=0)]
        named = "".join(f"; missed {each:%Y-%m-%d}" for each in missed.start)
        yield f"{title}: catalogued slips caught", f"{len(due) - len(missed)} of {len(due)}{named}", "", ""
        listed = matches(slips, record.slips).any(axis=1)
        yield f"{title}: slip alarms that are not catalogued", f"{(~listed).sum()} of {len(slips)}", "", ""


def beside_tremor(record, table):
    table = with_tremor(table[table.cause == "slip"])
    listed = matches(table, record.slips).any(axis=1)
    for name, own in ("catalogued", table[listed]), ("other", table[~listed]):
        without = "".join(f"; not {each:%Y-%m-%d}" for each in own.start[~own.burst])
        found = f"{own.burst.sum()} of {len(own)}{without}"
        yield f"{record.name}: {name} slip alarms with tremor", found, f"by chance {own.chance.sum():.1f}", ""


def beside_magnitudes(record, table):
    """Each catalogued slip is compared with its strongest alarm."""
    table = table[table.cause == "slip"].sort_values("deviations", ascending=False)
    matched = matches(table, record.slips)
    excess = (table.magnitude.to_numpy()[matched.argmax(axis=0)] - record.slips.magnitude)[matched.any(axis=0)]
    for name, own in (
        ("all", excess),
        ("below Mw 6", excess[record.slips.magnitude < 6]),
        ("from Mw 6", excess[record.slips.magnitude >= 6]),
    ):
        if len(own):
            yield f"{record.name}: Mw above the catalogue's, {name}", f"{own.median():+.2f} ({len(own)} slips)", "", ""


def at_catalogued_places(record, table):
    """With no threshold and no search: the moment that a 40 km square at each slip's place needs between its dates."""
    network, faults = record.network, record.network.faults
    squares = np.flatnonzero(faults.length == 40)
    largest, ratios = [], {"the trend between slips": [], "the trend with slips in it": []}
    for slip in record.slips.itertuples():
        square = squares[geodesy.distance(*faults.taken(squares)[:2], slip.latitude, slip.longitude).argmin()]
        metres = seismic_moment(slip.magnitude) / faults.taken(square).moment(1, network.settings.rigidity)
        predicted, span = (
            metres * network.responses(network.bands[0])[square],
            Span(seconds(slip.start), seconds(slip.end)),
        )
        largest.append(np.abs(predicted).max())
        for found, events in zip(ratios.values(), (past_slips(table), []), strict=True):
            with suppress(ApeError):  # too little history
                seen = observe(network, record.reader(), span, record.extent, events)
                whiten = whitening(shrunk(seen.correlation, network.settings.shrinkage)) / seen.deviations[:, None]
                found.append(fit_through_origin(seen.changes @ whiten, predicted[seen.columns] @ whiten)[0])
    yield f"{record.name}: largest movement that a catalogued Mw predicts", f"{np.median(largest):.1f} mm", "", ""
    for name, found in ratios.items():
        excess = f"{np.log10(np.median(found)) / 1.5:+.2f} ({len(found)} slips)"
        yield f"{record.name}: Mw above the catalogue's at its places, less {name}", excess, "", ""


def run(folder):
    for record, quake in (south(), ("2014-11-15", 41.9, -123.95)), (north(), ("2014-02-15", 47.6, -124.0)):
        table = replayed(record)
        yield from counted(record, table)
        yield from beside_magnitudes(record, table)
        if record is south():
            yield from beside_tremor(record, table)
            yield from at_catalogued_places(record, table)
        yield from planted_slip.earthquakes(record, table, *quake)
        yield from planted_slip.sources(record, table)
