"""The catalogue as QuakeML or CSV, and its waveforms as miniSEED."""

from collections.abc import Iterator
from math import ceil, floor
from pathlib import Path
from typing import Any

from sqlalchemy import select

from analyst.exports.formats import Warn
from analyst.exports.formats.csv import write_rows
from analyst.exports.records import miniseed
from analyst.store.quakes import listing
from analyst.store.quakes.tables import mechanisms, traces
from analyst.store.waveforms import waveforms
from common.errors import ApeError
from common.products.reader import Products
from common.times import Span, merged
from common.wire.frames import Body

_MECHANISM = mechanisms.c.keys()[1:]


def write(products: Products, wanted: listing.QuakeFilter, file: Path, table: str | None, warn: Warn) -> None:
    suffix = file.suffix.lower()
    if table and suffix != ".csv":
        raise ApeError("--table is for a .csv file.")
    if suffix == ".csv":
        rows = {"origins": _origins, "readings": listing.picks, "traces": listing.traces}[table or "origins"]
        write_rows(file, rows(products.connection, products.network, wanted))
    elif suffix in (".xml", ".quakeml", ".qml"):
        from analyst.exports.quakeml import quakeml

        file.write_bytes(quakeml(products, listing.select_quakes(products.connection, wanted)))
    elif suffix in (".mseed", ".miniseed", ".ms"):
        file.write_bytes(_waveforms(products, wanted, warn))
    else:
        raise ApeError(f"{file} should end in .xml for QuakeML, in .csv, or in .mseed for the waveforms.")


def _origins(*choice: Any) -> Iterator[Body]:
    for row in listing.listed(*choice):
        mechanism = row.pop("mechanism") or {}
        yield row | {"doubts": "; ".join(row["doubts"])} | {f"mechanism_{k}": mechanism.get(k) for k in _MECHANISM}


def _waveforms(products: Products, wanted: listing.QuakeFilter, warn: Warn) -> bytes:
    spans: dict[str, list[Span]] = {}
    for quake in listing.select_quakes(products.connection, wanted):
        query = select(traces.c.station, traces.c.start, traces.c.end).filter_by(origin=quake["origin"])
        for station, start, end in products.connection.execute(query):
            spans.setdefault(station, []).append(Span(floor(start), ceil(end)))
    found = []
    for station, own in spans.items():
        seismic = [each for each in products.network.stations.get(station, ()) if each.item.kind == "seismic"]
        found += [each for span in merged(own) for each in waveforms(products, seismic, span)]
    if not found:
        raise ApeError("the archive has no waveforms of such earthquakes. `ape transfer` takes the latest records.")
    return miniseed(products.network, found, warn)
