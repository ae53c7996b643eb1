"""Runs the trial in process, mount and network namespaces of its own.

However it ends, the system then removes every process, disk and network namespace that it has made.
"""

import os
import shutil
import signal
import subprocess
import sys
import tempfile
from pathlib import Path

import click

from tests import postgresql

_PACKAGES = {"ip": "iproute2", "nft": "nftables", "mount": "mount", "unshare": "util-linux", "nsenter": "util-linux"}
_UNSHARE = ["unshare", "--mount", "--net", "--pid", "--mount-proc", "--kill-child"]


@click.command()
@click.option("--kills", type=click.IntRange(0), default=100, show_default=True, help="The load grows with them.")
@click.option("--seed", default=1988, show_default=True, help="Of the plan of faults.")
@click.option("--lose", is_flag=True, help="Let a station hold back one second. The trial must then fail.")
@click.option("--isolated", is_flag=True, hidden=True)
def main(kills, seed, lose, isolated):
    """Send the same samples with and without faults, and compare the results."""
    if not isolated:
        _isolate()
    if os.getpid() != 1:
        raise click.UsageError("--isolated is for the trial's own use.")
    for number in signal.SIGINT, signal.SIGTERM, signal.SIGHUP:
        signal.signal(number, signal.default_int_handler)  # the first process of a namespace would ignore them
    subprocess.run(["mount", "-t", "tmpfs", "-o", "mode=755", "ape", "/run"], check=True)
    logs = Path(tempfile.mkdtemp(prefix="ape-faults-"))
    try:
        passed = _attempt(logs, kills, seed, lose)
    except KeyboardInterrupt:
        shutil.rmtree(logs)
        raise
    if not passed:
        sys.exit(f"\nFAILED. The nodes' logs are in {logs}.")
    shutil.rmtree(logs)


def _isolate():
    if os.getuid():
        sys.exit("The trial needs root, to make network namespaces and small disks: `sudo make faults`.")
    missing = {package for program, package in _PACKAGES.items() if not shutil.which(program)}
    if missing := missing | (set() if postgresql.program() else {"postgresql"}):
        sys.exit(f"The trial needs more programs: `apt-get install {' '.join(sorted(missing))}`.")
    command = ["setpriv", "--pdeathsig", "KILL", *_UNSHARE, sys.executable, "-m", "tests.faults", "--isolated"]
    signal.signal(signal.SIGINT, lambda *_: None)  # Ctrl-C reaches the trial too, whose end is awaited
    environment = os.environ | {"OPENBLAS_NUM_THREADS": "1", "PYTHONDONTWRITEBYTECODE": ""}  # nodes start often
    sys.exit(subprocess.run([*command, *sys.argv[1:]], env=environment).returncode)


def _attempt(logs, kills, seed, lose):
    from common.errors import ApeError
    from tests.faults import trial
    from tests.faults.hosts import Failed

    try:
        passed = trial.run(Path("/run"), logs, kills, seed, lose)
    except (Failed, ApeError) as error:
        trial.tell(f"the trial cannot go on: {error}")
        return False
    trial.tell("PASSED" if passed else "the trial is over")
    return passed


main()
