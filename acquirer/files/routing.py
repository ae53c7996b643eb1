"""Maps the sources in a file or a packet to channels, epoch by epoch."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import replace
from fnmatch import fnmatchcase
from functools import lru_cache
from pathlib import Path
from unicodedata import normalize
from zoneinfo import ZoneInfo

import numpy as np

from acquirer.samples.batch import SampleBatch
from common.arrays import Array, Integers, Mask
from common.constants.channel import Epoch
from common.constants.network import Network
from common.formats.data_file import DataFile, FilePiece, ReadOptions
from common.times import LATEST, NANOSECONDS, Span, merged

_UTC = ZoneInfo("UTC")


@lru_cache(maxsize=1 << 16)
def normalized_source(source: str) -> str:
    """Sources match whatever their case and the spaces in and around them, and the quote that guards a "-" in CSV."""
    kind, _, name = source.replace(":'-", ":-", 1).partition(":")
    return f"{kind}:{' '.join(normalize('NFKC', name).casefold().split())}"


class SourceMap:
    """The channels and spans that each source feeds, for one set of read options."""

    def __init__(self, reading: ReadOptions) -> None:
        self.reading = reading
        self.by_source: dict[str, list[tuple[str, Span]]] = defaultdict(list)
        self._routes = lru_cache(maxsize=256)(self._find_routes)

    def batches(self, piece: FilePiece) -> Iterator[SampleBatch]:
        whole = SampleBatch(piece.sources, piece.times, piece.values, piece.present, piece.rate)
        for span, rows, channels in self._routes(piece.sources):
            batch = whole.rows(rows, channels)
            inside = None if span == Span() else _inside(piece.times, [span])
            if inside is None or inside.any():
                yield batch if inside is None or inside.all() else batch.part(inside)

    def _find_routes(self, sources: tuple[str, ...]) -> list[tuple[Span, Array, tuple[str, ...]]]:
        rows: dict[Span, dict[str, int]] = defaultdict(dict)
        for row, source in enumerate(sources):
            spans = defaultdict(list)
            for channel, span in self.by_source.get(normalized_source(source), ()):
                spans[channel].append(span)
            for channel, own in spans.items():
                for span in merged(own):
                    rows[span][channel] = row
        return [(span, np.array(list(found.values())), tuple(found)) for span, found in rows.items()]


class Router:
    """The source maps for files of one kind and name. Channels may differ in time zone, so there may be several."""

    def __init__(self, source_maps: list[SourceMap]) -> None:
        self.source_maps = source_maps
        self._spans: dict[str, list[Span]] = defaultdict(list)
        for each in source_maps:
            for source, targets in each.by_source.items():
                self._spans[source] += [span for _, span in targets]
        self._partial = lru_cache(maxsize=256)(self._find_partial)

    def readings(self, file: DataFile) -> list[tuple[SourceMap, ReadOptions]]:
        if file.kind != "column":
            return [(source_map, source_map.reading) for source_map in self.source_maps]
        pairs = [
            (each, frozenset(s for s in file.sources if normalized_source(s) in each.by_source))
            for each in self.source_maps
        ]
        return [(each, replace(each.reading, wanted=columns)) for each, columns in pairs if columns]

    def unclaimed(self, sources: tuple[str, ...]) -> list[str]:
        return [sources[row] for row, spans in self._partial(sources) if not spans]

    def outside_epochs(self, piece: FilePiece) -> Iterator[str]:
        """The sources that have samples at times when no channel claims them."""
        for row, spans in self._partial(piece.sources):
            valid = slice(None) if piece.present is None else piece.present[row]
            if spans and not _inside(piece.times[valid], spans).all():
                yield piece.sources[row]

    def _find_partial(self, sources: tuple[str, ...]) -> list[tuple[int, list[Span]]]:
        spans = (merged(self._spans.get(normalized_source(source), [])) for source in sources)
        return [(row, own) for row, own in enumerate(spans) if own != [Span()]]


class Routers:
    def __init__(self, network: Network) -> None:
        self.network = network
        self._patterns = {p for c in network.channels.values() for e in c.epochs for p in e.settings.files}
        self._router = lru_cache(maxsize=None)(self._build)

    def for_file(self, kind: str, path: Path) -> Router:
        return self._router(kind, frozenset(p for p in self._patterns if _matches(path, p)))

    def for_telemetry(self, kind: str) -> Router:
        """Telemetry feeds no channel that is limited to certain `files`."""
        return self._router(kind, frozenset())

    def _build(self, kind: str, matched: frozenset[str]) -> Router:
        source_maps: dict[ReadOptions, SourceMap] = {}
        for channel in self.network.channels.values():
            for epoch in channel.epochs:
                files = epoch.settings.files
                if not epoch.source.startswith(f"{kind}:") or (files and matched.isdisjoint(files)):
                    continue
                reading = self._reading(kind, epoch)
                # Samples after a channel's retirement go on to the acquirer, which says why it refuses them.
                span = Span(epoch.span.start, LATEST) if epoch is channel.epochs[-1] else epoch.span
                former = [] if epoch.settings.source else [f"column:{name}" for name in channel.formerly]
                by_source = source_maps.setdefault(reading, SourceMap(reading)).by_source
                for source in epoch.source, *former:
                    by_source[normalized_source(source)].append((channel.name, span))
        return Router(list(source_maps.values()))

    def _reading(self, kind: str, epoch: Epoch) -> ReadOptions:
        if kind != "column":
            return ReadOptions(_UTC if kind == "seed" else epoch.zone)
        file, settings = self.network.file, epoch.settings
        return ReadOptions(epoch.zone, settings.dates or file.dates, settings.decimal or file.decimal)


def _matches(path: Path, pattern: str) -> bool:
    """A pattern with slashes is compared with as many parts of the path. A final .gz makes no difference."""
    pattern = pattern.casefold().replace("\\", "/")
    name = "/".join(path.absolute().parts[-1 - pattern.count("/") :]).casefold()
    return fnmatchcase(name, pattern) or fnmatchcase(name.removesuffix(".gz"), pattern)


def _inside(times: Integers, spans: list[Span]) -> Mask:
    return np.ravel(spans).searchsorted(times // NANOSECONDS, "right") % 2 == 1
