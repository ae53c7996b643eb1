"""The jobs that need all three services: `up`, `replay`, `withdraw` and applying constants."""

import time
from collections.abc import Iterable, Iterator, Sequence
from contextlib import ExitStack, closing, contextmanager, nullcontext, suppress
from itertools import chain
from pathlib import Path
from typing import Literal

from acquirer.cli import ingest_files
from analyst import constants_update, imports
from analyst.editing import automatic, retraction
from analyst.store.database import open_database
from analyst.web import serving
from common.constants.version import Constants
from common.errors import ApeError
from common.home.folder import Home
from common.home.settings import NODES, Node
from common.products.reader import in_force
from common.runtime import terminal
from common.store.imports import span_of
from common.times import Span
from common.wire import requests
from common.wire.client import Client, Unreachable
from common.wire.frames import Body
from common.wire.requests import client_of
from deploy.nodes import Nodes, forked_for_replay, refuse_one_host, started

_SHORT_TIMEOUT = 5  # seconds to wait for a node that a command can do without


@contextmanager
def observatory(home: Home, purpose: Literal["up", "replay"]) -> Iterator[Nodes]:
    """The three services, running under the constants of `network.toml`."""
    refuse_one_host(home, purpose)
    new = Constants.read(home.path)
    forks = forked_for_replay(home) if purpose == "replay" else nullcontext(None)
    with forks as waiting, closing(open_database(home)) as database:
        constants_update.preview(database, new)  # so that bad constants are refused before any service starts
        with started(home, purpose, waiting=waiting) as nodes:
            for change in constants_update.apply(database, new, nodes.acquirer.ask("channels")["channels"]):
                if constants_update.REPLAY_HINT in change["detail"]:
                    terminal.warn(f"{change['name']} has changed: {change['detail']}.")
            requests.run(nodes.acquirer, "sync")
            yield nodes


def replay(home: Home, files: Sequence[Path], encoding: str | None = None) -> str:
    refuse_one_host(home, "replay")
    if missing := next((file for file in files if not file.is_file()), None):
        cause = "is a folder. Name the files in it" if missing.is_dir() else "does not exist"
        raise ApeError(f"{missing} {cause}.")
    with observatory(home, "replay") as nodes:
        report = ingest_files(home, nodes.acquirer, files, encoding)
        catch_up(nodes)
    return report.summary()


def catch_up(nodes: Nodes) -> None:
    """A last poll and transfer, after which the archive has all that the acquirer has, and the alarms for it."""
    head = max(nodes.acquirer.ask("settle")["head"], 1)
    requests.run(nodes.monitor, "sync")
    poll = requests.begin(nodes.monitor, "poll")
    for job in "transfer", "refresh", "edit":
        _wait_for(nodes.analyst, job, requests.begin(nodes.analyst, job), head)
    _wait_for(nodes.monitor, "poll", poll, head)
    requests.run(nodes.analyst, "alarms")
    _wait_for(nodes.monitor, "quakes", requests.begin(nodes.monitor, "quakes"), head)
    requests.run(nodes.analyst, "quakes")


def _wait_for(node: Client, job: str, ticket: int, head: int) -> None:
    """Shows each stage that the job reports. Until it reports one, it reads the buffer up to its `head`."""
    with terminal.stages() as progress:

        def watch(status: Body) -> None:
            taken = max((count for log, count in status["taken"].items() if log.startswith("buffer")), default=0)
            if stage := status["jobs"][job].get("stage"):
                progress(*stage)
            elif taken < head:
                progress(f"Transferring to the {node.name}", taken / head)

        requests.finish(node, job, ticket, watch)


def supervise(nodes: Nodes) -> None:
    """Restarts the nodes that stop, until Ctrl-C or SIGTERM."""
    while True:
        time.sleep(0.5)
        nodes.restart_stopped(terminal.warn)


def announce(home: Home, nodes: Nodes) -> None:
    for node, client in zip(NODES, (nodes.acquirer, nodes.monitor, nodes.analyst), strict=True):
        client.ask("status")
        terminal.tell(f"The {node} listens at {home.address(node)}.")
    while home.settings.pages.enabled and not (url := serving.address(home)):
        if nodes.analyst.ask("status")["jobs"]["pages"]["error"]:  # which the analyst has reported already
            break
        time.sleep(0.1)
    else:
        terminal.tell(f"The pages are at {url}" if home.settings.pages.enabled else "The pages are switched off.")
    terminal.tell("Ctrl-C stops all three.")


def withdraw(home: Home, id: int) -> None:
    with closing(open_database(home)) as database:
        with database.reading() as connection:
            row = imports.withdrawable(connection, id)
            names, span = imports.channels_of(in_force(connection), row), span_of(connection, id) or Span(0, 0)
        with started(home, "replay", join=True) as nodes, ExitStack() as stack:
            others = (stack.enter_context(client_of(home, name, _SHORT_TIMEOUT)) for name in home.peers("acquirer")[1:])
            owner = _holder(row.buffer, chain([nodes.acquirer], others))
            imports.withdraw(database, id, is_gone=owner is None)
            requests.run(owner or nodes.acquirer, "sync")
            catch_up(nodes)
        if owner is None:
            terminal.warn(
                "the acquirer that took it is gone, so minutes that it shared with other data stay as they are."
            )
        with database.reading() as connection:
            for warning in retraction.left_behind(in_force(connection), names, span):
                terminal.warn(warning)


def _holder(buffer: str, acquirers: Iterable[Client]) -> Client | None:
    """None if every acquirer has another buffer, as after one was installed anew."""
    try:
        return next((each for each in acquirers if each.ask("records")["log"] == buffer), None)
    except Unreachable as error:
        raise ApeError(f"nothing is withdrawn, since {error}") from None


def apply_constants(home: Home, *, dry_run: bool) -> tuple[list[dict[str, str]], list[Node]]:
    """The changes, and the nodes that are not running, and so will take them later."""
    home.folder("analyst")  # which refuses another node's host
    new = Constants.read(home.path)
    untransferred = []
    with suppress(Unreachable), _quick_client(home, "acquirer") as acquirer:
        untransferred = acquirer.ask("channels")["channels"]
    with closing(open_database(home)) as database:
        if dry_run:
            return constants_update.preview(database, new, untransferred), []
        changes = constants_update.apply(database, new, untransferred)
        automatic.join_sensors(database)
    return changes, [node for node in NODES[:2] if not _has_synced(home, node)]


def _has_synced(home: Home, node: Node) -> bool:
    try:
        with _quick_client(home, "analyst") as analyst, _quick_client(home, node) as client:
            analyst.ask("status")
            requests.run(client, "sync")
    except Unreachable:
        return False
    return True


def _quick_client(home: Home, node: Node) -> Client:
    return client_of(home, node, _SHORT_TIMEOUT if home.address(node) else 0)
