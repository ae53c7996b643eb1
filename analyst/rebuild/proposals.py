"""`ape edit propose` in pieces: examines the channels, then looks for companions, then logs in order.

The rules see the very slabs that they would see in one run, so the proposals do not depend on who examines which.
"""

from collections import deque
from collections.abc import Callable, Iterator, Sequence
from dataclasses import astuple
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from sqlalchemy import Connection

from analyst.editing import actions
from analyst.editing.draft import EditDraft
from analyst.editing.rules import survey, windows
from analyst.editing.rules.coincidence import CoincidenceSearch, raw_steps
from analyst.methods.steps.companions import REACH, ObservedStep
from analyst.rebuild.journal import Journal, RebuildOutcome, digest, fingerprint
from analyst.rebuild.workers import Workers, batches
from common.constants.channel import Channel
from common.errors import ApeError
from common.products.reader import Products, in_force
from common.products.stored_hours import short_transaction
from common.store import registry
from common.store.database import Database
from common.times import Span

Piece = tuple[str, int, tuple[tuple[int, int], ...]]
"""A channel, its interval, and the bounds of some of its slabs."""

_SLABS = 16  # in a task: half a year of minutes, and about a second's work
_ROUNDS = 3  # in the last, drafts are logged even if the data beside them have changed again, as live data do


class _TaskDrafts(NamedTuple):
    piece: Piece
    drafts: list[EditDraft]
    fingerprint: str


def propose(
    database: Database, workers: Workers, names: Sequence[str], span: Span, progress: Callable[[float], None]
) -> RebuildOutcome:
    """New constants make it begin anew, since they may change any criterion or amount."""
    while True:
        version = _version(database)
        journal = Journal(database, "proposals", tuple(names), span, version)
        try:
            count = _ProposalRun(journal, workers, version, progress).complete(names, span)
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

    def complete(self, names: Sequence[str], span: Span) -> int:
        if "plan" not in self._journal.notes:  # it is kept, since the slabs' bounds move as a record grows
            with self._database.reading() as connection:
                products = in_force(connection)
                plan = [p for c in actions.chosen(products, names) for p in _pieces(products, c, lambda _: [span])]
            with self._database.writing() as connection:
                self._journal.note(connection, "plan", plan)
        pieces = self._journal.notes["plan"]
        for attempt in range(_ROUNDS):
            found = self._gathered(_examine, pieces, attempt, (0, 0.6))
            findings = [
                _TaskDrafts(piece, [EditDraft(*fields) for fields in drafts], seen)
                for piece, (drafts, seen) in zip(pieces, found, strict=True)
                if drafts
            ]
            accompanied = self._accompanied([draft for finding in findings for draft in finding.drafts], attempt)
            pieces = self._log(findings, accompanied, attempt)
        return self._proposed

    def _gathered(
        self, work: Callable[[Products, Piece], Any], pieces: Sequence[Piece], attempt: int, shares: tuple[float, float]
    ) -> list[Any]:
        """Each piece's result, from the journal or else from a worker."""
        keys = {piece: digest(work.__name__, attempt, piece) for piece in pieces}
        left = [piece for piece in pieces if keys[piece] not in self._journal.notes]
        done = len(pieces) - len(left)
        for task, results in self._workers.map(partial(_each, work), batches(left, lambda p: len(p[2]) / _SLABS)):
            with self._database.writing() as connection:
                self._check_constants(connection)
                for piece, result in zip(task, results, strict=True):
                    self._journal.note(connection, keys[piece], result)
            done += len(task)
            self._progress(float(np.interp(done, (0, len(pieces)), shares)))
        return [self._journal.notes[keys[piece]] for piece in pieces]

    def _accompanied(self, drafts: Sequence[EditDraft], attempt: int) -> dict[EditDraft, EditDraft]:
        with self._database.reading() as connection:
            self._check_constants(connection)
            products = in_force(connection)
            company = CoincidenceSearch(products.network, drafts)
            pieces = [piece for channel in company.channels for piece in _pieces(products, channel, company.around)]
        return company.named(
            ObservedStep(*step) for own in self._gathered(_steps, pieces, attempt, (0.6, 1)) for step in own
        )

    def _log(
        self, findings: Sequence[_TaskDrafts], accompanied: dict[EditDraft, EditDraft], attempt: int
    ) -> list[Piece]:
        """Gives the pieces whose data have changed since they were examined."""
        keyed = [(digest("logged", attempt, finding.piece), finding) for finding in findings]
        queue = deque((key, each, deque(each.drafts)) for key, each in keyed if key not in self._journal.notes)
        changed = []
        while queue:
            with short_transaction(self._database) as (products, has_time):
                self._check_constants(products.connection)
                while queue and has_time():
                    key, (piece, drafts, seen), left = queue[0]
                    if attempt < _ROUNDS - 1 and seen != _fingerprint(products, piece, drafts):
                        changed.append(queue.popleft()[1].piece)
                        continue
                    some = (accompanied.get(draft, draft) for draft in _taken(left, has_time))
                    self._proposed += len(actions.propose(products, some))
                    if not left:
                        self._journal.note(products.connection, key)
                        queue.popleft()
        return changed

    def _check_constants(self, connection: Connection) -> None:
        if registry.constants_version(connection) != self._version:
            raise ApeError("the constants have changed.")


def _taken(drafts: deque[EditDraft], has_time: Callable[[], bool]) -> Iterator[EditDraft]:
    yield drafts.popleft()
    while drafts and has_time():
        yield drafts.popleft()


def _pieces(products: Products, channel: Channel, spans: Callable[[int], list[Span]]) -> Iterator[Piece]:
    """`spans` gives those to look at, for an interval."""
    for stretch in windows.sensor_spans(products, channel):
        slabs = [(slab.start, slab.end) for span in spans(stretch.interval) for slab in stretch.cut(span)]
        for first in range(0, len(slabs), _SLABS):
            yield channel.name, stretch.interval, tuple(slabs[first : first + _SLABS])


def _each(work: Callable[[Products, Piece], Any], products: Products, pieces: Sequence[Piece]) -> list[Any]:
    return [work(products, piece) for piece in pieces]


def _examine(products: Products, piece: Piece) -> tuple[list[tuple[Any, ...]], str]:
    name, _, slabs = piece
    channel = products.network.measured(name)
    drafts = [draft for slab in slabs for draft in survey.examine(products, channel, Span(*slab))]
    return [astuple(draft) for draft in drafts], _fingerprint(products, piece, drafts) if drafts else ""


def _steps(products: Products, piece: Piece) -> list[ObservedStep]:
    name, interval, slabs = piece
    spans = [Span(*slab) for slab in slabs]
    return list(raw_steps(products, products.network.measured(name), lambda own: spans if own == interval else []))


def _fingerprint(products: Products, piece: Piece, drafts: Sequence[EditDraft]) -> str:
    name, interval, _ = piece
    judged = Span(min(draft.start for draft in drafts), max(draft.end for draft in drafts))
    return fingerprint(products, products.of(products.network.measured(name)), judged.widened(REACH * interval))
