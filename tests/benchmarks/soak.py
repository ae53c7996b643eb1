"""90 simulated days of live data through the three processes, whose wall clock follows the data's."""

import subprocess
import time
from contextlib import ExitStack, contextmanager

import numpy as np
import psutil

from common.home.folder import Home
from common.home.settings import NODES
from common.times import DAY, HOUR, Span
from common.wire import Sender, requests
from deploy import simulator
from tests.faults.clock import Clock
from tests.harness import Shell

DAYS, COMPARED = 90, 60
FRAME = 3 * HOUR
WEEK = 7  # days over which a figure's highest value is taken, since most of them swing
SETTINGS = """
[acquirer]
retention = "14d"
lateness = "6h"
gather = "1s"

[monitor]
retention = "40d"
silence = "1d"
"""


@contextmanager
def observatory(shell, clock):
    """Gives the three processes, by name."""
    with (shell.path / "log").open("w") as log:
        parent = psutil.Popen(shell.command("up"), env=clock.environment, stdout=log, stderr=subprocess.STDOUT)
    try:
        for node in NODES:
            while not Home(shell.path).address(node):
                assert parent.poll() is None, (shell.path / "log").read_text()
                time.sleep(0.1)
        yield {node: child for child in parent.children() for node in NODES if node in child.cmdline()}
    finally:
        parent.terminate()
        parent.wait()


def send_day(sender, clock, scenario, day):
    frames = list(simulator.frames(scenario, Span(day, day + DAY)))
    for start in range(day, day + DAY, FRAME):
        clock.skew(start + FRAME - time.time())
        for frame in frames:
            part = slice(round((start - day) * frame.rate), round((start - day + FRAME) * frame.rate))
            rows = np.where(frame.present[:, part], frame.counts[:, part], np.nan)
            assert not sender.send(start, dict(zip(frame.channels, rows, strict=True)), rate=frame.rate)


def catch_up(clients):
    clients["acquirer"].ask("settle")
    poll = requests.begin(clients["monitor"], "poll")
    for job in "transfer", "refresh":
        requests.run(clients["analyst"], job)
    requests.finish(clients["monitor"], "poll", poll)


def measured(home, processes, acquirer):
    """By name and unit. A node that had been started again would raise an error."""
    figures = {(f"the {node}'s memory", "MB"): processes[node].memory_info().rss / 2**20 for node in NODES}
    figures |= {(f"the {node}'s file handles", ""): processes[node].num_fds() for node in NODES}
    figures["the buffer", "MB"] = acquirer.ask("status")["buffer"]["bytes"] / 2**20
    for node in "acquirer", "monitor":
        files = [file for file in home.folder(node).rglob("*") if file.is_file()]
        figures[f"the {node}'s files", "MB"] = sum(file.stat().st_size for file in files) / 2**20
    return figures


def soak(folder):
    """The figures at the end of each day."""
    shell, clock = Shell(folder / "home"), Clock(folder / "skew")
    shell.configure(**simulator.constants())
    for name, text in (simulator.files() | {"ape.toml": SETTINGS}).items():
        (shell.path / name).write_text(text, encoding="utf-8")
    home, scenario = Home(shell.path), simulator.tokai((int(time.time()) // DAY - DAYS) * DAY)
    clock.skew(scenario.start - time.time())
    with ExitStack() as stack:
        processes = stack.enter_context(observatory(shell, clock))
        clients = {node: stack.enter_context(requests.connect(home, node)) for node in NODES}
        sender = stack.enter_context(Sender(home.path))
        for day in range(DAYS):
            send_day(sender, clock, scenario, scenario.start + day * DAY)
            catch_up(clients)
            yield measured(home, processes, clients["acquirer"])


def run(folder):
    days = list(soak(folder))
    for name, unit in days[0]:
        then, last = (max(figures[name, unit] for figures in days[day - WEEK : day]) for day in (COMPARED, DAYS))
        shown = [f"{value:.1f} {unit}" if unit else str(value) for value in (last, then)]
        yield f"Soak, day {DAYS}: {name}", shown[0], f"day {COMPARED}: {shown[1]}", f"{last / then:.2f}"
