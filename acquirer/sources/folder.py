"""A watched folder, whose files grow or are rewritten."""

import os
import time
from collections.abc import Iterator
from pathlib import Path
from stat import S_ISREG

from acquirer.pipeline import Pipeline
from acquirer.sources.source import LiveSource
from acquirer.sources.watched_file import FileStamp, WatchedFile
from common.errors import ApeError
from common.home.settings import FolderSettings
from common.runtime.service import ServiceContext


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
                    WatchedFile(self, self._settings, name, path, stat).catch_up()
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
