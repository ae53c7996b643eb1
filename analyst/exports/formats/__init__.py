"""The formats of `ape dump -o`, chosen by the file's suffix. A new one is a module here, and a line in `_FORMATS`."""

import gzip
import json
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from importlib import import_module
from pathlib import Path
from typing import TYPE_CHECKING, Any

from common.errors import ApeError
from common.files import atomic_write

if TYPE_CHECKING:
    from analyst.exports.dump import Dump

Warn = Callable[[str], None]

# Each suffix's module in this package, and whether the description goes in a JSON file beside the data.
_FORMATS = {
    ".csv": ("csv", True),
    ".csv.gz": ("csv", True),
    ".parquet": ("parquet", False),
    ".nc": ("netcdf", False),
    ".mseed": ("miniseed", True),
    ".miniseed": ("miniseed", True),
    ".ms": ("miniseed", True),
    ".tsf": ("tsoft", True),
}
COMPRESSION_LEVEL = 3  # higher levels take several times as long on digits, for a few per cent


def known_suffix(name: str) -> str | None:
    return next((suffix for suffix in _FORMATS if name.lower().endswith(suffix)), None)


def suffix(path: Path) -> str:
    if found := known_suffix(path.name):
        return found
    raise ApeError(f"{path} should end in .csv, .csv.gz, .parquet, .nc, .mseed or .tsf, which picks its format.")


def write(dump: "Dump", path: Path, *, flags: bool, warn: Warn) -> None:
    """A format's module has `write(dump, file, flags, warn)`, which returns what to add to the description."""
    module, has_sidecar = _FORMATS[suffix(path)]
    with output_file(path) as draft:
        more = import_module(f"{__package__}.{module}").write(dump, draft, flags, warn)
        if has_sidecar:
            with output_file(path.with_name(f"{path.name}.json")) as sidecar:
                write_json(sidecar, dump.description() | more)


@contextmanager
def output_file(path: Path) -> Iterator[Path]:
    """`atomic_write` for a path that the user gave."""
    try:
        with atomic_write(path, follow_link=True) as draft:
            yield draft
    except OSError as error:
        raise ApeError(f"{path} cannot be written: {error.strerror or error}.") from None


def write_text(path: Path, parts: Iterable[str]) -> None:
    with path.open("wb") as file:
        if path.suffix.lower() == ".gz":  # with no name or time in it, so that it depends on the text alone
            with gzip.GzipFile("", "wb", COMPRESSION_LEVEL, file, mtime=0) as packed:
                packed.writelines(map(str.encode, parts))
        else:
            file.writelines(map(str.encode, parts))


def write_json(path: Path, body: Any) -> None:
    write_text(path, [json.dumps(body, ensure_ascii=False, indent=1), "\n"])
