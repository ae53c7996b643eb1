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
from common.methods.quakes.data_classes import Arrival, Origin, Quake, Reading
from common.methods.quakes.network import SeismicNetwork
from common.products import recorded_motion
from common.products.reader import Products
from common.times import HOUR, Span

_NEAR = 120  # seconds between the origin times of earthquakes whose waves may overlap


@dataclass(frozen=True)
class Revision:
    """The readings that an earthquake should have. Regrouping is a revision of each one that gains or loses some."""

    id: int | None  # None for a new earthquake
    version: int | None  # the one that the operator saw
    readings: Sequence[Reading]  # none if another earthquake has taken them all


def solve(products: Products, readings: Sequence[Reading], ignoring: Sequence[int] = ()) -> Quake:
    """Locates and measures anew, and stores nothing. `ignoring` are the ids of the solutions that it may replace."""
    return _measure(products, readings, *_locate(products, readings), ignoring, ())


def solve_together(products: Products, revisions: Sequence[Revision]) -> list[Quake | ApeError | None]:
    """For each revision its solution, or why it has none, or None if it has no readings. Nothing is stored.

    All are located before any is measured, since each one's coda ends where the next one now begins.
    """
    ids = [each.id for each in revisions if each.id]
    if len(set(ids)) < len(ids) or any(not each.id and not each.readings for each in revisions):
        raise ApeError("name each earthquake once, and give a new one its readings.")
    solved: list[Quake | ApeError | None] = [None] * len(revisions)
    located: dict[int, tuple[Origin, Sequence[Arrival]]] = {}
    for index, each in enumerate(revisions):
        try:
            located |= {index: _locate(products, each.readings)} if each.readings else {}
        except ApeError as error:
            solved[index] = error
    beside = [origin for index, (origin, _) in located.items() if _state(products, revisions[index]) not in VOID]
    for index, (origin, arrivals) in located.items():
        solved[index] = _measure(products, revisions[index].readings, origin, arrivals, ids, beside)
    return solved


def revise(
    session: ArchiveSession, revisions: Sequence[Revision], author: str, comment: str = ""
) -> list[QuakeVersion]:
    """Stores a new version for each revision, in one transaction. A rejected earthquake stays so."""
    with session.reading() as products:  # so that no writer waits for the solutions
        solved = solve_together(products, revisions)
    added = []
    with session.writing() as products:
        for each, quake in zip(revisions, solved, strict=True):
            origin = versions.check_unchanged(products.connection, each.id, each.version).origin if each.id else 0
            if isinstance(quake, ApeError):
                raise quake
            origin = store_in_place_of(products, origin, quake) if quake else origin
            added.append(
                versions.add(products.connection, each.id, origin, _state(products, each), author, comment=comment)
            )
    return added


def store_in_place_of(products: Products, origin: int, quake: Quake) -> int:
    """Returns the new origin's id. It refuses to lose the magnitude and the wave parameters of the old one, if any."""
    before = solutions.load(products.connection, origin).traces if origin else ()
    if any(trace.parameters for trace in before) and not any(trace.parameters for trace in quake.traces):
        raise ApeError("the archive lacks its waveforms. `ape transfer` takes the latest records.")
    return solutions.store(products.connection, quake, products.network.file.quakes)


def neighbours(products: Products, id: int, time: float, states: Sequence[State] = ()) -> list[int]:
    """Of the earthquake with this origin time, the nearest in time first."""
    near = listing.QuakeFilter(span=Span(round(time), round(time) + 1).widened(_NEAR), states=states)
    rows = sorted(listing.select_quakes(products.connection, near), key=lambda row: abs(row["time"] - time))
    return [row["quake"] for row in rows if row["quake"] != id]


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
                quake = solve(products, solutions.load(products.connection, row["origin"]).readings, [row["quake"]])
            with session.writing() as products:
                versions.check_unchanged(products.connection, row["quake"], row["version"])
                origin = store_in_place_of(products, row["origin"], quake)
                versions.add(products.connection, row["quake"], origin, row["state"], author, comment="relocated")
            done.append(row["quake"])
        except ApeError as error:
            warn(f"earthquake {row['quake']} stays as it is: {error}")
    return done


def _state(products: Products, revision: Revision) -> State:
    """That which saving gives it."""
    if not revision.readings:
        return "rejected"
    present = versions.find(products.connection, revision.id).state if revision.id else None
    return present if present and present in VOID else "reviewed"


def _locate(products: Products, readings: Sequence[Reading]) -> tuple[Origin, Sequence[Arrival]]:
    _check_readings(readings, seismic := SeismicNetwork.of(products.network))
    return location.locate(readings, seismic)


def _measure(
    products: Products,
    readings: Sequence[Reading],
    origin: Origin,
    arrivals: Sequence[Arrival],
    ignoring: Sequence[int],
    beside: Sequence[Origin],
) -> Quake:
    """The origins `beside` it take the place of the stored ones that it is `ignoring`."""
    times = [reading.time for reading in readings]
    span = Span(floor(min(times)) - recorded_motion.NOISE, ceil(max(times)) + recorded_motion.CODA)
    waves = recorded_motion.seismograms(products, span, {reading.station for reading in readings})
    later = _later_origins(products, origin, span.end, ignoring) + [each for each in beside if each.time > origin.time]
    ends = [reading for reading in readings if reading.phase == "F"]
    return measuring.measure(origin, arrivals, waves, SeismicNetwork.of(products.network), following=later, ends=ends)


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
