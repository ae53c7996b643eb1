"""Checks a database's stored values, and compares its hourly values with a rebuild from counts, constants and edits."""

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np
from sqlalchemy import Connection, select

from common import packing
from common.methods.series import Stage
from common.products import stored_hours
from common.products.reader import Products, in_force
from common.store import tables
from common.store.chunks import EDITED_HOURS, HOURS, MINUTES
from common.times import Span, iso

_CHUNK_STORES = {"minutes": MINUTES, "hours": HOURS, "edited hours": EDITED_HOURS}


class StoreProblem(NamedTuple):
    text: str
    mendable: bool = False  # by a rebuild


def problems(connection: Connection, progress: Callable[[float], None]) -> Iterator[StoreProblem]:
    if connection.dialect.name == "sqlite":
        found = connection.exec_driver_sql("PRAGMA integrity_check(5)").scalars().all()
        if found != ["ok"]:
            yield StoreProblem(f"the file is damaged: {'; '.join(found)}")
            return
    products = in_force(connection)
    for done, name in enumerate(products.stored_channels):
        progress(done / len(products.stored_channels))
        yield from list(_damaged_chunks(products, name)) or _wrong_hours(products, name)
    for record, data in connection.execute(select(tables.record_parts.c.record, tables.record_parts.c.data)):
        try:
            packing.unpack(data)
        except Exception:  # damage can take any form
            yield StoreProblem(f"event {record}: some of its samples are damaged")


def _damaged_chunks(products: Products, name: str) -> Iterator[StoreProblem]:
    for title, chunk_store in _CHUNK_STORES.items():
        for chunk in chunk_store.damaged(products.connection, products.stored_channels[name].id, Span()):
            first, last = (iso(time, products.network.zone) for time in (chunk.start, chunk.end - 1))
            yield StoreProblem(
                f"{name}: its {title} from {first} to {last} are damaged", mendable=chunk_store is not MINUTES
            )


def _wrong_hours(products: Products, name: str) -> Iterator[StoreProblem]:
    if name not in products.network.channels:
        return
    measured = products.of(products.network.channels[name])
    span = stored_hours.remakeable_span(products.connection, measured)
    stages: list[Stage] = ["raw", "edited"] if measured.editor.edits["minute"] else ["raw"]
    for stage in stages:
        stored, rebuilt = measured.hours_stored_and_rebuilt(span, stage)
        times = np.union1d(stored.times, rebuilt.times)
        scale = 1e-9 * np.abs(rebuilt.values).max(initial=0)
        wrong = ~np.isclose(stored.on(times).values, rebuilt.on(times).values, rtol=0, atol=scale, equal_nan=True)
        if wrong.any():
            count, first = f"{wrong.sum():,} {stage} hourly values", iso(times[wrong][0], products.network.zone)
            yield StoreProblem(f"{name}: {count} differ from a rebuild, the first at {first}", mendable=True)
