"""The list of triggered records, including those that the acquirer has and that are not yet transferred."""

from collections.abc import Callable

from sqlalchemy import Connection

from common import intake
from common.constants.network import Network
from common.errors import ApeError
from common.home.folder import Home
from common.store import records
from common.times import Span, iso
from common.wire.frames import Body
from common.wire.requests import connect

_PATIENCE = 5  # seconds


def at_acquirer(home: Home, warn: Callable[[str], None]) -> Body | None:
    """The acquirer's reply to the request "records", or None if it is not running."""
    if not home.address("acquirer"):
        return None
    try:
        with connect(home, "acquirer", patience=_PATIENCE) as acquirer:
            return acquirer.ask("records")
    except ApeError as error:
        warn(f"records that are not yet taken cannot be listed: {error}")
        return None


def listed(connection: Connection, network: Network, span: Span, untransferred: Body | None = None) -> list[Body]:
    """`untransferred` is the result of `at_acquirer`. A record has no id until its first part is transferred."""
    rows: dict[tuple[str, int], Body] = {
        (each.buffer, each.number): {"id": each.id, "trigger": each.trigger, **each.span._asdict()}
        | {"open": each.open, "taken": True, "channels": each.channels}
        for each in records.listed(connection, span)
    }
    if untransferred:
        reached = intake.cursors(connection).get(untransferred["log"], intake.Cursor()).sequence
        for record in untransferred["records"]:
            if record["sequence"] > reached and not span.within(Span(record["start"], record["end"])).empty:
                row = rows.setdefault((untransferred["log"], record["number"]), {"id": None})
                row |= {key: record[key] for key in ("trigger", "start", "end", "open")}
                row |= {"taken": False, "channels": sorted(map(network.current_name, record["channels"]))}
    return [
        row | {end: iso(row[end], network.zone) for end in ("start", "end")}
        for row in sorted(rows.values(), key=lambda row: (row["start"], row["trigger"]))
    ]
