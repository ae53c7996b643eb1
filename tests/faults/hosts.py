"""A three-host installation as `ape init --hosts` lays it out, with each node restarted as systemd would."""

import subprocess
import sys
import threading
import time
from contextlib import suppress
from pathlib import Path

import tomlkit

from common.home.folder import Home
from common.home.settings import NODES
from common.wire.requests import client_of
from deploy import simulator
from deploy.hosts import access
from tests.faults import network
from tests.faults.clock import Clock
from tests.faults.load import LATENESS

_APE = [sys.executable, "-P", "-m", "deploy"]
_DISK = "400m"
_SETTINGS = {
    "acquirer": {"gather": "1s", "lateness": f"{LATENESS}s", "reserve_megabytes": 20},
    "monitor": {"poll": "2s"},
    "analyst": {"transfer": "follow"},
}


class Failed(Exception):
    """The trial cannot go on."""


def wait_until(condition, seconds):
    """Whether it came true in time."""
    deadline = time.monotonic() + seconds
    while not condition():
        if time.monotonic() > deadline:
            return False
        time.sleep(0.05)
    return True


class Host:
    def __init__(self, node, folder, logs):
        self.node, self.home, self.log = node, Home(folder / node), logs / f"{folder.name}-{node}.log"
        self.clock = Clock(folder / f"{node}.skew")
        self.kills = self.kills_at_work = 0
        self.endings = []  # the last words of each process that ended by itself, and whether it had been at work
        self._process, self._killed, self._stopping = None, None, False
        self._lock = threading.Lock()
        self._keeper = threading.Thread(target=self._keep_running, daemon=True)

    @property
    def disk(self):
        return self.home.path / self.node

    def configure(self):
        file = self.home.path / "ape.toml"
        settings = tomlkit.parse(file.read_text())
        settings[self.node].update(_SETTINGS[self.node])
        file.write_text(tomlkit.dumps(settings))
        self.disk.mkdir(exist_ok=True)
        subprocess.run(["mount", "-t", "tmpfs", "-o", f"size={_DISK}", "ape", self.disk], check=True)

    def ape(self, *words):
        """A command, as an operator on this host would give it."""
        command = self._command(*words)
        return subprocess.run(command, env=self.clock.environment, capture_output=True, text=True, timeout=180)

    def start(self):
        self._keeper.start()

    def is_listening(self):
        process = self._process
        if process and process is not self._killed:
            with suppress(OSError):
                return f":{network.PORTS[self.node]:04X} 00000000:0000 0A" in _sockets(process.pid)
        return False

    def kill(self):
        """Whether there was a process to kill."""
        with self._lock:
            if self._process is self._killed or self._process.poll() is not None:
                return False
            self.kills, self.kills_at_work = self.kills + 1, self.kills_at_work + self.is_listening()
            self._killed = self._process
            self._process.kill()
            return True

    def stop(self):
        """Its exit status after SIGTERM; None if it did not stop."""
        with self._lock:
            self._stopping = True
            self._process.terminate()
        self._keeper.join(30)
        return self._process.returncode

    def _keep_running(self):
        while True:
            with self._lock, self.log.open("ab") as log:
                if self._stopping:
                    return
                since, command = log.tell(), self._command(self.node)
                self._process = process = subprocess.Popen(command, env=self.clock.environment, stdout=log, stderr=log)
            process.wait()
            if process is not self._killed and not self._stopping:
                said = self.log.read_bytes()[since:].decode(errors="replace").strip()
                self.endings.append(
                    (said.rpartition("\n")[2][:160] or f"status {process.returncode}", "listening" in said)
                )
                time.sleep(1)

    def _command(self, *words):
        return [*network.within(self.node), *_APE, "-C", self.home.path, *map(str, words)]


class Installation:
    def __init__(self, folder, logs, database, load, constants):
        addresses = ",".join(f"{network.ADDRESSES[node]}:{network.PORTS[node]}" for node in NODES)
        made = subprocess.run(
            [*_APE, "init", folder, "--hosts", addresses, "--database", database], capture_output=True, text=True
        )
        if made.returncode:
            raise Failed(f"`ape init` failed: {made.stderr.strip()}")
        self.hosts = {node: Host(node, folder, logs) for node in NODES}
        self.acquirer, self.monitor, self.analyst = self.hosts.values()
        for host in self.hosts.values():
            host.configure()
        for name, text in simulator.files().items():
            (self.analyst.home.path / name).write_text(text, encoding="utf-8")
        self.write_constants(constants)
        self.keys = {station: folder / f"{station}.key" for station in load.stations}
        for station, file in self.keys.items():
            access.add(self.acquirer.home, station, "station", [station], file)

    def write_constants(self, constants):
        (self.analyst.home.path / "network.toml").write_text(tomlkit.dumps(constants), encoding="utf-8")

    def client(self, node, patience=60):
        """With the analyst's key."""
        return client_of(self.analyst.home, node, patience)

    def status(self, node, patience=60):
        with self.client(node, patience) as client:
            return client.ask("status")


def _sockets(process):
    return Path(f"/proc/{process}/net/tcp").read_text()
