"""Other views of the same counts: as of an earlier time, or with the earthquakes' steps left in."""

from collections import defaultdict
from datetime import datetime

from sqlalchemy import select

from analyst.store import edit_log
from analyst.store.tables import decisions
from common.constants.version import Constants
from common.errors import ApeError
from common.methods.edits import Edit
from common.products.reader import Products
from common.store import registry
from common.store.applied import AppliedEdits, SensorFit
from common.times import iso
from common.wire import frames


def as_of(products: Products, when: datetime) -> Products:
    """Under the edits, constants and fits that were in force then."""
    connection, until = products.connection, when.timestamp()
    query = select(decisions).where(decisions.c.kind.in_(["constants", "fit"])).order_by(decisions.c.sequence)
    constants, first = None, None
    fits: dict[int, dict[int, SensorFit]] = defaultdict(dict)
    for row in connection.execute(query).all():
        first = first or row.made
        if row.made > until:
            break
        body = frames.unpack(row.body)
        if row.kind == "constants":
            constants = Constants.unpacked(body)
        else:
            (name,) = registry.names_now(connection, [body["channel"]], body["constants"]).values()
            fits[products.records[name].id][body["since"]] = SensorFit.unpacked(body["fit"])
    if constants is None:
        began = f" The first came at {iso(first + 1, products.network.zone)}." if first else ""
        raise ApeError(f"no constants were in force at {when.isoformat()}.{began}")

    def edits(channel: int) -> list[Edit]:
        return [entry.edit for entry in edit_log.entries(connection, channel, until) if entry.state == "applied"]

    return products.under_constants(constants).under(AppliedEdits(edits, lambda channel: list(fits[channel].values())))


def with_earthquakes(products: Products) -> Products:
    whole = products.applied
    return products.under(
        AppliedEdits(
            lambda id: [e for e in whole.edits(id) if (e.kind, e.cause) != ("offset", "earthquake")], whole.fits
        )
    )
