"""Remembers when each import had samples, after the samples themselves are forgotten.

The minutes at the end of an unbroken run are shared with whatever adjoins it, however much later that comes. So the
samples near the ends of runs are kept for good.
"""

import json
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from acquirer.methods import minute_counts
from acquirer.methods.block import SampleBlock
from acquirer.store.database import AcquirerDatabase
from common.constants.channel import Sampling
from common.times import Span, merged

_NEAR = "import = ? AND layout = ? AND sampling = ? AND end >= ? AND start <= ?"
_EDGE = 3  # times `reach`: one to the farthest minute that is shared, one beyond that, and one for a slight overlap


class ImportSpan(NamedTuple):
    import_number: int
    layout: int
    sampling: Sampling
    span: Span


@lru_cache(maxsize=1024)
def stored_sampling(text: str) -> Sampling:
    sampling = Sampling(*json.loads(text))
    return sampling._replace(counter=sampling.counter and tuple(sampling.counter))  # type: ignore[arg-type]


@lru_cache(maxsize=1024)
def sampling_text(sampling: Sampling) -> str:
    return json.dumps(sampling)


class ImportSpans:
    """All its changes belong to the caller's transaction."""

    def __init__(self, database: AcquirerDatabase) -> None:
        self._database = database

    def note(self, import_number: int, layout: int, block: SampleBlock) -> None:
        margin, rate = minute_counts.reach(block.sampling), block.sampling.per_second
        if not margin or block.sampling.rule == "seismic":
            return
        breaks = np.flatnonzero(np.diff(block.ticks) > margin * rate)
        starts, ends = block.ticks[np.append(0, breaks + 1)] // rate, block.ticks[np.append(breaks, -1)] // rate + 1
        key, near = (import_number, layout, sampling_text(block.sampling)), block.span.widened(margin)
        known = self._spans(*key, *near)
        self._database.run(f"DELETE FROM runs WHERE {_NEAR}", *key, *near)
        for span in merged([*known, *map(Span, starts.tolist(), ends.tolist())], margin):
            self._database.run("INSERT INTO runs VALUES (?, ?, ?, ?, ?)", *key, int(span.start), int(span.end))

    def edges(self, import_number: int, layout: int, sampling: Sampling, span: Span) -> list[Span]:
        """The times around the ends of runs that reach into the span, in order."""
        width = _EDGE * minute_counts.reach(sampling)
        near = span.widened(width)
        ends = (end for run in self._spans(import_number, layout, sampling_text(sampling), *near) for end in run)
        return merged([Span(end - width, end + width) for end in ends if near.start < end < near.end])

    def of_import(self, import_number: int) -> list[ImportSpan]:
        return self._listed("import = ?", import_number)

    def later_than(self, run: ImportSpan) -> list[ImportSpan]:
        """The runs of later imports that come near enough to have shared a minute with this one."""
        near = run.span.widened(2 * minute_counts.reach(run.sampling))
        where = "import > ? AND sampling = ? AND end >= ? AND start <= ?"
        return self._listed(where, run.import_number, sampling_text(run.sampling), *near)

    def forget(self, import_number: int) -> None:
        self._database.run("DELETE FROM runs WHERE import = ?", import_number)

    def _spans(self, *values: object) -> list[Span]:
        return [Span(*row) for row in self._database.run(f"SELECT start, end FROM runs WHERE {_NEAR}", *values)]

    def _listed(self, where: str, *values: object) -> list[ImportSpan]:
        rows = self._database.run(f"SELECT import, layout, sampling, start, end FROM runs WHERE {where}", *values)
        return [ImportSpan(number, layout, stored_sampling(text), Span(*span)) for number, layout, text, *span in rows]
