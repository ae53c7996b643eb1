"""Reads any channel, measured or derived, at any resolution and stage."""

import time
from collections.abc import Callable

import numpy as np
from sqlalchemy import Connection, delete, select

from common.errors import ApeError
from common.network.channel import Channel
from common.network.constants import Constants
from common.network.network import Amount, Network, Readable, Strain
from common.series import catalogue, strain, tables
from common.series.database import Database
from common.series.measured import Measured
from common.series.series import Every, Series, Stage
from common.series.shelf import HOURS, Columns, joined, taken
from common.times import Span

_TURN = 0.5  # seconds for which a refresh keeps other writers waiting


class Products:
    """A view within one transaction. It never gives an outdated value: what is stale is made as it is read."""

    def __init__(self, connection: Connection, network: Network) -> None:
        self.network = network
        self.connection = connection
        self.records = catalogue.records(connection)

    def of(self, channel: Channel) -> Measured:
        return Measured(self.connection, self.network, channel, self.records.get(channel.name))

    def read(self, channel: Readable, every: Every, span: Span, stage: Stage) -> Series:
        """The values in the span, with the gaps left out."""
        if isinstance(channel, Amount):
            return self.of(channel.total).amounts(every, span, stage)
        if isinstance(channel, Strain):
            return self._strain(channel, every, span, stage)
        return self.of(channel).read(every, span, stage)

    def _strain(self, channel: Strain, every: Every, span: Span, stage: Stage) -> Series:
        if stage == "counts":
            raise ApeError(f"{channel.name} is derived, so it has no counts. Ask for the stage raw, or for its gauges.")

        def gauges(every: Every, span: Span) -> list[Series]:
            return [self.read(gauge, every, span, stage) for gauge in channel.gauges]

        return strain.derive(channel, gauges(every, span), lambda: gauges("day" if every == "day" else "hour", Span()))


def refresh(database: Database, progress: Callable[[float], None] = lambda _: None) -> None:
    """Stores the hourly values of all that is stale now, a few channels at a time."""
    with database.reading() as connection:
        marked = list(connection.scalars(select(tables.stale.c.channel).distinct()))
    done = 0
    while done < len(marked):
        progress(done / len(marked))
        with database.writing() as connection:
            done += _refresh_some(connection, marked[done:])


def _refresh_some(connection: Connection, ids: list[int]) -> int:
    products = Products(connection, (catalogue.constants(connection) or Constants()).network)
    deadline, done = time.monotonic() + _TURN, []
    names = {record.id: name for name, record in products.records.items()}
    for id in ids:
        if channel := products.network.channels.get(names[id]):  # else it is marked again when constants name it
            _store_hours(connection, products.of(channel))
        done.append(id)
        if time.monotonic() > deadline:
            break
    connection.execute(delete(tables.stale).where(tables.stale.c.channel.in_(done)))
    return len(done)


def _store_hours(connection: Connection, measured: Measured) -> None:
    for span in measured.stale:
        fresh = measured.make_hours(span, "raw").columns

        def changed(_: int, stored: Columns, span: Span = span, fresh: Columns = fresh) -> Columns:
            before, after = np.searchsorted(stored[0], span)
            return joined([taken(stored, slice(before)), fresh, taken(stored, slice(after, None))])

        HOURS.change(connection, [measured.id], span.widened(2 * measured.channel.longest_interval + 7200), changed)
