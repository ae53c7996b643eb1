"""`ape demo`: the simulated network, fed to the three services over the wire."""

import json
import time
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np
import tomlkit

from common.constants.version import Constants
from common.errors import ApeError
from common.home.folder import Home
from common.runtime import terminal
from common.times import DAY, HOUR, MINUTE, NANOSECONDS, Span
from common.wire.client import Client, Unreachable
from common.wire.sender import Sender, deliver
from deploy import running, simulator
from deploy.demo import tour
from deploy.nodes import Nodes
from deploy.simulator import Scenario, seismometers
from deploy.simulator.scenario import Valve

MARKER = "demo.json"

_FRAME_SPAN = 2 * DAY  # of history in a frame
_TIMEOUT = 60  # seconds for the acquirer to be ready


def run(folder: Path, *, once: bool) -> None:
    home = Home(folder.absolute())
    scenario = prepare(folder)
    with running.observatory(home, "up") as nodes:
        reached = send_history(home, nodes.acquirer, scenario)
        running.catch_up(nodes)
        tour.present(home, folder, scenario)
        tour.do_the_chores(home, scenario)
        tour.suggest(folder, scenario, once=once)
        if not once:
            with suppress(KeyboardInterrupt):
                terminal.tell("\nThe network is live, and sends every second.")
                running.announce(home, nodes)
                send_live(home, nodes, scenario, reached)


def prepare(folder: Path) -> Scenario:
    """Makes a new demo home, or opens an earlier one. Simulated data must never mix with anyone's own."""
    marker, file = folder / MARKER, folder / "network.toml"
    elsewhere = "Name a new or empty folder: `ape demo DIR`."
    if not marker.exists():
        if folder.exists() and any(folder.iterdir()):
            raise ApeError(f"{folder} holds files that are not the demo's. {elsewhere}")
        folder.mkdir(parents=True, exist_ok=True)
        marker.write_text(json.dumps({"simulated_since": int(time.time()) // HOUR * HOUR - simulator.HISTORY}) + "\n")
    try:
        noted = json.loads(marker.read_bytes())
        scenario = simulator.tokai(int(noted["simulated_since"]))
        scenario = replace(scenario, valves=(*scenario.valves, *(Valve(*each) for each in noted.get("valves", ()))))
    except (ValueError, KeyError, TypeError):
        raise ApeError(f"{marker} was not written by the demo, or is damaged. {elsewhere}") from None
    if not file.exists():
        for name, text in (simulator.files() | seismometers.files()).items():
            (folder / name).write_text(text, encoding="utf-8")
        heading = "# A simulated network, written by `ape demo`. Changes that you make here are kept.\n"
        file.write_text(heading + tomlkit.dumps(seismometers.constants()), encoding="utf-8")
    network = Constants.read(folder).network
    sensors = tuple(sensor for sensor in scenario.sensors if network.current_name(sensor.name) in network.channels)
    seismic = tuple(name for name in scenario.seismic if network.current_name(name) in network.channels)
    simulated = [*(sensor.name for sensor in sensors), *seismic]
    if foreign := network.channels.keys() - {network.current_name(name) for name in simulated}:
        raise ApeError(f"{file} has channels that the demo does not simulate, such as {min(foreign)}. {elsewhere}")
    return replace(scenario, sensors=sensors, seismic=seismic)


def send_history(home: Home, acquirer: Client, scenario: Scenario) -> int:
    """Imports the samples from the end of the data until now, and returns that time."""
    clock = acquirer.ask("status")["clock"]
    # Some stations may have been behind the clock, and a repeated sample changes nothing.
    since = scenario.start if clock is None else max(clock - home.settings.acquirer.lateness, scenario.start)
    now = int(time.time())
    if since == scenario.start:
        stations = len({sensor.station for sensor in scenario.sensors})
        channels = len(scenario.sensors) + len(scenario.seismic)
        terminal.tell(f"Simulating {(now - since) // DAY} days of {channels} channels at {stations} stations.")
    else:
        terminal.tell(f"Carrying on from {tour.when(clock)}, where the data end.")
    number = acquirer.ask("import", key=f"demo {since}", files="simulated history")["import"]
    with terminal.progress("Sending the history") as progress:
        for start in range(since, now, _FRAME_SPAN):
            piece = Span(start, min(start + _FRAME_SPAN, now))
            frames = [*seismometers.earthquake_frames(scenario, piece), *simulator.frames(scenario, piece)]
            for frame in frames:
                fields = {
                    "import": number,
                    "channels": frame.channels,
                    "start": frame.start * NANOSECONDS,
                    "rate": frame.rate,
                    "values": frame.counts,
                    "present": None if frame.present.all() else frame.present,
                    "reached": piece.end * NANOSECONDS if frame is frames[-1] else None,
                }
                notes = deliver(acquirer, _TIMEOUT, **fields)["notes"]
                _stop_if_set_aside(note["message"] for note in notes if note["set_aside"])
            progress((piece.end - since) / (now - since))
    return now


def send_live(home: Home, nodes: Nodes, scenario: Scenario, since: int) -> None:
    """Sends every second, as loggers would, until Ctrl-C or SIGTERM."""

    def act(station: str, command: str) -> None:
        nonlocal scenario
        if command.replace(" ", "-") != "open-valve":
            raise ValueError('it knows only "open-valve"')
        scenario = replace(scenario, valves=(*scenario.valves, Valve(station, since)))
        noted = json.loads((home.path / MARKER).read_bytes())  # so that a later run gives the same counts
        (home.path / MARKER).write_text(json.dumps(noted | {"valves": [*noted.get("valves", ()), [station, since]]}))

    with Sender(home.path, patience=3) as sender:
        while True:
            time.sleep(1 - time.time() % 1)
            nodes.restart_stopped(terminal.warn)
            until = min(int(time.time()), since + _FRAME_SPAN)  # the machine may have slept for long
            with suppress(Unreachable):  # the samples are sent again once the acquirer is back
                span = Span(since, until)
                seismic = seismometers.frames if until - since <= MINUTE else seismometers.earthquake_frames
                for frame in *seismic(scenario, span), *simulator.frames(scenario, span):
                    rows = np.where(frame.present, frame.counts, np.nan)
                    samples = dict(zip(frame.channels, rows, strict=True))
                    _stop_if_set_aside(sender.send(frame.start, samples, rate=frame.rate))
                since = max(since, until)
                for station in {sensor.station.code for sensor in scenario.sensors if sensor.item == "gauge"}:
                    sender.obey(station, partial(act, station))


def _stop_if_set_aside(reasons: Iterable[str]) -> None:
    if reason := next(iter(reasons), None):
        raise ApeError(f"the acquirer set simulated samples aside. {reason}")
