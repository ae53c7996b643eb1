"""How the commands, the pages and `Archive` reach the analyst's database."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from typing import Any

from sqlalchemy import Connection

from analyst.constants import apply
from analyst.exports.dump import Dump
from analyst.store import database, views
from analyst.store.provenance import provenance
from analyst.store.values import Resolution, read_table
from common.constants.network import inputs
from common.constants.version import Constants
from common.home.folder import Home
from common.methods.series import Stage
from common.products.reader import Products
from common.store import registry
from common.times import When, moment, span_between


class ArchiveSession:
    """The analyst's database with the constants in force, whether or not the services are running."""

    def __init__(self, home: Home, warn: Callable[[str], None]) -> None:
        self.home, self._warn = home, warn
        self._has_warned = False
        self.database = database.open_database(home)

    @contextmanager
    def reading(self, as_of: When | None = None, *, keep_earthquakes: bool = False) -> Iterator[Products]:
        with self.database.reading() as connection:
            products = Products(connection, self.constants(connection).network)
            if as_of is not None:
                products = views.as_of(products, moment(as_of, products.network.zone))
            yield views.with_earthquakes(products) if keep_earthquakes else products

    @contextmanager
    def writing(self) -> Iterator[Products]:
        self.adopt_constants()
        with self.database.writing() as connection:
            yield Products(connection, self.constants(connection).network)

    def adopt_constants(self) -> None:
        """Decisions need a version in force to refer to."""
        with self.database.reading() as connection:
            if registry.constants_version(connection):
                return
        apply(self.database, Constants.read(self.home.path))

    def constants(self, connection: Connection) -> Constants:
        constants = registry.constants(connection)
        if constants is None:
            return Constants.read(self.home.path)
        if not self._has_warned and (changed := constants.changed_file(self.home.path)):
            self._has_warned = True
            self._warn(f"{changed} differs from the version in force, which is used. Run `ape constants apply`.")
        return constants

    def warn_if_uncorrected(self, products: Products, names: Sequence[str], stage: Stage) -> None:
        measured = [channel for name in names for channel in inputs(products.find(name))] * (stage == "corrected")
        if unfitted := {c.name for c in measured if not c.latest.correct.empty and not products.of(c).fits}:
            self._warn(f"nothing is taken off {', '.join(sorted(unfitted))} until there is a fit. Run `ape fit`.")
        elif measured and not any(products.of(channel).fits for channel in measured):
            self._warn("nothing is taken off these channels. Give them `correct` in network.toml, and run `ape fit`.")

    @contextmanager
    def dumping(
        self, names: Sequence[str], every: Resolution, start: When | None, end: When | None, stage: Stage, **view: Any
    ) -> Iterator[tuple[Products, Dump]]:
        with self.reading(**view) as products:
            table = read_table(products, names, every, span_between(start, end, products.network.zone), stage)
            self.warn_if_uncorrected(products, [column.name for column in table.columns], stage)
            yield products, Dump(table, products.network, provenance(products, **view))
