"""The archive, for researchers' own programs and for the commands alike."""

import os
import warnings
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Any, Self, get_args

from sqlalchemy import Connection

from analyst import store
from analyst.constants import apply
from analyst.editing import past
from analyst.table import Resolution, Table, read_table
from common.errors import ApeError, suggestion
from common.home import Home
from common.network.constants import FILE_NAME, Constants
from common.network.network import inputs
from common.series import catalogue
from common.series.products import Products
from common.series.series import Stage, words
from common.times import When, moment, span_between
from common.toml import read_text

if TYPE_CHECKING:
    import pandas as pd


class Desk:
    """The analyst's database with the constants in force, whether or not the services are running."""

    def __init__(self, home: Home, warn: Callable[[str], None]) -> None:
        self.home, self._warn = home, warn
        self._has_warned = False
        self.database = store.open_database(home)

    @contextmanager
    def reading(self, as_of: When | None = None, *, keep_earthquakes: bool = False) -> Iterator[Products]:
        with self.database.reading() as connection:
            products = Products(connection, self.constants(connection).network)
            if as_of is not None:
                products = past.as_of(products, moment(as_of, products.network.zone))
            yield past.with_earthquakes(products) if keep_earthquakes else products

    @contextmanager
    def writing(self) -> Iterator[Products]:
        self.adopt_constants()
        with self.database.writing() as connection:
            yield Products(connection, self.constants(connection).network)

    def adopt_constants(self) -> None:
        """Decisions need a version in force to refer to."""
        with self.database.reading() as connection:
            if catalogue.constants_version(connection):
                return
        apply(self.database, Constants.read(self.home.path))

    def constants(self, connection: Connection) -> Constants:
        constants = catalogue.constants(connection)
        if constants is None:
            return Constants.read(self.home.path)
        file = self.home.path / FILE_NAME
        if not self._has_warned and file.exists() and read_text(file) != constants.text:
            self._has_warned = True
            self._warn(f"{FILE_NAME} differs from the version in force, which is used. Run `ape constants apply`.")
        return constants

    def table(
        self, names: Sequence[str], every: Resolution, start: When | None, end: When | None, stage: Stage, **view: Any
    ) -> Table:
        with self.reading(**view) as products:
            table = read_table(products, names, every, span_between(start, end, products.network.zone), stage)
            measured = [channel for column in table.columns for channel in inputs(column.channel)]
            unfitted = {c.name for c in measured if not c.latest.correct.empty and not products.of(c).fits}
        if stage == "corrected" and unfitted:
            self._warn(f"nothing is taken off {', '.join(sorted(unfitted))} until there is a fit. Run `ape fit`.")
        return table


class Archive:
    """The products of the observatory whose home is `home`: by default `$APE_HOME`, else the current folder."""

    def __init__(self, home: str | os.PathLike[str] | None = None) -> None:
        path = Path(os.environ.get("APE_HOME", ".") if home is None else home).expanduser().absolute()
        self._desk = Desk(Home(path), lambda message: warnings.warn(message, stacklevel=2))

    def read(
        self,
        channels: str | Sequence[str],
        every: Resolution = "hour",
        start: When | None = None,
        end: When | None = None,
        stage: Stage = "edited",
        *,
        flags: bool = False,
        as_of: When | None = None,
        keep_earthquakes: bool = False,
    ) -> "pd.DataFrame":
        """What `ape dump` prints, as a frame: a column a channel, NaN for gaps, and the units in `attrs["units"]`.

        `start` is inclusive and `end` exclusive. Times without an offset are in the network's time zone, as is the
        index. Raises `ApeError` for an unknown channel or a misspelt argument.
        """
        import numpy as np
        import pandas as pd

        _check("every", every, Resolution)
        _check("stage", stage, Stage)
        names = [channels] if isinstance(channels, str) else channels
        table = self._desk.table(names, every, start, end, stage, as_of=as_of, keep_earthquakes=keep_earthquakes)
        columns: dict[str, Any] = {}
        for column in table.columns:
            columns[column.name] = column.series.values
            if flags:
                kinds, places = np.unique(column.series.flags, return_inverse=True)
                columns[f"{column.name}.flags"] = np.array([words(kind) for kind in kinds.tolist()], object)[places]
        index = pd.DatetimeIndex((table.times * 10**6).view("datetime64[us]"), tz="UTC", name="time")
        frame = pd.DataFrame(columns, index.tz_convert(table.zone))
        units = {column.name: "count" if stage == "counts" else column.channel.unit for column in table.columns}
        frame.attrs = {"units": units, "every": every, "stage": stage}
        return frame

    def close(self) -> None:
        self._desk.database.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()


def _check(name: str, value: str, choices: Any) -> None:
    if value not in get_args(choices):
        raise ApeError(f'`{name}` cannot be "{value}". {suggestion(str(value), get_args(choices))}')
