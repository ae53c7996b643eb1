"""A watched folder, whose files grow or are rewritten."""

import gzip
import os
import tempfile
import time
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from stat import S_ISREG
from typing import IO, NamedTuple, cast

from acquirer.files.routing import Router, normalized_source
from acquirer.pipeline import Pipeline
from acquirer.sources.file_tails import Bookmark, read_tail
from acquirer.sources.source import LiveSource
from common.errors import ApeError
from common.formats.recognition import open_waveforms
from common.home.settings import FolderSettings
from common.packing import stored_repr
from common.runtime.service import ServiceContext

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


class FolderSource(LiveSource):
    def __init__(self, settings: FolderSettings, pipeline: Pipeline, context: ServiceContext) -> None:
        super().__init__(settings.name, pipeline, context, settings.poll)
        self._settings = settings
        self._folder = context.home.path / Path(settings.path).expanduser()
        self._up_to_date: dict[str, tuple[FileStamp, int]] = {}  # the stat and the constants under which all was read
        self._names: set[str] | None = None

    def poll(self) -> None:
        if not self._folder.is_dir() or not os.access(self._folder, os.R_OK | os.X_OK):
            raise ApeError(f"{self._folder} is no folder that APE may read. Make it, or mend `path`.")
        if not (version := self.pipeline.constants.version):
            return
        files, failure = dict(self._listed()), None
        for name, (path, stat) in sorted(files.items(), key=lambda pair: (pair[1][1].modified, pair[0])):
            if self._up_to_date.get(name) != (stat, version):
                try:
                    self._catch_up(name, path, stat)
                    self._up_to_date[name] = stat, version
                except OSError as error:  # a disk's fault may pass, so the file is tried again
                    failure = failure or f"{path} cannot be read for now: {error.strerror}."
        if self._names is None or not self._names <= files.keys():
            self._forget_all_but(set(files))
        self._names = set(files)
        if failure:
            raise ApeError(failure)

    def _listed(self) -> Iterator[tuple[str, tuple[Path, FileStamp]]]:
        """Hidden files are left alone, since copying programs write under such names until they are done."""
        for path in self._folder.glob(self._settings.pattern):
            try:
                stat = path.stat()
            except OSError:
                continue
            if S_ISREG(stat.st_mode) and stat.st_size and not path.name.startswith("."):
                finished = time.time() - stat.st_mtime >= (self._settings.finished or float("inf"))
                name = os.fsencode(path.relative_to(self._folder)).decode(errors="backslashreplace")
                yield name, (path, FileStamp(stat.st_ino, stat.st_size, stat.st_mtime_ns, stat.st_ctime_ns, finished))

    def _forget_all_but(self, names: set[str]) -> None:
        self._up_to_date = {name: known for name, known in self._up_to_date.items() if name in names}
        with self.pipeline.transaction():
            ours = "SELECT name FROM facts WHERE name > ?1 AND name < ?1 || char(1114111)"
            for (key,) in self.pipeline.database.run(ours, self.key()).fetchall():
                if key.removeprefix(self.key()) not in names:
                    self.pipeline.database.run("DELETE FROM facts WHERE name = ?", key)

    def _catch_up(self, name: str, path: Path, stat: FileStamp) -> None:
        mark = Bookmark(**(self.position(name) or {}))
        if mark.kind and mark.claims != self._constants_checksum(path, mark):
            mark = Bookmark(reported=mark.reported)
        elif mark.stat == list(stat):
            return
        try:
            with _scratch_file(path), _opened(path) as file:
                has_grown = bool(mark.stat) and mark.stat[0] == stat.inode and mark.stat[1] < stat.size
                mark = mark if mark.matches(file, has_grown=has_grown) else mark.rewound()
            self._read_rest(name, path, stat, mark)
        except _UnreadableFile as error:
            mark = Bookmark(**(self.position(name) or {}))
            self._report(mark, "unreadable", str(error), str(error))
            self.commit([], vars(mark), name)

    def _read_rest(self, name: str, path: Path, stat: FileStamp, mark: Bookmark) -> None:
        while True:
            self.context.check()
            with self.pipeline.transaction():
                if self.pipeline.buffer.is_full:
                    raise ApeError("the files wait, since the buffer is full of unread data. Run `ape transfer`.")
            with _scratch_file(path) as scratch, _opened(path) as file:
                if not mark.offset:
                    waveforms = open_waveforms(path)
                    mark.kind = waveforms.kind if waveforms else "column"
                router = self.routers.for_file(mark.kind, path)
                tail = read_tail(file, mark, router, scratch, finished=stat.finished)
            for problem in tail.problems:
                cause = f"{path}, {problem.place}: {problem.cause.rstrip('.')}. It is set aside."
                self._report(mark, "damaged", cause, f"{problem.cause} {problem.text or problem.place}")
            mark.sources = list(dict.fromkeys([*mark.sources, *tail.sources]))
            self.log_unclaimed(router.unclaimed(tail.sources))
            batches = [batch for source_map, piece in tail.pieces for batch in source_map.batches(piece)]
            batches = list(mark.unseen(batches))
            mark.stat, mark.claims = list(stat) if tail.is_last else [], self._constants_checksum(path, mark, router)
            self.commit(batches, vars(mark), name, backfill=True)
            if tail.is_last:
                return

    def _report(self, mark: Bookmark, kind: str, cause: str, identity: str) -> None:
        """Counts a fault only once, even if the file is rewritten with the same fault, or the acquirer restarted."""
        if (checksum := zlib.crc32(identity.encode(errors="replace"))) not in mark.reported:
            mark.reported = [*mark.reported[1 - _REPORTED :], checksum]
            self.count_fault(kind, cause.encode(errors="replace").decode())

    def _constants_checksum(self, path: Path, mark: Bookmark, router: Router | None = None) -> int:
        """A checksum of the constants that decide what becomes of the file. If they change, it is read again."""
        router, channels = router or self.routers.for_file(mark.kind, path), self.pipeline.constants.network.channels
        facts = [
            (source_map.reading, source, name, span, [(e.sampling, e.settings.missing) for e in channels[name].epochs])
            for source_map in router.source_maps
            for source in mark.sources
            for name, span in source_map.by_source.get(normalized_source(source), ())
            if name in channels
        ]
        return zlib.crc32(stored_repr(facts).encode())


def _opened(path: Path) -> IO[bytes]:
    with path.open("rb") as file:
        is_gzipped = file.read(2) == b"\x1f\x8b"
    return cast(IO[bytes], gzip.open(path) if is_gzipped else path.open("rb"))


@contextmanager
def _scratch_file(path: Path) -> Iterator[Path]:
    """Gives a scratch file, and turns errors of reading into ones that name the watched file."""
    with tempfile.NamedTemporaryFile(prefix="ape-") as scratch:
        try:
            yield Path(scratch.name)
        except ApeError as error:
            raise _UnreadableFile(str(error).replace(scratch.name, str(path))) from None
        except (EOFError, zlib.error, gzip.BadGzipFile):
            raise _UnreadableFile(f"{path}: the gzip stream is unfinished or damaged.") from None
        except (PermissionError, FileNotFoundError) as error:
            raise _UnreadableFile(f"{path}: cannot be read: {error.strerror}.") from None
