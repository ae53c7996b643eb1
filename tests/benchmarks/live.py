"""The acquirer's share of one core, with the whole reference network live through real sockets."""

import subprocess
import time
from contextlib import ExitStack

import numpy as np
import psutil

from common.wire.sender import Sender
from tests.benchmarks import pipeline, triggers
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
