"""The archive's copy of the monitor's alarms."""

import json

from sqlalchemy import Connection, insert, select, update

from analyst.tables import alarms
from common.network.network import Network
from common.series import intake
from common.series.database import Database
from common.times import Span, iso
from common.wire.client import Client
from common.wire.frames import Body


def pull(database: Database, monitor: Client) -> None:
    while (reply := monitor.ask("alarms", after=intake.positions(database)))["alarms"]:
        with database.writing() as connection:
            reached = intake.cursors(connection).get(reply["log"], intake.Cursor()).sequence
            for alarm in reply["alarms"]:
                if alarm["sequence"] > reached:  # another process may have been quicker
                    _store(connection, reply["log"], alarm)
            intake.move_cursor(connection, reply["log"], intake.Cursor(max(reached, reply["alarms"][-1]["sequence"])))


def _store(connection: Connection, monitor: str, alarm: Body) -> None:
    values = {key: alarm[key] for key in ("detector", "start", "end", "level", "details")}
    same = update(alarms).where(alarms.c.monitor == monitor, alarms.c.number == alarm["id"])
    if not connection.execute(same.values(values)).rowcount:
        connection.execute(insert(alarms), values | {"monitor": monitor, "number": alarm["id"]})


def listed(connection: Connection, network: Network, span: Span) -> list[Body]:
    """Those that lasted into the span, oldest first."""
    overlaps = (alarms.c.start < span.end) & (alarms.c.end.is_(None) | (alarms.c.end >= span.start))
    rows = []
    for row in connection.execute(select(alarms).where(overlaps).order_by(alarms.c.start, alarms.c.id)):
        details = json.loads(row.details)
        times = {"start": iso(row.start, network.zone), "end": None if row.end is None else iso(row.end, network.zone)}
        channels = [network.current_name(name) for name in details["channels"]]
        rows.append(
            {"id": row.id, "detector": row.detector, **times, "level": row.level, **details, "channels": channels}
        )
    return rows
