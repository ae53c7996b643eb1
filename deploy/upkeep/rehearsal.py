"""`ape alarms rehearse`: the monitor's detectors on the analyst's archive, under the constants of network.toml."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import lru_cache, partial

import msgpack

from analyst.quakes.known import known_quakes
from analyst.store.identifying import identities_for
from analyst.workers.choice import Progress, WorkerChoice
from common import intake
from common.constants.version import Constants
from common.errors import ApeError
from common.incidents.incident import Incident
from common.products.reader import Products
from common.runtime import terminal
from common.store import registry
from common.store.edits_and_fits import AppliedEdits
from common.times import Span, span_between
from monitor import rehearsal
from monitor.rehearsal import DetectorResult, DetectorTask

_CHANNELS_TO_A_TASK = 10


def rehearse(
    stored: Products, start: str | None, end: str | None, workers: WorkerChoice, *, edited: bool
) -> tuple[list[Incident], Span]:
    """With the part of the span that has data."""
    tried = Constants.read(workers.home.path).checked(registry.constants(stored.connection))
    packed = msgpack.packb(replace(tried, identities=identities_for(stored.connection, tried)).packed())
    products = stored.with_constants(_unpacked(packed))
    extents = [record.extent for record in products.stored_channels.values() if record.extent]
    whole = Span(min((each.start for each in extents), default=0), intake.clock(stored.connection) or 0)
    if (span := span_between(start, end, products.network.zone).within(whole)).empty:
        raise ApeError("the archive has no data in that span. Bring some in with `ape replay` or `ape transfer`.")
    trial, network = _TriedConstants(packed, span, edited), products.network
    with terminal.stages() as stage:

        def run(tasks: Sequence[DetectorTask]) -> list[DetectorResult]:
            if workers.is_given:
                return workers.results(stored, trial.run, tasks, partial(stage, f"Rehearsing ({len(tasks)} tasks)"))
            return [trial.run(stored, task, partial(stage, f"Rehearsing ({task.detector})")) for task in tasks]

        parts = len(network.channels) // _CHANNELS_TO_A_TASK + 1 if workers.is_given else 1
        return rehearsal.rehearse(network, run, parts, partial(known_quakes, stored), terminal.warn), span


@dataclass(frozen=True)
class _TriedConstants:
    """What a worker is sent, with each task."""

    constants: bytes
    span: Span
    edited: bool

    def run(self, stored: Products, task: DetectorTask, progress: Progress) -> DetectorResult:
        products = stored.with_constants(_unpacked(self.constants))
        if not self.edited:
            products = products.with_edits(AppliedEdits(lambda _: (), stored.applied.fits))
        return rehearsal.run_detector(products, self.span, partial(known_quakes, stored), task, progress)


@lru_cache(maxsize=1)
def _unpacked(constants: bytes) -> Constants:
    return Constants.unpacked(msgpack.unpackb(constants))
