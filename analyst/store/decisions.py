"""The numbered log of decisions, which the other nodes pull: the only thing that flows back from the analyst."""

import getpass
import os
import time
from dataclasses import replace
from math import ceil
from zoneinfo import ZoneInfo

from sqlalchemy import Connection, func, insert, select

from analyst.store.tables import decisions
from common.constants.channel import Channel
from common.constants.version import Constants
from common.methods.corrections.fit import Fit
from common.store import edits_and_fits, registry
from common.store.database import storable
from common.times import iso_milliseconds
from common.wire import frames
from common.wire.frames import Body

_REPLY_BYTES = 8 * 2**20


def operator() -> str:
    """Who is at the keyboard."""
    try:
        return os.environ.get("APE_AUTHOR") or getpass.getuser()
    except (KeyError, OSError):
        return f"user {os.getuid()}"


def when(made: float, zone: ZoneInfo) -> str:
    """The time of a decision, rounded up so that `--as-of` this time includes it."""
    return iso_milliseconds(ceil(made * 1000) / 1000, zone)


def head(connection: Connection) -> int:
    return connection.scalar(select(func.max(decisions.c.sequence))) or 0


def record(connection: Connection, kind: str, body: Body, author: str) -> int:
    sequence = head(connection) + 1
    row = {"kind": kind, "author": storable(author), "made": time.time(), "body": frames.pack({"kind": kind} | body)}
    connection.execute(insert(decisions), row | {"sequence": sequence})
    return sequence


def enact(connection: Connection, kind: str, channel: Channel, body: Body, author: str) -> None:
    """A decision about a channel: logged for the monitor, and carried out here in the same transaction."""
    body = body | {"channel": channel.name, "constants": registry.constants_version(connection)}
    record(connection, kind, body, author)
    edits_and_fits.apply_decision(connection, {"kind": kind} | body)


def record_fit(connection: Connection, channel: Channel, time: int, fit: Fit, author: str) -> None:
    """Puts a fit in force for the sensor that was in place at `time`."""
    stored = {"time": int(time), "a": channel.at(time).settings.a, "constants": fit.packed()}
    enact(connection, "fit", channel, {"since": channel.sensor(time).start, "fit": stored}, author)


def after(connection: Connection, sequence: int) -> list[tuple[int, bytes]]:
    query = select(decisions.c.sequence, decisions.c.body).where(decisions.c.sequence > sequence)
    entries: list[tuple[int, bytes]] = []
    size = 0
    for number, body in connection.execute(query.order_by(decisions.c.sequence).limit(5000)):
        if entries and (size := size + len(body)) > _REPLY_BYTES:
            break
        entries.append((number, bytes(body)))
    return entries


def issue_constants(connection: Connection, constants: Constants, version: int) -> None:
    numbered = replace(constants, version=version)
    registry.adopt_constants(connection, numbered)
    record(connection, "constants", numbered.packed(), operator())
