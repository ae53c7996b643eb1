"""Prometheus metrics, made at each scrape from the node's answer to `status`."""

from collections import Counter
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

from prometheus_client import CollectorRegistry, ProcessCollector, start_http_server
from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily, Metric
from prometheus_client.registry import Collector

from common.errors import ApeError
from common.home import addresses
from common.wire.client import Client
from common.wire.frames import Body


@contextmanager
def serving(address: str, connect: Callable[[], Client]) -> Iterator[None]:
    """Serves the metrics over HTTP. The status is requested over the wire, so a node that is stuck shows as down."""
    registry = CollectorRegistry()
    ProcessCollector(registry=registry)
    registry.register(_StatusCollector(connect))
    host, port = addresses.split(address)
    try:
        server, thread = start_http_server(port, host, registry)
    except OSError as error:
        raise ApeError(f"metrics cannot be served at {host}:{port}: {error.strerror}. Change ape.toml.") from None
    try:
        yield
    finally:
        server.shutdown()
        server.server_close()
        thread.join()


class _StatusCollector(Collector):
    def __init__(self, connect: Callable[[], Client]) -> None:
        self._connect = connect

    def collect(self) -> Iterator[Metric]:
        try:
            with self._connect() as node:
                status = node.ask("status")
        except ApeError:
            status = None
        yield GaugeMetricFamily("ape_up", "Whether the node answers requests.", status is not None)
        yield from families(status or {})


def families(status: Body) -> Iterator[Metric]:
    """A figure that a node does not have, or does not have yet, is left out."""
    buffer, jobs, losses = status.get("buffer") or {}, status.get("jobs", {}), status.get("losses")
    for name, meaning, value in [
        ("constants_version", "The version of the constants in force.", status.get("constants")),
        ("data_time_seconds", "The data's time that the node has reached.", status.get("clock")),
        ("live_heard_time_seconds", "When live data last came.", (status.get("live") or {}).get("heard")),
        ("buffer_bytes", "The buffer's size.", buffer.get("bytes")),
        ("buffer_full", "Whether the buffer is full of unread entries.", buffer.get("full")),
        ("disk_full", "Whether a full disk keeps new data out.", status.get("disk_full", False if buffer else None)),
        ("lost_entries", "Entries that left the buffer unread.", losses and sum(loss["entries"] for loss in losses)),
        ("messages_waiting", "Notifications that are not yet delivered.", status.get("messages")),
    ]:
        if value is not None:
            yield GaugeMetricFamily(f"ape_{name}", meaning, float(value or 0))
    unread = {reader: buffer["head"] - cursor for reader, cursor in buffer.get("taken", {}).items()}
    faults: Counter[str] = Counter()
    for fault in status.get("faults", ()):
        faults[fault["kind"]] += fault["count"]
    runs = {name: job["runs"] for name, job in jobs.items()}
    failing = {name: int(bool(job["error"])) for name, job in jobs.items()}
    yield from _labelled(GaugeMetricFamily, "buffer_unread_entries", "Entries that a reader lacks.", "reader", unread)
    yield from _labelled(GaugeMetricFamily, "faulty_samples", "Samples with a fault on arrival.", "kind", faults)
    # Prometheus keeps the label "job" for itself.
    yield from _labelled(CounterMetricFamily, "task_runs", "Runs of a job since the node started.", "task", runs)
    yield from _labelled(GaugeMetricFamily, "task_failing", "Whether a job's last run failed.", "task", failing)


def _labelled(kind: Any, name: str, meaning: str, label: str, values: dict[str, int]) -> Iterator[Metric]:
    if values:
        family = kind(f"ape_{name}", meaning, labels=[label])
        for key, value in values.items():
            family.add_metric([key], value)
        yield family
