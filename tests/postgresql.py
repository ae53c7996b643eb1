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


def program():
    """The path of `pg_ctl`, or None."""
    return [*sorted(Path("/usr/lib/postgresql").glob("*/bin/pg_ctl")), shutil.which("pg_ctl")][0]


class Server:
    """Its files and its local socket are in `folder`."""

    def __init__(self, folder):
        self._folder, self._numbers = folder, count()
        with socket.socket() as probe:
            probe.bind(("127.0.0.1", 0))
            self._port = probe.getsockname()[1]
        self._user = "nobody" if os.getuid() == 0 else None  # it refuses to run as root
        if self._user:
            shutil.chown(folder, self._user)
        self._control("initdb", "-o", "--auth=trust --username=ape --encoding=UTF8 --no-locale --no-sync")

    def start(self):
        self._control("start", "-l", f"{self._folder}/log", "-o", f"-h 127.0.0.1 -p {self._port} -k {self._folder}")

    def stop(self, mode="immediate"):
        """An immediate stop is a crash: the next start recovers from the write-ahead log."""
        self._control("stop", "-m", mode)

    def database(self, *, local_socket=False):
        """Makes an empty database and returns its URL. The local socket is reached from any network namespace."""
        name = f"ape{next(self._numbers)}"
        with closing(psycopg2.connect(f"postgresql://ape@127.0.0.1:{self._port}/postgres")) as connection:
            connection.autocommit = True
            connection.cursor().execute(f"CREATE DATABASE {name}")
        if local_socket:
            return f"postgresql://ape@/{name}?host={self._folder}&port={self._port}"
        return f"postgresql://ape@127.0.0.1:{self._port}/{name}"

    def _control(self, *words):
        command = [program(), "-s", "-D", f"{self._folder}/data", *words]
        subprocess.run(command, user=self._user, cwd=self._folder, check=True)


@contextmanager
def server():
    """Gives a function that makes an empty database and returns its URL."""
    if not program():
        (pytest.fail if os.environ.get("CI") else pytest.skip)("PostgreSQL's server programs are not installed")
    with tempfile.TemporaryDirectory() as folder:
        running = Server(folder)
        running.start()
        try:
            yield running.database
        finally:
            running.stop()
