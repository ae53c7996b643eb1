"""Opens a data file of any format, which is recognised by its content."""

from pathlib import Path

from common.errors import ApeError
from common.formats import miniseed, win
from common.formats.data_file import DataFile, head

_FIRST_HEADER = 64
_SEARCHED = 1 << 17


def open_data(path: Path) -> DataFile:
    """A WIN, WIN32 or miniSEED file, or else a table; gzipped or not."""
    if not path.is_file():
        raise ApeError(f"{path}: {_why_no_file(path)}")
    if file := open_waveforms(path):
        return file
    from common.formats.tables import open_table  # late, because pyarrow is slow to import

    return open_table(path)


def open_waveforms(path: Path) -> win.WinFile | miniseed.MiniseedFile | None:
    # The longer search finds the records that follow a damaged beginning, or the control headers of a SEED volume.
    for size in _FIRST_HEADER, _SEARCHED:
        content = head(path, size)
        if file := win.recognise(path, content) or miniseed.recognise(path, content):
            return file
    return None


def _why_no_file(path: Path) -> str:
    if path.is_dir():
        return f"this is a folder. Name the files in it, as in {path / '*'}"
    if path.exists():
        return "this is a pipe or a device. Save the data to a file first."
    return "there is no such file."
