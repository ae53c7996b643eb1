"""WIN and WIN32, the formats of Japan's seismic networks: a run of seconds, each a run of channel blocks.

`blocks`, `seconds`, `reader` and `packing` need numba, which is slow to import, so they load when samples are wanted.
"""

from common.formats.win.file import WinFile, recognise
from common.formats.win.writer import encode

__all__ = ["WinFile", "encode", "recognise"]
