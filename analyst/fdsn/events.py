"""The event service: the catalogue, in QuakeML or FDSN's text."""

import io
import re
from collections.abc import Iterator
from dataclasses import replace
from datetime import timedelta
from fnmatch import fnmatchcase
from typing import Any, get_args

from sqlalchemy import Connection, RowMapping

from analyst.exports.quakeml import catalog, event_type
from analyst.fdsn.queries import CATALOGUE, EPOCH, EventQuery, TooLarge, text_table
from analyst.store.quakes import listing
from analyst.store.quakes.versions import State
from common.errors import ApeError
from common.products.reader import Products
from common.times import NANOSECONDS, Span

_MOST_IN_XML, _MOST_WITH_ARRIVALS = 10_000, 1_000
_ROUNDING = 5e-7  # seconds: times are given out to the microsecond, and may come back as limits
_ORDERS: dict[str, listing.Order] = {
    "time": "latest",
    "time-asc": "oldest",
    "magnitude": "largest",
    "magnitude-asc": "smallest",
}
_HEADER = (
    "EventID|Time|Latitude|Longitude|Depth/km|Author|Catalog|Contributor|ContributorID|MagType|Magnitude|MagAuthor|"
    "EventLocationName|EventType"
)


def answer(products: Products, query: EventQuery) -> bytes:
    """Empty if nothing is selected."""
    if not (rows := _chosen(products.connection, query)):
        return b""
    if query.format == "text":
        return text_table(_HEADER, map(_cells, rows))
    if len(rows) > (most := _MOST_WITH_ARRIVALS if query.includearrivals else _MOST_IN_XML):
        raise TooLarge(f"that is more than {most:,} earthquakes. Use `limit` and `offset`, or format=text.")
    found = catalog(products, rows, arrivals=query.includearrivals, earlier=query.includeallorigins)
    for event in () if query.includeallmagnitudes else found:
        event.magnitudes = [each for each in event.magnitudes if each.resource_id == event.preferred_magnitude_id]
    found.write(text := io.BytesIO(), "QUAKEML")
    return text.getvalue()


def _chosen(connection: Connection, query: EventQuery) -> list[RowMapping]:
    if {query.catalog, query.contributor} - {None, CATALOGUE} or not (wanted := _filter(query)):
        return []
    kind = (query.magnitudetype or "preferred").lower()
    if kind == "preferred":
        wanted = replace(wanted, magnitude=(query.minmagnitude, query.maxmagnitude))
    last = query.limit and query.offset - 1 + query.limit
    is_all_in_sql = kind == "preferred" and query.is_everywhere and not query.updatedafter
    try:
        rows = listing.select_quakes(connection, wanted, _ORDERS[query.orderby], last if is_all_in_sql else None)
    except ApeError:  # an unknown id, which for FDSN is no error
        return []
    if not query.is_everywhere:
        rows = [row for row in rows if query.contains(row["latitude"], row["longitude"])]
    if query.updatedafter:
        rows = [row for row in rows if row["made"] > query.updatedafter.timestamp()]
    if kind != "preferred":
        rows = [row for row in rows if any(_is_in_range(size, query) for size in _magnitudes(row, kind))]
    return rows[query.offset - 1 : last]


def _filter(query: EventQuery) -> listing.QuakeFilter | None:
    """None if it can match nothing. Rejected earthquakes are selected only by their id or their type."""
    start, end = (time / NANOSECONDS for time in query.window)
    span = Span(start - _ROUNDING, end + _ROUNDING)  # type: ignore[arg-type]
    wanted = listing.QuakeFilter(span=span, depth=(query.mindepth, query.maxdepth))
    if query.eventid is not None:
        if not (id := re.fullmatch(r"(?:smi:local/ape/event/)?([0-9]{1,9})", query.eventid)):
            return None
        wanted = replace(wanted, ids=[int(id[1])])
    if query.eventtype is None:
        return wanted
    types = [each.strip() for each in query.eventtype.lower().split(",")]
    states = [state for state in get_args(State) if any(fnmatchcase(event_type(state), each) for each in types)]
    return replace(wanted, states=states) if states else None


def _magnitudes(row: RowMapping, kind: str) -> Iterator[float]:
    for name, size in (row["magnitude_type"], row["amplitude_magnitude"]), ("Md", row["duration_magnitude"]):
        if size is not None and kind in (name.lower(), "all"):
            yield size


def _is_in_range(size: float, query: EventQuery) -> bool:
    lowest, highest = query.minmagnitude, query.maxmagnitude
    return (lowest is None or size >= lowest) and (highest is None or size <= highest)


def _cells(row: RowMapping) -> list[Any]:
    time = f"{EPOCH + timedelta(seconds=row['time']):%Y-%m-%dT%H:%M:%S.%f}"
    id, author, size = row["quake"], " ".join(row["author"].split()), row["magnitude"]
    place = round(row["latitude"], 5), round(row["longitude"], 5), round(row["depth"], 3)
    magnitude = [None] * 3 if size is None else [row["magnitude_type"], round(size, 2), author]
    return [id, time, *place, author, CATALOGUE, CATALOGUE, id, *magnitude, None, event_type(row["state"])]
