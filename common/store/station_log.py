"""Stores what the buffer carries besides values: faults by time, and commands to stations."""

from collections import Counter
from collections.abc import Sequence

from sqlalchemy import Connection, delete, insert, select

from common.constants.network import Network
from common.store import registry
from common.store.database import storable
from common.store.tables import commands, faults
from common.wire.frames import Body


def add_faults(connection: Connection, network: Network, counts: Sequence[tuple[str, str, int, int]]) -> None:
    records = registry.register(connection, (network.current_name(name) for name, *_ in counts))
    total: Counter[tuple[int, int, str]] = Counter()
    for name, kind, time, count in counts:
        total[records[network.current_name(name)].id, time, kind] += count
    during = faults.c.time.between(min(key[1] for key in total), max(key[1] for key in total))
    for channel, time, kind, count in connection.execute(select(faults).where(during)).all():
        total[channel, time, kind] += count
    connection.execute(delete(faults).where(during))
    connection.execute(insert(faults), [dict(zip(faults.c.keys(), (*key, n), strict=True)) for key, n in total.items()])


def log_command(connection: Connection, entry: Body) -> None:
    """Each entry gives a command's latest state."""
    row = {c.name: entry["made"] if c.name == "made" else storable(entry[c.name]) for c in commands.c}
    connection.execute(delete(commands).where(commands.c.key == row["key"]))
    connection.execute(insert(commands), row)
