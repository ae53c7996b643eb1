"""The services' shares of a core, with the reference network and ten times its slow channels live on real sockets."""

import resource
import subprocess
import time
from contextlib import ExitStack, closing

import numpy as np
import psutil
import zmq

from analyst.store.database import open_database
from common import intake
from common.home.folder import Home
from common.home.settings import NODES
from common.wire import frames
from common.wire.requests import client_of
from common.wire.sender import Sender, deliver
from tests.benchmarks import pipeline, soak, triggers
from tests.benchmarks.triggers import RATE, STATIONS
from tests.harness import Shell

_WARM_UP = 40  # seconds, in which the triggers are compiled and first run


def constants():
    slow, seismic = pipeline.constants(), triggers.constants()
    channels = {name: keys | {"points": int(keys["item"] == "gauge")} for name, keys in slow["channels"].items()}
    return slow | seismic | {"channels": channels | seismic["channels"]}


def send_second(senders, second, rng, shaken):
    """Each station's two frames, spread over the second that follows their own."""
    for number, sender in enumerate(senders):
        time.sleep(max(second + 1 + number / len(senders) - time.time(), 0))
        slow = np.append(30000 + rng.integers(-20, 21, 9), 32768).astype(np.int32)
        fast = rng.normal(0, 1000 if number < shaken else 100, (3, RATE)).astype(np.int32)
        assert not sender.send(second, {f"S{number:02}.C{row}": value for row, value in enumerate(slow)})
        assert not sender.send(
            second, {f"S{number:02}.{c}": row for c, row in zip("ENU", fast, strict=True)}, rate=RATE
        )


def run(folder, seconds=60):
    shell, rng = Shell(folder / "home"), np.random.default_rng(1)
    shell.configure(**constants())
    with ExitStack() as stack:
        up = stack.enter_context(psutil.Popen(shell.command("up"), stderr=subprocess.DEVNULL))
        stack.callback(up.terminate)
        senders = [stack.enter_context(Sender(shell.path)) for _ in range(STATIONS)]
        senders[0].send(int(time.time()) - 1, {"S00.C0": 30000})
        acquirer = next(child for child in up.children() if "acquirer" in child.cmdline())
        start = int(time.time())
        for second in range(_WARM_UP + seconds):
            if second == _WARM_UP:
                used, began = sum(acquirer.cpu_times()[:2]), time.monotonic()
            send_second(senders, start + second, rng, shaken=32 * (0 <= second - _WARM_UP < 10))
        # If the senders have fallen behind, the share is of the data's time, which is the shorter.
        share = (sum(acquirer.cpu_times()[:2]) - used) / min(time.monotonic() - began, seconds)
        memory = acquirer.memory_info().rss >> 20
        assert [event["trigger"] for event in shell.rows("events")] == ["earthquake"]
    title = "The acquirer with 960 slow and 288 seismic channels live, through an earthquake"
    yield title, f"{share:.1%} of a core, {memory} MB", "target 25%", f"{share / 0.25:.2f}"


def _station_frames(names, second, rng):
    values = np.column_stack([30000 + rng.integers(-20, 21, (len(names), 9)), np.full(len(names), 32768)])
    common = {"v": frames.VERSION, "type": "samples", "id": second, "start": second * 10**9, "rate": 1}
    return [
        frames.pack(common | {"channels": own, "values": row[:, None]})
        for own, row in zip(names, values.astype(np.int32), strict=True)
    ]


def _send_as_stations(address, names, seconds, each_second):
    """Every station has a socket, and waits for no other. Gives each frame's seconds from its time to its receipt."""
    rng, delays, start = np.random.default_rng(1), [], int(time.time()) + 1
    with zmq.Context() as context, ExitStack() as stack:
        context.max_sockets = len(names) + 8
        lines = [stack.enter_context(context.socket(zmq.DEALER)) for _ in names]
        for line in lines:
            line.linger = 0
            line.connect(address)
        for second in range(start, start + seconds):
            packed = _station_frames(names, second, rng)
            for turn, group in enumerate(np.array_split(np.arange(len(names)), 10)):  # spread over the second
                time.sleep(max(second + 1 + turn / 10 - time.time(), 0))
                for number in group:
                    lines[number].send(packed[number])
                for number in group:
                    assert frames.unpack(lines[number].recv())["accepted"] == 10
                delays.append(time.time() - (second + 1 + turn / 10))
            each_second()
    return np.array(delays)


def sizes(folder):
    for count in 10, pipeline.CHANNELS:
        yield next(_live(Shell(folder / f"home{count}"), count, 120))
    yield from _live(Shell(folder / "home"), 10 * pipeline.CHANNELS, 240)


def _live(shell, count, seconds):
    """With two hours of history, everything on, the analyst following, and a poll every two minutes."""
    resource.setrlimit(resource.RLIMIT_NOFILE, (resource.getrlimit(resource.RLIMIT_NOFILE)[1],) * 2)
    pipeline.switch_everything_on(shell, count)
    (shell.path / "ape.toml").write_text('[monitor]\npoll = "2min"\n')
    home, names = Home(shell.path), np.reshape(list(pipeline.constants(count)["channels"]), (-1, 10)).tolist()
    with ExitStack() as stack:
        up = stack.enter_context(psutil.Popen(shell.command("up"), stderr=subprocess.DEVNULL))
        stack.callback(up.terminate)
        clients = {node: stack.enter_context(client_of(home, node, 600)) for node in NODES}
        while not clients["acquirer"].ask("status")["constants"]:
            time.sleep(0.5)
        _send_history(clients["acquirer"], names)
        soak.catch_up(clients)
        nodes = {node: child for child in up.children() for node in NODES if node in child.cmdline()}
        before, began, lags = {node: sum(each.cpu_times()[:2]) for node, each in nodes.items()}, time.monotonic(), []
        database = stack.enter_context(closing(open_database(home)))

        def note_lag():
            with database.reading() as connection:
                lags.append(time.time() - intake.clock(connection))

        delays = _send_as_stations(home.address("acquirer"), names, seconds, note_lag)
        shares = [(sum(nodes[node].cpu_times()[:2]) - before[node]) / (time.monotonic() - began) for node in NODES]
        memory = " + ".join(str(nodes[node].memory_info().rss >> 20) for node in NODES)
    used = f"{' + '.join(f'{share:.1%}' for share in shares)} of a core; {memory} MB"
    yield f"{count:,} channels live, a frame a second for each ten", used, "two cores", f"{sum(shares) / 2:.2f}"
    for title, values in ("a frame's receipt", delays), ("the archive", np.array(lags)):
        _, early, _, late = (part.mean() for part in np.array_split(values, 4))
        now = f"{late:.2f} s in the last minute; at most {values[len(values) // 4 :].max():.1f} s"
        yield f"The lag of {title}", now, f"{early:.2f} s in the second", f"{late / early:.2f}"


def _send_history(acquirer, names, hours=2):
    now, flat = int(time.time()), np.ravel(names).tolist()
    number = acquirer.ask("import", key="history", files="history")["import"]
    for start in range(now - hours * 3600, now, 900):
        values = 30000 + np.random.default_rng(start).integers(-20, 21, (len(flat), 900), np.int32)
        values[9::10] = 32768
        times = {"start": start * 10**9, "rate": 1, "reached": (start + 900) * 10**9}
        deliver(acquirer, 600, channels=flat, values=values, **times, **{"import": number})
