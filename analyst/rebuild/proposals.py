"""`ape edit propose` in pieces: examines the channels, then looks for companions, then logs in order.

The rules see the same windows as in a single run, so the proposals do not depend on which worker examines which.
"""

from collections import deque
from collections.abc import Callable, Iterator, Sequence
from dataclasses import astuple
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from sqlalchemy import Connection

from analyst.editing import actions, advice, selection
from analyst.editing.draft import EditDraft
from analyst.editing.rules import runner
from analyst.editing.rules.coincidence import CoincidenceSearch, raw_steps
from analyst.editing.rules.windows import sensor_spans
from analyst.methods.steps.companions import REACH, ObservedStep
from analyst.rebuild.journal import Journal, RebuildOutcome, digest, fingerprint
from analyst.workers.pool import Workers, batches
from common.constants.channel import Channel
from common.errors import ApeError
from common.products.reader import Products, in_force
from common.products.stored_hours import short_transaction
from common.store import registry
from common.store.database import Database
from common.times import Span

Piece = tuple[str, int, tuple[tuple[int, int], ...]]
"""A channel, its interval, and the bounds of some of its windows."""

_WINDOWS_PER_TASK = 16  # half a year of minutes, and about a second's work
_ROUNDS = 3  # in the last, drafts are logged even if the data beside them have changed again, as live data do


class _TaskDrafts(NamedTuple):
    piece: Piece
    drafts: list[EditDraft]
    fingerprint: str


def propose(
    database: Database, workers: Workers, names: Sequence[str], span: Span, progress: Callable[[float], None]
) -> RebuildOutcome:
    """Starts again if the constants change, since they may change any criterion or amount."""
    while True:
        version = _version(database)
        journal = Journal(database, "proposals", tuple(names), span, version)
        try:
            count = _ProposalRun(journal, workers, version, progress).run(names, span)
        except ApeError:
            if _version(database) == version:
                raise
            journal.discard()
        else:
            journal.discard()
            return RebuildOutcome(count, journal.resumed)


def _version(database: Database) -> int:
    with database.reading() as connection:
        return registry.constants_version(connection)


class _ProposalRun:
    def __init__(self, journal: Journal, workers: Workers, version: int, progress: Callable[[float], None]) -> None:
        self._journal, self._workers, self._version, self._progress = journal, workers, version, progress
        self._database, self._proposed = journal.database, 0

    def run(self, names: Sequence[str], span: Span) -> int:
        if "plan" not in self._journal.saved:  # it is kept, since the windows' bounds move as data arrive
            with self._database.reading() as connection:
                products = in_force(connection)
                channels = selection.select_channels(products, names)
                plan = [piece for each in channels for piece in _pieces(products, each, lambda _: [span])]
            with self._database.writing() as connection:
                self._journal.save(connection, "plan", plan)
        pieces = self._journal.saved["plan"]
        for attempt in range(_ROUNDS):
            found = self._results(_examine, pieces, attempt, (0, 0.6))
            findings = [
                _TaskDrafts(piece, [EditDraft(*fields) for fields in drafts], seen)
                for piece, (drafts, seen) in zip(pieces, found, strict=True)
                if drafts
            ]
            shared = self._find_companions([draft for finding in findings for draft in finding.drafts], attempt)
            pieces = self._log(findings, shared, attempt)
        advice.renew(self._database, {name: span for name, _, _ in self._journal.saved["plan"]})
        return self._proposed

    def _results(
        self, work: Callable[[Products, Piece], Any], pieces: Sequence[Piece], attempt: int, shares: tuple[float, float]
    ) -> list[Any]:
        """Each piece's result, from the journal or else from a worker."""
        keys = {piece: digest(work.__name__, attempt, piece) for piece in pieces}
        left = [piece for piece in pieces if keys[piece] not in self._journal.saved]
        done = len(pieces) - len(left)
        tasks = batches(left, lambda piece: len(piece[2]) / _WINDOWS_PER_TASK)
        for task, results in self._workers.map(partial(_each, work), tasks):
            with self._database.writing() as connection:
                self._check_constants(connection)
                for piece, result in zip(task, results, strict=True):
                    self._journal.save(connection, keys[piece], result)
            done += len(task)
            self._progress(float(np.interp(done, (0, len(pieces)), shares)))
        return [self._journal.saved[keys[piece]] for piece in pieces]

    def _find_companions(self, drafts: Sequence[EditDraft], attempt: int) -> dict[EditDraft, EditDraft]:
        with self._database.reading() as connection:
            self._check_constants(connection)
            products = in_force(connection)
            search = CoincidenceSearch(products.network, drafts)
            pieces = [piece for channel in search.channels for piece in _pieces(products, channel, search.around)]
        found = self._results(_steps, pieces, attempt, (0.6, 1))
        return search.name_companions(ObservedStep(*step) for steps in found for step in steps)

    def _log(self, findings: Sequence[_TaskDrafts], shared: dict[EditDraft, EditDraft], attempt: int) -> list[Piece]:
        """Logs the drafts as proposals. Returns the pieces whose data have changed since they were examined."""
        keyed = [(digest("logged", attempt, finding.piece), finding) for finding in findings]
        queue = deque((key, each, deque(each.drafts)) for key, each in keyed if key not in self._journal.saved)
        changed = []
        while queue:
            with short_transaction(self._database) as (products, has_time):
                self._check_constants(products.connection)
                while queue and has_time():
                    key, (piece, drafts, seen), left = queue[0]
                    if attempt < _ROUNDS - 1 and seen != _fingerprint(products, piece, drafts):
                        changed.append(queue.popleft()[1].piece)
                        continue
                    some = (shared.get(draft, draft) for draft in _pop_while_time(left, has_time))
                    self._proposed += len(actions.propose(products, some))
                    if not left:
                        self._journal.save(products.connection, key)
                        queue.popleft()
        return changed

    def _check_constants(self, connection: Connection) -> None:
        if registry.constants_version(connection) != self._version:
            raise ApeError("the constants have changed.")


def _pop_while_time(drafts: deque[EditDraft], has_time: Callable[[], bool]) -> Iterator[EditDraft]:
    yield drafts.popleft()
    while drafts and has_time():
        yield drafts.popleft()


def _pieces(products: Products, channel: Channel, spans: Callable[[int], list[Span]]) -> Iterator[Piece]:
    """`spans` says where to look, for a sampling interval."""
    for sensor in sensor_spans(products, channel):
        windows = [(window.start, window.end) for span in spans(sensor.interval) for window in sensor.cut(span)]
        for first in range(0, len(windows), _WINDOWS_PER_TASK):
            yield channel.name, sensor.interval, tuple(windows[first : first + _WINDOWS_PER_TASK])


def _each(work: Callable[[Products, Piece], Any], products: Products, pieces: Sequence[Piece]) -> list[Any]:
    return [work(products, piece) for piece in pieces]


def _examine(products: Products, piece: Piece) -> tuple[list[tuple[Any, ...]], str]:
    name, _, windows = piece
    channel = products.network.measured(name)
    drafts = [draft for window in windows for draft in runner.examine(products, channel, Span(*window))]
    return [astuple(draft) for draft in drafts], _fingerprint(products, piece, drafts) if drafts else ""


def _steps(products: Products, piece: Piece) -> list[ObservedStep]:
    name, interval, windows = piece
    spans = [Span(*window) for window in windows]
    return list(raw_steps(products, products.network.measured(name), lambda own: spans if own == interval else []))


def _fingerprint(products: Products, piece: Piece, drafts: Sequence[EditDraft]) -> str:
    name, interval, _ = piece
    covered = Span(min(draft.start for draft in drafts), max(draft.end for draft in drafts))
    return fingerprint(products, products.of(products.network.measured(name)), covered.widened(REACH * interval))
