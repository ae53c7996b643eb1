"""An F reading that an operator has set gets a quality, which tells it from one that the picker has found."""

from collections import defaultdict

import sqlalchemy as sa
from alembic import op

revision = "0005"
down_revision = "0004"

_ROUNDING = 0.01  # seconds: the pages sent the picker's readings back to the millisecond
_ENDS = """
    SELECT origin, number, station, time, origin IN (SELECT origin FROM quake_versions WHERE monitor IS NOT NULL)
    FROM readings WHERE phase = 'F'
"""


def upgrade() -> None:
    """It is an operator's unless a monitor has reported the same one."""
    connection, reported = op.get_bind(), defaultdict[str, list[float]](list)
    ends = connection.execute(sa.text(_ENDS)).all()
    for *_, station, time, is_reported in ends:
        reported[station] += [time] * bool(is_reported)
    for origin, number, station, time, is_reported in ends:
        if not is_reported and all(abs(time - other) >= _ROUNDING for other in reported[station]):
            grade = sa.text("UPDATE readings SET quality = 'A' WHERE origin = :origin AND number = :number")
            connection.execute(grade, {"origin": origin, "number": number})
