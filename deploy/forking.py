"""Children that begin with this process's imports made. Those are most of the cost of a short replay."""

import gc
import os
import runpy
import signal
import sys
import traceback
from collections.abc import Iterable
from pathlib import Path
from typing import BinaryIO, NoReturn


def can_fork() -> bool:
    """Only on Linux, and with no other thread, whose locks the child would inherit."""
    return (tasks := Path("/proc/self/task")).is_dir() and len(list(tasks.iterdir())) == 1


class ForkedChild:
    """Like `Popen` of `ape WORDS` in a session of its own. It waits for a first byte on its standard input."""

    def __init__(self, words: list[str], siblings: Iterable["ForkedChild"]) -> None:
        self.returncode: int | None = None
        reading, writing = os.pipe()
        sys.stdout.flush()
        gc.freeze()  # else the collector would copy the shared pages
        self._pid = os.fork()
        if not self._pid:
            for pipe in writing, *(each.stdin.fileno() for each in siblings):
                os.close(pipe)
            _run(words, reading)
        os.close(reading)
        self.stdin: BinaryIO = os.fdopen(writing, "wb", 0)

    def poll(self, flags: int = os.WNOHANG) -> int | None:
        if self.returncode is None and (ended := os.waitpid(self._pid, flags))[0]:
            self.returncode = os.waitstatus_to_exitcode(ended[1])
        return self.returncode

    def wait(self) -> None:
        self.poll(0)

    def kill(self) -> None:
        if self.poll() is None:
            os.kill(self._pid, signal.SIGKILL)


def _run(words: list[str], stdin: int) -> NoReturn:
    status = 1
    try:
        os.setsid()
        os.dup2(stdin, 0)
        os.dup2(2, 1)
        if os.read(0, 1):
            sys.argv[1:] = words
            runpy.run_module("deploy", run_name="__main__")
    except SystemExit as end:
        status = int(end.code or 0)
    except Exception:
        traceback.print_exc()
    finally:
        os._exit(status)
