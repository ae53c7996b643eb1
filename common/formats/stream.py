"""A file's bytes, gzipped or not."""

import gzip
import zlib
from collections.abc import Iterator
from pathlib import Path

from common.errors import ApeError
from common.formats.piece import FileProblem, Report

_GZIP = b"\x1f\x8b"
_STEP = 1 << 16


def chunks(path: Path, size: int, report: Report) -> Iterator[tuple[bytes, float]]:
    """The content in runs of `size` bytes, each with the share of the file read so far.

    A gzip stream that breaks off is reported, and gives the content up to the break.
    """
    try:
        with path.open("rb") as file:
            length = max(path.stat().st_size, 1)
            if file.peek(2)[:2] != _GZIP:
                while data := file.read(size):
                    yield data, file.tell() / length
                return
            buffer = bytearray()
            with gzip.GzipFile(fileobj=file) as unzipped:
                try:
                    while data := unzipped.read1(min(_STEP, size - len(buffer))):
                        buffer += data
                        if len(buffer) == size:
                            yield bytes(buffer), file.tell() / length
                            buffer.clear()
                except (EOFError, zlib.error, gzip.BadGzipFile) as error:
                    cause = f"the gzip stream is damaged ({error}). Copy the file again"
                    report(FileProblem(f"byte {file.tell()}", cause))
            if buffer:
                yield bytes(buffer), 1.0
    except OSError as error:
        raise ApeError(f"{path}: cannot be read: {error.strerror}.") from None


def head(path: Path, size: int) -> bytes:
    """The first `size` bytes of the content."""
    return next((data for data, _ in chunks(path, size, lambda _: None)), b"")
