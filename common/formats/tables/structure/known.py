"""Layouts that were found before. A logger writes each file as the last, and finding a layout costs more than reading
a short file.
"""

import re
from collections.abc import Callable
from dataclasses import replace

from common.formats.tables.structure.head import Head
from common.formats.tables.structure.layout import TableLayout

_MOST = 2000
_WITHOUT_NUMBERS = str.maketrans("123456789", "000000000")


class KnownLayouts:
    def __init__(self) -> None:
        self._by_first_line: dict[tuple[str, str], tuple[TableLayout, set[str]]] = {}

    def layout(self, top: Head, find: Callable[[Head], TableLayout]) -> TableLayout:
        """That of an earlier file with the same lines above its rows, if the rows differ only in their numbers."""
        key = top.source.encoding, top.text[: top.text.find("\n")]
        if known := self._by_first_line.get(key):
            layout, shapes = known
            if top.source.content is None and _shapes(top, layout) == shapes:
                return replace(layout, text=replace(layout.text, path=top.source.path))
        layout = find(top)
        # Where a time is a bare number, it is the number's size that tells what it counts.
        if layout.text.content is None and layout.first_row and ":" in layout.clock.stamp(list(layout.first_row)):
            if len(self._by_first_line) >= _MOST:
                self._by_first_line.clear()
            if shapes := _shapes(top, layout):
                self._by_first_line[key] = layout, shapes
        return layout


def _shapes(top: Head, layout: TableLayout) -> set[str]:
    """The rows with each number turned into 0. There are none if the lines above them are not the layout's."""
    if not layout.header or not top.text.startswith(above := f"{layout.remarks}\n"):
        return set()
    rows = set(top.text[len(above) :].translate(_WITHOUT_NUMBERS).split("\n"))
    return set(re.sub(r"-?0+(?:\.0+)?", "0", "\n".join(rows)).split("\n"))
