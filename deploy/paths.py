"""Where a home's settings put the archive."""

from pathlib import Path

from sqlalchemy import make_url
from sqlalchemy.exc import ArgumentError

from common.errors import ApeError


def archive_file(database: str | None, home: Path) -> Path | None:
    """The SQLite file that the setting `database` names; None for a database on a server."""
    if not database:
        return home / "analyst/archive.db"
    try:
        url = make_url(database)
    except (ArgumentError, ValueError):
        raise ApeError('`database` should be like "postgresql://user@host/name" or "sqlite:///file.db".') from None
    return home / url.database if url.get_backend_name() == "sqlite" and url.database else None
