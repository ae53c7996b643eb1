"""A wall clock for child processes that can be set at will. The machine's own is never touched."""

import mmap
import os
from pathlib import Path


class Clock:
    def __init__(self, file):
        file.write_bytes(bytes(8))
        with file.open("r+b") as stream:
            self._skew = memoryview(mmap.mmap(stream.fileno(), 8)).cast("q")
        paths = [Path(__file__).with_name("skew"), Path(__file__).parents[2]]
        self.environment = os.environ | {"PYTHONPATH": os.pathsep.join(map(str, paths)), "APE_TEST_SKEW": str(file)}

    def skew(self, seconds):
        """From now on, processes with this `environment` are so far ahead of the true time."""
        self._skew[0] = round(seconds)
