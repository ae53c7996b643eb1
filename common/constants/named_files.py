"""The small tables that the constants name: a plate interface, a velocity model."""

import re

import numpy as np

from common.arrays import Floats
from common.errors import ApeError
from common.files import decode_text

_Columns = dict[str, tuple[float, float]]
INTERFACE: _Columns = {"longitude": (-180, 360), "latitude": (-90, 90), "depth": (-10, 800)}
MODEL: _Columns = {"depth": (-10, 6400), "vp": (0.1, 15), "vs": (0.01, 10)}


def read_numbers(name: str, content: bytes, columns: _Columns) -> Floats:
    """Rows × columns. A header, if there is one, may give the columns in any order; else they stand as listed."""
    order = list(range(len(columns)))
    rows: list[list[float]] = []
    for number, line in enumerate(decode_text(content).splitlines(), 1):
        cells = _cells(line.partition("#")[0])
        if not any(cells):
            continue
        if (found := _header(cells, columns)) is not None:
            order = found
            continue
        try:
            row = [float(cells[index].replace(",", ".").replace("−", "-")) for index in order]
        except (ValueError, IndexError):
            if not rows and not re.match(r"[-+−]?\.?\d", cells[0]):
                continue  # a title
            raise ApeError(f"{name}, line {number}: expected numbers for {', '.join(columns)}. Mend it.") from None
        for value, (column, (lowest, highest)) in zip(row, columns.items(), strict=True):
            if not lowest <= value <= highest:
                bounds = f"should lie between {lowest} and {highest}"
                raise ApeError(f"{name}, line {number}: the {column}, {value:g}, {bounds}. Check its column and unit.")
        rows.append(row)
    if not rows:
        raise ApeError(f"{name} has no rows of {', '.join(columns)}.")
    return np.array(rows)


def _cells(line: str) -> list[str]:
    separator = next((mark for mark in ";\t," if mark in line), None)
    return [cell.strip().strip('"') for cell in line.split(separator)]


def _header(cells: list[str], columns: _Columns) -> list[int] | None:
    starts = [cell.lower()[:3].rstrip("_ (") for cell in cells]
    wanted = [column[:3] for column in columns]
    return [starts.index(start) for start in wanted] if set(wanted) <= set(starts) else None
