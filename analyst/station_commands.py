"""Sends a station a command through the acquirer, and lists those that were sent."""

import time
import uuid

from sqlalchemy import select

from common.errors import ApeError
from common.home.folder import Home
from common.products.reader import Products
from common.store.tables import commands
from common.times import iso
from common.wire.frames import Body
from common.wire.requests import connect

_FAILURES = {
    "failed": "the station refused it",
    "undelivered": "it was not delivered, and will not be",
    "unanswered": "the station took it, but did not answer",
}


def send(home: Home, station: str, text: str, author: str) -> None:
    """Waits for the answer, and raises unless the station carries it out."""
    if len(text) > 200:
        raise ApeError("a command has at most 200 characters.")
    request = {"key": uuid.uuid4().hex, "station": station, "command": text, "author": author}
    with connect(home, "acquirer", patience=5) as acquirer:
        while (reply := acquirer.ask("command", **request))["state"] in ("waiting", "sent"):
            time.sleep(0.1)
    if reply["state"] != "done":
        raise ApeError(f'"{text}" to {station}: {_FAILURES[reply["state"]]}: {reply["detail"]}.')


def listed(products: Products) -> list[Body]:
    rows = products.connection.execute(select(commands).order_by(commands.c.made))
    return [row._asdict() | {"made": iso(row.made, products.network.zone)} for row in rows]
