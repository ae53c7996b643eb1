"""Where small blocks wait until their minutes are made.

A network sends hundreds a second, and each is committed at once. So they are not compressed, and their table has no
index: a commit writes few pages. All changes belong to the caller's transaction.
"""

from collections import Counter
from dataclasses import replace

import msgpack
import numpy as np

from acquirer.methods.block import SampleBlock
from acquirer.store.database import AcquirerDatabase
from acquirer.store.import_spans import sampling_text, stored_sampling
from common.times import MINUTE

SMALL = 2**16  # bytes


def put(state: AcquirerDatabase, block: SampleBlock, origin: int, clock: int) -> None:
    present = None if block.present is None else block.present.tobytes()
    arrays = block.ticks.tobytes(), block.values.dtype.str, block.values.tobytes(), present
    data = msgpack.packb([block.channels, sampling_text(block.sampling), *arrays])
    state.run("INSERT INTO inbox VALUES (NULL, ?, ?, ?)", origin, clock, data)


def waiting(state: AcquirerDatabase) -> list[SampleBlock]:
    return [unpacked(data) for (data,) in state.run("SELECT data FROM inbox ORDER BY id")]


def take_all(state: AcquirerDatabase) -> list[tuple[SampleBlock, int, int]]:
    """Block, import and clock, in the order of arrival. Those that simply follow one another come joined."""
    rows = state.run("SELECT import, clock, data FROM inbox ORDER BY id").fetchall()
    if rows:
        state.run("DELETE FROM inbox")
    arrivals = [(unpacked(data), origin, clock) for origin, clock, data in rows]
    sources = {(block.channels, block.sampling, origin) for block, origin, _ in arrivals}
    senders = Counter(name for channels, _, _ in sources for name in channels)
    # Where two sources share a channel, the order of their blocks decides which sample wins.
    alone = {source for source in sources if all(senders[name] == 1 for name in source[0])}
    runs: list[tuple[list[SampleBlock], int, int]] = []
    latest: dict[object, int] = {}
    for block, origin, clock in arrivals:
        source = block.channels, block.sampling, origin
        run = runs[latest[source]][0] if source in alone and source in latest else None
        if run and 0 < block.ticks[0] - run[-1].ticks[-1] <= MINUTE * block.sampling.per_second:
            run.append(block)
            runs[latest[source]] = run, origin, clock
        else:
            latest[source] = len(runs)
            runs.append(([block], origin, clock))
    return [(_joined(run), origin, clock) for run, origin, clock in runs]


def unpacked(data: bytes) -> SampleBlock:
    channels, sampling, ticks, kind, values, present = msgpack.unpackb(data, use_list=False)
    values = np.frombuffer(values, kind).reshape(len(channels), -1)
    present = None if present is None else np.frombuffer(present, bool).reshape(values.shape)
    return SampleBlock(channels, stored_sampling(sampling), np.frombuffer(ticks, np.int64), values, present)


def _joined(run: list[SampleBlock]) -> SampleBlock:
    present = None if all(block.present is None for block in run) else np.hstack([block.mask for block in run])
    ticks, values = np.concatenate([b.ticks for b in run]), np.concatenate([b.values for b in run], axis=1)
    return replace(run[0], ticks=ticks, values=values, present=present)
