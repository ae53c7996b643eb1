"""Triggered and continuous records, as the monitor and the analyst keep them."""

from sqlalchemy import Connection

from common.network.network import Network
from common.wire.frames import Body


def take(connection: Connection, network: Network, buffer: str, entry: Body, reader: str) -> None:
    """Stores an entry of the kind "record"."""
    raise NotImplementedError
