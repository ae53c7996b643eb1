"""Takes what is new in a watched file, and reads it again when the constants change what it gives."""

import gzip
import tempfile
import time
import zlib
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from functools import lru_cache
from itertools import pairwise
from pathlib import Path
from typing import IO, Any, NamedTuple, cast

from acquirer.files.routing import Router, Routers, normalized_source
from acquirer.methods.block import SampleBlock
from acquirer.samples import revision
from acquirer.samples.batch import SampleBatch
from acquirer.sources import rereading
from acquirer.sources.file_tails import Bookmark, FileTail, read_tail
from acquirer.sources.source import LiveSource
from acquirer.store import imports
from common.errors import ApeError
from common.formats.recognition import open_waveforms
from common.home.settings import FolderSettings
from common.packing import stored_repr
from common.times import DAY, EARLIEST, NANOSECONDS, Span, merged
from common.wire.entries import LIVE
from common.wire.frames import Body

_REPORTED = 2000  # problems of one file that are remembered


class FileStamp(NamedTuple):
    """Shows, without reading a file, whether it may have new data."""

    inode: int
    size: int
    modified: int
    changed: int  # ctime, which moves even if a program preserves the time of modification
    finished: bool


class _UnreadableFile(Exception):
    """A fault of one file, which stops no other."""


class WatchedFile:
    """One look at one file. `name` is its path within the folder."""

    def __init__(self, source: LiveSource, settings: FolderSettings, name: str, path: Path, stat: FileStamp) -> None:
        self._source, self._pipeline, self._settings = source, source.pipeline, settings
        self._name, self._path, self._stat = name, path, stat

    def catch_up(self) -> None:
        mark = self._bookmark()
        try:
            if mark.kind and mark.claims != constants_checksum(self._source.routers, self._path, mark):
                mark = self._read_again(mark)
            if mark.stat != list(self._stat):
                self._read_rest(mark if _is_continued(self._path, self._stat, mark) else self._rewound(mark))
        except _UnreadableFile as error:
            mark = self._bookmark()
            self._report(mark, "unreadable", str(error), str(error))
            self._source.commit([], vars(mark), self._name)

    def _bookmark(self) -> Bookmark:
        mark = Bookmark(**(stored := self._source.position(self._name) or {}))
        if stored and "imports" not in stored:  # in format 1, what a file gave counted as live data
            mark.imports = [[LIVE, mark.newest // NANOSECONDS]]
        return mark

    def _rewound(self, mark: Bookmark) -> Bookmark:
        """After a withdrawal, the file that takes the place of the wrong one must give its unchanged hours too."""
        withdrawn = self._withdrawn(mark)
        left = [each for each in mark.imports if each[0] not in withdrawn]
        return replace(mark.anew(), imports=left) if withdrawn else mark.rewound()

    def _withdrawn(self, mark: Bookmark) -> dict[int, Span]:
        """The file's withdrawn imports, each with the span of the rows that were then new."""
        numbers = self._pipeline.run(lambda: set(imports.withdrawn(self._pipeline.database)))
        spans = pairwise([[LIVE, EARLIEST], *mark.imports])
        # One that reached no further than the last had read the file again.
        return {
            n: Span(since + 1 if since < until else EARLIEST, until + 1)
            for (_, since), (n, until) in spans
            if n in numbers
        }

    def _read_rest(self, mark: Bookmark) -> None:
        while True:
            routers, constants = self._source.routers, self._source.routed_by
            tail = self._next_tail(mark, routers, finished=self._stat.finished)
            batches = list(mark.unseen(tail.batches()))
            mark.stat = list(self._stat) if tail.is_last else []
            mark.version, mark.claims = constants.version, constants_checksum(routers, self._path, mark)
            self._store(mark, batches, vars(mark))
            if tail.is_last:
                return

    def _read_again(self, mark: Bookmark) -> Bookmark:
        """Under new constants. Only what they change is taken back or taken anew, so later corrections stand."""
        routers, constants = self._source.routers, self._source.routed_by
        old = self._pipeline.run(lambda: self._pipeline.versions.version(mark.version))
        if not old or mark.claims != constants_checksum(old_routers := Routers(old.network), self._path, mark):
            return mark.anew()
        is_as_read = mark.stat == list(self._stat) or _is_continued(self._path, self._stat, mark)
        limits: dict[str, Any] = {"finished": not mark.appendable, "end": mark.offset if is_as_read else None}
        before, after = Bookmark(), replace(mark.anew(), imports=[list(each) for each in mark.imports])
        while True:
            tail = self._next_tail(after, routers, **limits)
            gave = self._next_tail(before, old_routers, quietly=True, **limits).batches()
            gives, withdrawn = list(after.unseen(tail.batches())), merged(list(self._withdrawn(mark).values()))
            found = rereading.difference(old, gave, constants, gives, withdrawn)
            for channel in sorted(found.left):
                cause = f"{self._path}: {channel} now takes fewer rows, and keeps what it took. See `ape imports`."
                self._report(after, "kept", cause, cause)
            gone = found.gone if mark.imports else []
            self._store(after, found.added if is_as_read else [], None, gone, [n for n, _ in mark.imports])
            if tail.is_last:
                break
        after = after if is_as_read else after.anew()
        after.stat = mark.stat if is_as_read else []
        after.version, after.claims = constants.version, constants_checksum(routers, self._path, after)
        self._source.commit([], vars(after), self._name)
        return after

    def _next_tail(self, mark: Bookmark, routers: Routers, *, quietly: bool = False, **limits: Any) -> FileTail:
        self._source.context.check()
        if self._pipeline.run(lambda: self._pipeline.buffer.is_full):
            raise ApeError("the files wait, since the buffer is full of unread data. Run `ape transfer`.")
        with _scratch_file(self._path) as scratch, _opened(self._path) as file:
            if not mark.offset:
                waveforms = open_waveforms(self._path)
                mark.kind = waveforms.kind if waveforms else "column"
            router = routers.for_file(mark.kind, self._path)
            tail = read_tail(file, mark, router, scratch, **limits)
        mark.sources = list(dict.fromkeys([*mark.sources, *tail.sources]))
        if not quietly:
            for problem in tail.problems:
                cause = f"{self._path}, {problem.place}: {problem.cause.rstrip('.')}. It is set aside."
                self._report(mark, "damaged", cause, f"{problem.cause} {problem.text or problem.place}")
            self._source.log_unclaimed(router.unclaimed(tail.sources), tail.encoding_hint)
        return tail

    def _store(
        self,
        mark: Bookmark,
        batches: list[SampleBatch],
        position: Body | None,
        gone: Sequence[tuple[SampleBlock, Span]] = (),
        gone_from: Sequence[int] = (),
    ) -> None:
        """Commits samples under the file's import of today, after taking back those that are `gone_from` others."""
        earlier, pipeline = list(mark.imports), self._pipeline

        def store() -> None:
            if batches or gone:
                # Waveform files come by the minute, so a folder's all share one import.
                files = str(Path(self._settings.path, self._name if mark.kind == "column" else self._settings.pattern))
                key = f"{self._source.key(files)}\n{int(time.time()) // DAY}\n{pipeline.constants.version}"
                number = imports.begin(pipeline.database, pipeline.buffer, key, files, watched=True)
                mark.imports = [*(each for each in earlier if each[0] != number), [number, mark.newest // NANOSECONDS]]
            if gone:
                pipeline.publish()
            for block, whole in gone:
                revision.retract(pipeline.samples, pipeline.buffer, block, whole, list(gone_from), number)
            for batch in batches:
                pipeline.add_samples(batch, number)
            self._source.commit([], position, self._name)

        pipeline.run(store)

    def _report(self, mark: Bookmark, kind: str, cause: str, identity: str) -> None:
        """Counts a fault only once, even if the file is rewritten with the same fault, or the acquirer restarted."""
        if (checksum := zlib.crc32(identity.encode(errors="replace"))) not in mark.reported:
            mark.reported = [*mark.reported[1 - _REPORTED :], checksum]
            self._source.count_fault(kind, cause.encode(errors="replace").decode())


def constants_checksum(routers: Routers, path: Path, mark: Bookmark) -> int:
    """A checksum of the constants that decide what becomes of the file. If they change, it is read again."""
    return _checksum(routers, routers.for_file(mark.kind, path), tuple(mark.sources))


@lru_cache(maxsize=256)
def _checksum(routers: Routers, router: Router, sources: tuple[str, ...]) -> int:
    channels = routers.network.channels
    facts = [
        (source_map.reading, source, name, span, [(e.sampling, e.settings.missing) for e in channels[name].epochs])
        for source_map in router.source_maps
        for source in sources
        for name, span in source_map.by_source.get(normalized_source(source), ())
        if name in channels
    ]
    encodings = "".join(each.reading.encoding or "" for each in router.source_maps)
    return zlib.crc32((stored_repr(facts) + encodings).encode())


def _is_continued(path: Path, stat: FileStamp, mark: Bookmark) -> bool:
    with _reading(path), _opened(path) as file:
        return mark.matches(file, has_grown=bool(mark.stat) and mark.stat[0] == stat.inode and mark.stat[1] < stat.size)


def _opened(path: Path) -> IO[bytes]:
    with path.open("rb") as file:
        is_gzipped = file.read(2) == b"\x1f\x8b"
    return cast(IO[bytes], gzip.open(path) if is_gzipped else path.open("rb"))


@contextmanager
def _scratch_file(path: Path) -> Iterator[Path]:
    with tempfile.NamedTemporaryFile(prefix="ape-") as scratch, _reading(path, scratch.name):
        yield Path(scratch.name)


@contextmanager
def _reading(path: Path, copy: str = "") -> Iterator[None]:
    """Turns errors of reading into ones that name the watched file."""
    try:
        yield
    except ApeError as error:
        raise _UnreadableFile(str(error).replace(copy or str(path), str(path))) from None
    except (EOFError, zlib.error, gzip.BadGzipFile):
        raise _UnreadableFile(f"{path}: the gzip stream is unfinished or damaged.") from None
    except (PermissionError, FileNotFoundError) as error:
        raise _UnreadableFile(f"{path}: cannot be read: {error.strerror}.") from None
