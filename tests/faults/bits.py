"""Flips single bits in stored rows, behind the nodes' backs."""

import sqlite3
import struct
from contextlib import closing

from sqlalchemy import select, update

from acquirer.store.database import CHECKED


def flipped(value, chance):
    """Text stays text, and a number stays within what both kinds of database hold."""
    if isinstance(value, int):
        return value ^ 1 << chance.randrange(30)
    if isinstance(value, float):
        return struct.unpack("d", flipped(struct.pack("d", value), chance))[0]
    content = bytearray(value.encode() if isinstance(value, str) else value)
    content[chance.randrange(len(content))] ^= 1 << chance.randrange(4 if isinstance(value, str) else 8)
    return content.decode() if isinstance(value, str) else bytes(content)


def flip(database, table, chance, column=None, *conditions):
    """In the monitor's database or the archive, by default in a row's content. Whether the table had a row."""
    column = column or ("data" if "data" in table.c else "body")
    with database.writing() as connection:
        if rows := connection.execute(select(table).where(*conditions).order_by(*table.primary_key)).mappings().all():
            row = chance.choice(rows)
            change = update(table).where(*(key == row[key.name] for key in table.primary_key))
            connection.execute(change.values({column: flipped(row[column], chance)}))
    return bool(rows)


def flip_at_acquirer(home, table, chance, column=None, where="1"):
    column = column or CHECKED[table][-1]
    with closing(sqlite3.connect(home.path / "acquirer/acquirer.db", timeout=60, isolation_level=None)) as connection:
        connection.execute("BEGIN IMMEDIATE")
        if rows := connection.execute(f"SELECT rowid, {column} FROM {table} WHERE {where} ORDER BY 1").fetchall():
            place, value = chance.choice(rows)
            connection.execute(
                f"UPDATE OR IGNORE {table} SET {column} = ? WHERE rowid = ?", (flipped(value, chance), place)
            )
        connection.execute("COMMIT")
    return bool(rows)
