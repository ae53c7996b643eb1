"""The stacking detector."""

from collections.abc import Iterator

from monitor.detectors.detector import Look, View


def look(view: View) -> Iterator[Look]:
    yield from ()
