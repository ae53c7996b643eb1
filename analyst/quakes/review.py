"""What an operator does with earthquakes. Each decision is a new version, with its author."""

from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from math import ceil, floor

from sqlalchemy import select

from analyst.store.quakes import listing, solutions, tables, versions
from analyst.store.quakes.tables import origins, quakes
from analyst.store.quakes.versions import PRESENT, VOID, QuakeVersion, State
from analyst.store.session import ArchiveSession
from common.errors import ApeError, suggestion
from common.methods.quakes import location, measuring
from common.methods.quakes.data_classes import Origin, Quake, Reading
from common.methods.quakes.network import SeismicNetwork
from common.products import recorded_motion
from common.products.reader import Products
from common.times import HOUR, Span


@dataclass(frozen=True)
class Revision:
    """The readings that an earthquake should have. Regrouping is a revision of each one that gains or loses some."""

    id: int | None  # None for a new earthquake
    version: int | None  # the one that the operator saw
    readings: Sequence[Reading]  # none if another earthquake has taken them all


def solve(products: Products, readings: Sequence[Reading], ignoring: Sequence[int] = ()) -> Quake:
    """Locates and measures anew, and stores nothing. `ignoring` are the ids of the solutions that it may replace."""
    seismic = SeismicNetwork.of(products.network)
    _check_readings(readings, seismic)
    origin, arrivals = location.locate(readings, seismic)
    times = [reading.time for reading in readings]
    span = Span(floor(min(times)) - recorded_motion.NOISE, ceil(max(times)) + recorded_motion.CODA)
    waves = recorded_motion.seismograms(products, span, {reading.station for reading in readings})
    later = _later_origins(products, origin, span.end, ignoring)
    ends = [reading for reading in readings if reading.phase == "F"]
    return measuring.measure(origin, arrivals, waves, seismic, following=later, ends=ends)


def revise(
    session: ArchiveSession, revisions: Sequence[Revision], author: str, comment: str = ""
) -> list[QuakeVersion]:
    """Stores a new version for each revision, in one transaction."""
    ids = [each.id for each in revisions if each.id]
    if len(set(ids)) < len(ids) or any(not each.id and not each.readings for each in revisions):
        raise ApeError("name each earthquake once, and give a new one its readings.")
    with session.reading() as products:  # so that no writer waits for the solutions
        solved = [solve(products, each.readings, ids) if each.readings else None for each in revisions]
    added = []
    with session.writing() as products:
        connection = products.connection
        for each, quake in zip(revisions, solved, strict=True):
            origin = versions.check_unchanged(connection, each.id, each.version).origin if each.id else 0
            if quake and origin:
                _check_measured(solutions.load(connection, origin), quake)
            if quake:
                origin = solutions.store(connection, quake, products.network.file.quakes)
            state: State = "reviewed" if quake else "rejected"
            added.append(versions.add(connection, each.id, origin, state, author, comment=comment))
    return added


def relocate(
    session: ArchiveSession,
    wanted: listing.QuakeFilter,
    author: str,
    warn: Callable[[str], None],
    progress: Callable[[float], None],
) -> list[int]:
    """Solves each again from its own readings, under the constants in force. Its state stays."""
    with session.reading() as products:
        rows = listing.select_quakes(products.connection, wanted)
    done = []
    for index, row in enumerate(rows):
        progress(index / len(rows))
        try:
            with session.reading() as products:
                before = solutions.load(products.connection, row["origin"])
                quake = solve(products, before.readings, [row["quake"]])
            _check_measured(before, quake)
            with session.writing() as products:
                versions.check_unchanged(products.connection, row["quake"], row["version"])
                origin = solutions.store(products.connection, quake, products.network.file.quakes)
                versions.add(products.connection, row["quake"], origin, row["state"], author, comment="relocated")
            done.append(row["quake"])
        except ApeError as error:
            warn(f"earthquake {row['quake']} stays as it is: {error}")
    return done


def _check_measured(before: Quake, after: Quake) -> None:
    """Refuses a new version that would silently lose the magnitude and the wave parameters."""
    if any(trace.parameters for trace in before.traces) and not any(trace.parameters for trace in after.traces):
        raise ApeError("the archive lacks its waveforms. `ape transfer` takes the latest records.")


def _check_readings(readings: Sequence[Reading], seismic: SeismicNetwork) -> None:
    for (station, phase), count in Counter((each.station, each.phase) for each in readings).items():
        if station not in seismic.sites:
            raise ApeError(f'the station "{station}" has no position. {suggestion(station, seismic.sites)}')
        if count > 1:
            raise ApeError(f"{station} has {count} readings of {phase}. Remove one, or move it to another earthquake.")
    if readings and max(each.time for each in readings) - min(each.time for each in readings) > HOUR:
        raise ApeError("the readings lie more than an hour apart, so they are not of one earthquake.")


def _later_origins(products: Products, origin: Origin, until: int, ignoring: Sequence[int]) -> list[Origin]:
    query = select(origins).select_from(PRESENT).where(origins.c.time > origin.time, origins.c.time < until)
    query = query.where(quakes.c.id.not_in(ignoring), tables.versions.c.state.not_in(VOID))
    return [solutions.origin_of(row) for row in products.connection.execute(query.order_by("time")).mappings()]
