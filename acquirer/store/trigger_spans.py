"""Sets of spans of time, kept for each trigger. All changes belong to the caller's transaction."""

from acquirer.store.database import AcquirerDatabase
from common.times import EARLIEST, LATEST, Span, merged
from common.wire.entries import LIVE

_ALL = Span(EARLIEST, LATEST)


class TriggerSpans:
    def __init__(self, state: AcquirerDatabase, kind: str) -> None:
        self._state, self._kind = state, kind

    def add(self, trigger: str, span: Span, origin: int = LIVE, slack: int = 0) -> None:
        """It joins those of the same import that are no more than `slack` away."""
        where = "kind = ? AND trigger = ? AND import = ? AND end >= ? AND start <= ?"
        key = self._kind, trigger, origin, *span.widened(slack)
        near = [Span(*row) for row in self._state.run(f"SELECT start, end FROM spans WHERE {where}", *key)]
        self._state.run(f"DELETE FROM spans WHERE {where}", *key)
        for joined in merged([span, *near], slack):
            self._insert(trigger, origin, joined)

    def remove(self, trigger: str, span: Span) -> None:
        """From every import's."""
        where, key = "kind = ? AND trigger = ? AND end > ? AND start < ?", (self._kind, trigger, *span)
        rows = self._state.run(f"SELECT import, start, end FROM spans WHERE {where}", *key).fetchall()
        self._state.run(f"DELETE FROM spans WHERE {where}", *key)
        for origin, start, end in rows:
            for rest in without(Span(start, end), [span]):
                self._insert(trigger, origin, rest)

    def touching(self, trigger: str, span: Span = _ALL) -> list[Span]:
        query = "SELECT start, end FROM spans WHERE kind = ? AND trigger = ? AND end > ? AND start < ?"
        return merged([Span(*row) for row in self._state.run(query, self._kind, trigger, *span)])

    def listed(self) -> list[tuple[str, int, Span]]:
        """Trigger, import and span, in the order of time."""
        query = "SELECT trigger, import, start, end FROM spans WHERE kind = ? ORDER BY start, import"
        return [(trigger, origin, Span(*span)) for trigger, origin, *span in self._state.run(query, self._kind)]

    def forget(self, origin: int) -> None:
        self._state.run("DELETE FROM spans WHERE kind = ? AND import = ?", self._kind, origin)

    def _insert(self, trigger: str, origin: int, span: Span) -> None:
        self._state.run("INSERT INTO spans VALUES (?, ?, ?, ?, ?)", self._kind, trigger, origin, *span)


def without(span: Span, holes: list[Span]) -> list[Span]:
    """What the holes, which are in order, leave of the span."""
    starts, ends = [span.start, *(hole.end for hole in holes)], [*(hole.start for hole in holes), span.end]
    return [rest for piece in map(Span, starts, ends) if not (rest := piece.within(span)).empty]
