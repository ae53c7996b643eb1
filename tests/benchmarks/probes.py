"""Times a part of whichever release is on the path, and prints its seconds and MB as JSON. It imports no test."""

import json
import sys
import time
from importlib.util import find_spec
from pathlib import Path

IS_FIRST = bool(find_spec("acquirer.core"))  # the first release has other names


def peak_kilobytes(process):
    return int(Path(f"/proc/{process}/status").read_text().split("VmHWM:")[1].split()[0])


def _watcher(home):
    """A look at the home's folder, with the minutes of what it finds."""
    from acquirer import sources

    if IS_FIRST:
        from acquirer.core import Core as Pipeline
        from common.service import Life as ServiceContext

        from common.home import Home
    else:
        from acquirer.pipeline import Pipeline
        from common.home.folder import Home
        from common.runtime.service import ServiceContext
    (source,) = sources.jobs(pipeline := Pipeline(Home(home)), ServiceContext(Home(home)))

    def look():
        began = time.perf_counter()
        source.turn() if IS_FIRST else source.poll()
        with pipeline.transaction():
            pipeline.publish()
        return time.perf_counter() - began

    return look


def new_files(home):
    """The files of `waiting` arrive in the folder. The first of them only warms up."""
    look, (first, *rest) = _watcher(home), sorted((home / "waiting").iterdir())
    for files in [first], rest:
        for file in files:
            file.rename(home / "in" / file.name)
        seconds = look()
    return seconds / len(rest)


def idle_look(home):
    """The first look notes each file without reading it, which would take the first release most of an hour."""
    from acquirer.sources import folder

    if IS_FIRST:
        folder.FolderSource._catch_up = lambda *_: None
    else:
        folder.WatchedFile.catch_up = lambda *_: None
    look = _watcher(home)
    return sorted([look() for _ in range(6)][1:])[2]


if __name__ == "__main__":
    seconds = globals()[sys.argv[1]](Path(sys.argv[2]))
    print(json.dumps([seconds, peak_kilobytes("self") >> 10]))
