"""The transfer by line, and when the weekly one is due."""

import time
from collections.abc import Callable
from datetime import datetime, timedelta
from zoneinfo import ZoneInfo

from analyst import store
from common.network.constants import Constants
from common.series import catalogue, intake
from common.series.database import Database
from common.times import local
from common.wire.client import Client

_TUESDAY = 1


def transfer(database: Database, acquirer: Client, progress: Callable[[float], None] = lambda _: None) -> int:
    """Takes all that the acquirer has, and returns the number of entries."""
    taken = intake.pull(database, acquirer, "analyst", progress)
    if is_due(database):
        with database.writing() as connection:
            store.set_fact(connection, "transferred", str(int(time.time())))
    return taken


def is_due(database: Database) -> bool:
    with database.reading() as connection:
        zone = (catalogue.constants(connection) or Constants()).network.zone
        return int(store.fact(connection, "transferred") or 0) < last_tuesday(int(time.time()), zone)


def last_tuesday(now: int, zone: ZoneInfo) -> int:
    """The midnight that began the latest Tuesday."""
    today = local(now, zone).date()
    tuesday = today - timedelta(days=(today.weekday() - _TUESDAY) % 7)
    return int(datetime(tuesday.year, tuesday.month, tuesday.day, tzinfo=zone).timestamp())
