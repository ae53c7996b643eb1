"""A record's counts as miniSEED or WIN."""

from collections import defaultdict
from collections.abc import Callable, Sequence
from itertools import count

import numpy as np

from analyst.exports import seed_codes
from analyst.exports.formats.runs import are_whole, encoded, trace_runs
from analyst.store.waveforms import RecordSamples, Waveform
from common.arrays import Array
from common.constants.network import Network
from common.errors import ApeError
from common.formats import win
from common.formats.win.file import WIN32_FILE_HEADER

Warn = Callable[[str], None]


def miniseed(network: Network, waveforms: Sequence[Waveform], warn: Warn) -> bytes:
    traces = (
        (seed_codes.code(network, each.channel, None, "counts"), trace) for each in waveforms for trace in each.traces
    )
    return encoded((run for code, trace in traces for run in trace_runs(code, trace)), warn)


def win_file(event: RecordSamples, warn: Warn) -> bytes:
    """WIN32 if all the channels came from it, else WIN. A channel without a number of that kind gets a free one."""
    sources = _win_sources(event, warn)
    seconds: dict[int, dict[int, dict[str, Array]]] = defaultdict(lambda: defaultdict(dict))  # by time and rate
    lost = 0
    for source, waveform in zip(sources, event.waveforms, strict=True):
        for trace in waveform.traces:
            if not are_whole(trace.counts):
                raise ApeError(f"{waveform.channel.name} has counts that are not whole, as WIN's are. Use miniSEED.")
            rate = trace.per_second
            times, firsts, sizes = np.unique(trace.ticks // rate, return_index=True, return_counts=True)
            lost += int(sizes[sizes < rate].sum())
            for time, first in zip(times[sizes == rate].tolist(), firsts[sizes == rate].tolist(), strict=True):
                seconds[time][rate][source] = trace.counts[first : first + rate]
    if lost:
        warn(f"WIN holds only whole seconds, so {lost:,} samples beside gaps are left out.")
    is_win32 = sources[0].startswith("win32:")
    made = [_win_second(time, seconds[time], event, is_win32=is_win32) for time in sorted(seconds)]
    return b"".join([WIN32_FILE_HEADER if is_win32 else b"", *made])


def _win_second(time: int, by_rate: dict[int, dict[str, Array]], event: RecordSamples, *, is_win32: bool) -> bytes:
    """The writer takes one rate at a time, so the channel blocks of each are put under one header."""
    files = [
        win.encode(list(rows), time, rate, np.stack([*rows.values()]), event.zone) for rate, rows in by_rate.items()
    ]
    if is_win32:  # the file's header, then time and duration, then the length of the blocks
        blocks = b"".join(file[20:] for file in files)
        return files[0][4:16] + len(blocks).to_bytes(4) + blocks
    blocks = b"".join(file[10:] for file in files)  # the length of the whole, then the time
    return (10 + len(blocks)).to_bytes(4) + files[0][4:10] + blocks


def _win_sources(event: RecordSamples, warn: Warn) -> list[str]:
    given = [waveform.channel.at(event.record.span.start).source.lower() for waveform in event.waveforms]
    if len(set(given)) == len(given) and all(source.startswith("win32:") for source in given):
        return given
    free = (source for number in count(1) if (source := f"win:{number:04x}") not in given)
    sources: list[str] = []
    for source in given:
        sources.append(source if source.startswith("win:") and source not in sources else next(free))
    pairs = zip(event.waveforms, given, sources, strict=True)
    if numbered := [f"{new[4:].upper()} {waveform.channel.name}" for waveform, old, new in pairs if new != old]:
        warn(f"channels without a WIN number were given these: {', '.join(numbered)}.")
    return sources
