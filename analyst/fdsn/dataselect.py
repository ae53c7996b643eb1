"""The dataselect service: waveforms as miniSEED, which is encoded while it is sent."""

from collections import defaultdict, deque
from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import chain
from typing import NamedTuple

from sqlalchemy import select

from analyst.exports.formats.miniseed import (
    LONGEST_CODES,
    GaplessRun,
    MiniseedVersion,
    fits_version_2,
    in_version,
    series_runs,
    trace_runs,
)
from analyst.fdsn.queries import TooLarge, WaveformQuery, whole_seconds
from analyst.fdsn.streams import Availability, FdsnStream, selected
from analyst.store.session import ArchiveSession
from common.methods.series import STEPS
from common.products.reader import Products
from common.store import records, tables
from common.times import DAY, NANOSECONDS, Span, merged

MOST_SAMPLES = 100_000_000
_SAMPLES_AT_ONCE = 1_000_000
_BYTES_AT_ONCE = 2**21


class _StreamWindow(NamedTuple):
    stream: FdsnStream
    window: Span  # in nanoseconds
    rate: float


class WaveformReply(NamedTuple):
    parts: Iterator[bytes]
    left_out: list[str]  # codes that are too long for miniSEED 2


def waveforms(session: ArchiveSession, lines: Sequence[WaveformQuery]) -> WaveformReply | None:
    """Clients read a reply as one format, and ObsPy reads only miniSEED 2.

    So a code that needs version 3 is left out where only a wildcard brought it in among others.
    """
    with session.reading() as products:
        plan = list(_plan(products, lines))
        too_long = {piece.stream.code for piece in plan if not fits_version_2(piece.stream.code)}
        chosen = selected(products.network, lines) if too_long else ()
        is_named = any(stream.code in too_long and _spells_out(line, stream.code) for stream, line in chosen)
    if lines[0].format == "miniseed" and not is_named:
        parts = _parts(session, [piece for piece in plan if piece.stream.code not in too_long], 2)
        if first := next(parts, None):
            return WaveformReply(chain([first], parts), sorted(too_long))
        plan = [piece for piece in plan if piece.stream.code in too_long]
    parts = _parts(session, plan, 3)
    return WaveformReply(chain([first], parts), []) if (first := next(parts, None)) else None


def _spells_out(line: WaveformQuery, code: str) -> bool:
    """Whether the line names, without a wildcard, a part of the code that is too long for miniSEED 2."""
    parts = zip(code.split("."), (line.network, line.station, line.location, line.channel), LONGEST_CODES, strict=True)
    return any(len(part) > longest and part in map(str.strip, asked.split(",")) for part, asked, longest in parts)


def _parts(session: ArchiveSession, plan: Sequence[_StreamWindow], version: MiniseedVersion) -> Iterator[bytes]:
    """No transaction is open while a part is being sent, so that a slow client blocks nobody."""
    waiting = deque(plan)
    while waiting:
        part = bytearray()
        with session.reading() as products:
            while waiting and len(part) < _BYTES_AT_ONCE:
                part += in_version(version, _runs(products, waiting.popleft()))
        if part:
            yield bytes(part)


def _plan(products: Products, lines: Sequence[WaveformQuery]) -> Iterator[_StreamWindow]:
    availability, streams, windows = Availability(products), {}, defaultdict(list)
    for stream, line in selected(products.network, lines):
        if not (available := availability.of(stream)).empty:
            margin = 2 * DAY if stream.every == "day" else STEPS[stream.every] if stream.every else 0
            if not (window := line.window.within(_in_nanoseconds(available.widened(margin)))).empty:
                streams[stream.code] = stream
                windows[stream.code].append(window)
    stretches, samples = defaultdict(list), 0.0
    for code, stream in streams.items():
        for stretch in (each for window in merged(windows[code]) for each in _stretches(products, stream, window)):
            stretches[code].append(stretch)
            samples += (stretch.window.end - stretch.window.start) / NANOSECONDS * stretch.rate
            if samples > MOST_SAMPLES:
                remedy = "Ask for fewer channels, or a shorter span."
                raise TooLarge(f"that is more than {MOST_SAMPLES:,} samples. {remedy}")
    for own in stretches.values():
        if lines[0].minimumlength or lines[0].longestonly:
            own = _long_enough(products, own, lines[0])
        yield from (piece for stretch in own for piece in _split(stretch))


def _stretches(products: Products, stream: FdsnStream, window: Span) -> list[_StreamWindow]:
    """The stretches of the window that may have samples."""
    if stream.every:
        return [_StreamWindow(stream, window, 1 / STEPS[stream.every])]
    part, record, span = tables.record_parts.c, tables.records.c, whole_seconds(window)
    query = select(part.start, part.end, part.per_second, part.interval).where(
        part.record.in_(select(record.id).where(record.end > span.start, record.start < span.end)),
        part.channel == products.stored_channels[stream.channel.name].id,
        part.end > span.start,
        part.start < span.end,
    )
    rows = products.connection.execute(query).all()
    rate = max((row.per_second / row.interval for row in rows), default=0)
    spans = merged([Span(row.start, row.end) for row in rows], max((row.interval for row in rows), default=0))
    return [_StreamWindow(stream, _in_nanoseconds(each).within(window), rate) for each in spans]


def _split(stretch: _StreamWindow) -> Iterator[_StreamWindow]:
    (start, end), length = stretch.window, round(_SAMPLES_AT_ONCE / stretch.rate) * NANOSECONDS
    for first in range(start, end, length):
        yield stretch._replace(window=Span(first, min(first + length, end)))


def _long_enough(products: Products, stretches: list[_StreamWindow], query: WaveformQuery) -> list[_StreamWindow]:
    """One stream's segments without a gap. Each sample lasts until the next is due."""
    segments: list[_StreamWindow] = []
    lengths: list[float] = []
    for piece in (piece for stretch in stretches for piece in _split(stretch)):
        for run in _runs(products, piece):
            step = NANOSECONDS / run.rate
            window = Span(run.start, run.start + round((len(run.values) - 1) * step) + 2)  # past any rounding
            length = len(run.values) / run.rate
            if segments and run.start - segments[-1].window.end < 1.5 * step:
                window, length = Span(segments.pop().window.start, window.end), lengths.pop() + length
            segments.append(piece._replace(window=window))
            lengths.append(length)
    kept = [index for index, length in enumerate(lengths) if length >= query.minimumlength]
    return [segments[index] for index in ([max(kept, key=lengths.__getitem__)] if kept and query.longestonly else kept)]


def _runs(products: Products, piece: _StreamWindow) -> Iterator[GaplessRun]:
    (code, channel, every, stage), window = piece.stream, piece.window
    if every:
        span = Span(*(-(-time // NANOSECONDS) for time in window))
        yield from series_runs(code, channel, products.read(channel, every, span, stage), every)
        return
    for trace in records.traces(products.connection, products.stored_channels[channel.name].id, whole_seconds(window)):
        if len(ticks := trace.ticks[inside := window.select(trace.nanoseconds)]):
            yield from trace_runs(code, replace(trace, ticks=ticks, counts=trace.counts[inside]))


def _in_nanoseconds(seconds: Span) -> Span:
    return Span(seconds.start * NANOSECONDS, seconds.end * NANOSECONDS)
