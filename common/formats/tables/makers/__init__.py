"""Opens a table. A maker's module has a `MARK`, by which its files are known, and says where their parts are."""

import re
from contextlib import suppress
from dataclasses import replace
from importlib import import_module
from pathlib import Path

from common.errors import ApeError
from common.files import LARGEST_FILE, decode_text, encoding_of
from common.formats.data_file import head, unpacked
from common.formats.tables.long_tables import with_series
from common.formats.tables.makers import workbook, xle
from common.formats.tables.structure.head import HEAD_SIZES, Head, ShortHead, read_head
from common.formats.tables.structure.known import KnownLayouts
from common.formats.tables.structure.layout import TableLayout
from common.formats.tables.structure.sniff import sniff
from common.formats.tables.table import TextTable
from common.formats.tables.text.lines import TableText

_NAMES = "campbell", "tsoft", "jma", "geonet", "solinst", "ggp", "usgs", "knmi", "tide_gauges", "in_situ", "hobo"
_MAKERS = {name: import_module(f"{__name__}.{name}") for name in _NAMES}
_RENAMING = "solinst", "tide_gauges", "in_situ", "hobo"


def is_converted(start: bytes) -> bool:
    """Whether the file that begins so is no lines of text, and has to be turned into them."""
    return start.startswith(workbook.MARKS) or xle.MARK in start[:4096].replace(b"\0", b"")


def open_text(path: Path, encoding: str | None = None, content: bytes | None = None) -> TableText:
    """`content` stands for the file's. If it is gzipped, the encoding is that of the text inside."""
    if not is_converted(start := head(path, max(HEAD_SIZES[0], len(content or b"")), content)):
        return TableText(path, encoding or encoding_of(start), content)
    data = content or unpacked(path, 8 * LARGEST_FILE)
    return workbook.text(path, data) if data.startswith(workbook.MARKS) else xle.text(path, decode_text(data, encoding))


def open_table(path: Path, encoding: str | None = None, known: KnownLayouts | None = None) -> TextTable:
    """Recognise a table of samples from the head of the file, or raise `ApeError` with the reason that it is none."""
    text = open_text(path, encoding)
    for size in HEAD_SIZES[:-1]:
        with suppress(ShortHead):
            top = read_head(text, size)
            return TextTable(with_series(known.layout(top, _layout) if known else _layout(top)))
    return TextTable(with_series(_layout(read_head(text, HEAD_SIZES[-1]))))


def _layout(top: Head) -> TableLayout:
    """A column that a maker's module renames can still be claimed by the name that it would have in any table."""
    maker = next((name for name in _NAMES if re.search(_MAKERS[name].MARK, top.text[:65536], re.MULTILINE)), None)
    layout = _MAKERS[maker].layout(top) if maker else sniff(top)
    with suppress(ApeError, ShortHead):
        if maker in _RENAMING and (plain := sniff(top)).separator == layout.separator:
            names = {each.place: each.name for each in plain.columns}
            others = [replace(each, name=names.get(each.place, each.name), hidden=True) for each in layout.columns]
            return replace(layout, columns=(*layout.columns, *others))
    return layout
