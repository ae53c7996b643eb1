"""The earthquake, if any, that may have made a step."""

from math import hypot, log10

from sqlalchemy import Connection

from analyst.store.quakes import listing
from common.constants.network import Network
from common.methods import geodesy
from common.times import MINUTE, Span
from common.wire.frames import Body


def earthquake(connection: Connection, network: Network, station: str, span: Span) -> Body | None:
    """Of those in the span, the one that strains the station most: as the moment over the distance cubed."""
    place = network.file.stations.get(station)
    # A minute value stands for the samples on both sides of it.
    found = listing.listed(connection, network, listing.QuakeFilter(span=span.widened(MINUTE)))

    def distance(row: Body) -> float | None:
        if not place or place.latitude is None or place.longitude is None:
            return None
        across = geodesy.distance(place.latitude, place.longitude, row["latitude"], row["longitude"])
        return round(hypot(across, row["depth"]), 1)

    if not found:
        return None
    row = max(found, key=lambda row: 1.5 * (row["magnitude"] or 0) - 3 * log10(max(distance(row) or 1, 1)))
    return {key: row[key] for key in ("id", "time", "magnitude")} | {"distance": distance(row)}


def told(quake: Body) -> str:
    size = [] if quake["magnitude"] is None else [f"M {quake['magnitude']:.1f}"]
    away = [] if quake["distance"] is None else [f"{quake['distance']:.0f} km away"]
    return f"it coincides with earthquake {quake['id']} ({', '.join([*size, *away, quake['time'][11:19]])})"
