"""With this folder on its PYTHONPATH, a process's wall clock is off by the seconds in the file `$APE_TEST_SKEW`."""

import mmap
import os
import time
from pathlib import Path

with Path(os.environ["APE_TEST_SKEW"]).open("rb") as _file:
    _skew = memoryview(mmap.mmap(_file.fileno(), 8, prot=mmap.PROT_READ)).cast("q")
_time, _time_ns = time.time, time.time_ns
time.time = lambda: _time() + _skew[0]
time.time_ns = lambda: _time_ns() + _skew[0] * 10**9
