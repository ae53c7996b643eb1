"""How the commands, the pages and `Archive` reach the analyst's database."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager

from sqlalchemy import Connection

from analyst.store import database, decisions, views
from common.constants.network import inputs
from common.constants.version import Constants
from common.home.folder import Home
from common.methods.series import Stage
from common.products.reader import Products
from common.store import registry
from common.times import When, parse_datetime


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
                products = views.as_of(products, parse_datetime(as_of, products.network.zone))
            yield views.with_earthquakes(products) if keep_earthquakes else products

    @contextmanager
    def writing(self) -> Iterator[Products]:
        self.adopt_constants()
        with self.database.writing() as connection:
            yield Products(connection, self.constants(connection).network)

    def adopt_constants(self) -> None:
        """Puts the home's `network.toml` in force if no version is yet, since every decision refers to one."""
        with self.database.reading() as connection:
            if registry.constants_version(connection):
                return
        constants = Constants.read(self.home.path)
        with self.database.writing() as connection:
            if not registry.constants_version(connection):  # another process may have been quicker
                decisions.issue_constants(connection, constants, 1)

    def constants(self, connection: Connection) -> Constants:
        constants = registry.constants(connection)
        if constants is None:
            return Constants.read(self.home.path)
        if not self._has_warned and (changed := constants.changed_file(self.home.path)):
            self._has_warned = True
            self._warn(f"{changed} differs from the version in force, which is used. Run `ape constants apply`.")
        return constants

    def warn_if_uncorrected(self, products: Products, names: Sequence[str], stage: Stage) -> None:
        measured = [channel for name in names for channel in inputs(products.find(name))]
        if stage != "corrected":
            return
        if unfitted := {c.name for c in measured if not c.latest.correct.empty and not products.of(c).fits}:
            self._warn(f"nothing is taken off {', '.join(sorted(unfitted))} until there is a fit. Run `ape fit`.")
        elif measured and not any(products.of(channel).fits for channel in measured):
            self._warn("nothing is taken off these channels. Give them `correct` in network.toml, and run `ape fit`.")
