"""Says which state of the archive a set of values came from, so that they can be made again."""

from functools import cache

from sqlalchemy import func, select

from analyst.store.decisions import when
from analyst.store.tables import decisions
from common.products.reader import Products
from common.store import registry
from common.times import When, moment
from common.wire import frames
from common.wire.frames import Body

FORMAT = 1  # of the descriptions, and of the layout of every file that has one


def provenance(products: Products, as_of: When | None = None, keep_earthquakes: bool = False) -> Body:
    """Without `as_of` the time given is the last decision's, so that the same request always gives the same file."""
    connection, zone = products.connection, products.network.zone
    head = select(func.max(decisions.c.sequence), func.max(decisions.c.made))
    if as_of is None:
        log, made = connection.execute(head).one()
        version, time = registry.constants_version(connection), log and when(made, zone)
    else:
        then = moment(as_of, registry.network(connection).zone)
        earlier = decisions.c.made <= then.timestamp()
        issued = select(decisions.c.body).where(earlier, decisions.c.kind == "constants")
        body = connection.execute(issued.order_by(decisions.c.sequence.desc()).limit(1)).scalar_one()
        log, version, time = connection.scalar(head.where(earlier)), frames.unpack(body)["version"], then.isoformat()
    return {
        "format": FORMAT,
        "software": _software(),
        "constants": version,
        "log": log or 0,
        "as_of": time,
        "keep_earthquakes": keep_earthquakes,
        "timezone": zone.key,
    }


@cache
def _software() -> str:
    from importlib.metadata import version

    return f"APE {version('ape-observatory')}"
