"""Real nodes for a test, none of which outlives it."""

import signal
import subprocess
import time
from contextlib import contextmanager, suppress

import psutil

from common.home.folder import Home
from common.home.settings import NODES
from common.wire.requests import connect


def wait_until(condition):
    deadline = time.monotonic() + 180
    while not (result := condition()):
        assert time.monotonic() < deadline, "waited in vain"
        time.sleep(0.05)
    return result


def _heed_ctrl_c():
    """A test run in the background would pass on its deafness to it."""
    signal.signal(signal.SIGINT, signal.SIG_DFL)


@contextmanager
def launched(shell, *words):
    """In a process group of its own, as under a terminal. `said()` gives its messages so far."""
    log = shell.path / f"{words[0]}.log"
    with log.open("w") as file:
        process = subprocess.Popen(
            shell.command(*words), stdout=file, stderr=file, process_group=0, preexec_fn=_heed_ctrl_c
        )
    process.said = log.read_text
    try:
        yield process
    finally:
        with suppress(psutil.NoSuchProcess):
            for child in psutil.Process(process.pid).children() if process.poll() is None else ():
                child.kill()
        process.kill()
        process.wait()


def ask(shell, node, kind="status"):
    home = Home(shell.path)
    wait_until(lambda: home.address(node))
    with connect(home, node) as client:
        return client.ask(kind)


def running(shell):
    return [node for node in NODES if Home(shell.path).is_running(node)]


def has_ended(process):
    try:
        return process.status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True
