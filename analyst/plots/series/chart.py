"""What a figure shows, whether it came from the archive or from a private file."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Literal, NamedTuple
from zoneinfo import ZoneInfo

from analyst.plots.options import PlotOptions
from common.arrays import Floats
from common.errors import ApeError, suggestion
from common.methods.series import Series
from common.times import DAY, Span

MOST_CHANNELS = 10

Role = Literal["", "tilt", "linear", "tensor"]
"""A component of a tilt vector, the strain along a direction, or one of EA, ED and ES, which come in that order."""


class AxisLimits(NamedTuple):
    low: float
    high: float


class Trend(NamedTuple):
    rate: float  # units a day
    span: Span  # of the values that it was fitted to


@dataclass(frozen=True)
class PlotTrace:
    name: str
    series: Series  # a gap is NaN
    step: float  # seconds between its values
    unit: str = ""
    description: str = ""
    item: str = ""
    bars: bool = False
    offsets: tuple[int, ...] = ()  # the times of the marks C
    valves: tuple[int, ...] = ()  # and V
    role: Role = ""
    site: str = ""  # shared by the components of one vector or tensor
    place: str = ""  # the site's title
    directions: tuple[tuple[int, float], ...] = ()  # each azimuth that it had, with the time from which
    frame: AxisLimits | None = None  # else it follows the values
    trend: Trend | None = None  # that has been taken off

    def with_values(self, values: Floats) -> "PlotTrace":
        return replace(self, series=self.series.with_values(values))


class Arrow(NamedTuple):
    time: int
    text: str
    trace: str | None  # its name; None for the first


@dataclass(frozen=True)
class Chart:
    traces: list[PlotTrace]
    zone: ZoneInfo
    source: str  # such as "Hourly values (edited)"
    options: PlotOptions
    arrows: list[Arrow] = field(default_factory=list)

    @property
    def held(self) -> Span:
        """From the first value to the last. Daily bars do not widen a plot of finer values."""
        full = [trace for trace in self.traces if len(trace.series)]
        full = [trace for trace in full if not (trace.bars and trace.step >= DAY)] or full
        return Span(min(int(t.series.times[0]) for t in full), max(int(t.series.times[-1]) for t in full) + 1)

    @property
    def words(self) -> list[str]:
        """All the text that came from people, for the choice of a font."""
        own = [text for trace in self.traces for text in (trace.name, trace.description, trace.unit, trace.place)]
        return [*own, self.source, self.options.title, *self.options.comment, *(arrow.text for arrow in self.arrows)]


def check_count(count: int) -> None:
    if count > MOST_CHANNELS:
        raise ApeError(f"a plot shows up to {MOST_CHANNELS} channels, not {count}. Name fewer, and make several.")


def named(name: str, known: Sequence[str], place: str) -> str:
    """The known name that this one is, whatever its case and surrounding spaces."""
    for each in sorted(known, key=lambda each: each != name):
        if each.strip().casefold() == name.strip().casefold():
            return each
    raise ApeError(f'{place} has no "{name}". {suggestion(name, known)}')
