"""A real PostgreSQL server of the tests' own, on a free loopback port."""

import os
import shutil
import socket
import subprocess
import tempfile
from contextlib import closing, contextmanager
from itertools import count
from pathlib import Path

import psycopg2
import pytest


@contextmanager
def server():
    """Gives a function that makes an empty database and returns its URL."""
    found = [*sorted(Path("/usr/lib/postgresql").glob("*/bin/pg_ctl")), shutil.which("pg_ctl")]
    if not found[0]:
        (pytest.fail if os.environ.get("CI") else pytest.skip)("PostgreSQL's server programs are not installed")
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        port = probe.getsockname()[1]
    user = "nobody" if os.getuid() == 0 else None  # it refuses to run as root
    with tempfile.TemporaryDirectory() as folder:
        if user:
            shutil.chown(folder, user)

        def control(*words):
            subprocess.run([found[0], "-s", "-D", f"{folder}/data", *words], user=user, cwd=folder, check=True)

        def database(numbers=count()):  # noqa: B008
            name = f"ape{next(numbers)}"
            with closing(psycopg2.connect(f"postgresql://ape@127.0.0.1:{port}/postgres")) as connection:
                connection.autocommit = True
                connection.cursor().execute(f"CREATE DATABASE {name}")
            return f"postgresql://ape@127.0.0.1:{port}/{name}"

        control("initdb", "-o", "--auth=trust --username=ape --encoding=UTF8 --no-locale --no-sync")
        control("start", "-l", f"{folder}/log", "-o", f"-h 127.0.0.1 -p {port} -k {folder}")
        try:
            yield database
        finally:
            control("stop", "-m", "immediate")
