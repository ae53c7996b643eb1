"""The values around an edit, without it and with it."""

from pydantic import BaseModel, Field

from analyst.store import edit_log
from analyst.store.edit_log import LoggedEdit
from analyst.web.routes.traces import ChartTrace, Points, add_values
from common.methods import filling
from common.methods.edits import Edit, Kind
from common.methods.series import Flag, Series
from common.products.measured import MeasuredChannel
from common.products.reader import Products
from common.store.applied import AppliedEdits
from common.times import Span

_AROUND = 60  # values on each side
_COLUMNS = 1000


class Preview(BaseModel):
    kind: Kind
    start: int = Field(description="as settled on the samples")
    end: int
    interval: int
    count: int
    amount: float | None
    corrected: bool = Field(description="tide and weather are taken off")
    before: ChartTrace
    after: ChartTrace
    forecast: Points = Field(description="of an offset: where the values before the jump were heading")


def preview(products: Products, entry: LoggedEdit) -> Preview:
    (channel,), edit, standing = edit_log.channels_of(products, [entry]), entry.edit, products.applied
    measured = products.of(channel)
    interval = measured.editor.interval(edit.every, edit.start)
    span = Span(edit.start, edit.end + 1).widened(max(_AROUND * interval, edit.end - edit.start))
    span = Span(min(span.start, measured.editor.context(edit).start), span.end)
    others = [other for other in standing.edits(entry.channel) if other.id != edit.id]

    def under(edits: list[Edit]) -> Series:
        applied = AppliedEdits(lambda id: edits if id == entry.channel else standing.edits(id), standing.fits)
        return products.under(applied).read(channel, edit.every, span, "corrected").without_gaps()

    def drawn(series: Series) -> ChartTrace:
        trace = ChartTrace(channel=channel.name, unit=channel.unit, every=edit.every)
        add_values(trace, series, channel, (span.end - span.start) / _COLUMNS)
        return trace

    before = under(others)
    return Preview(
        kind=edit.kind,
        start=edit.start,
        end=edit.end,
        interval=interval,
        count=entry.count,
        amount=edit.amount_for(channel) if edit.kind == "offset" else None,
        corrected=bool(measured.fits),
        before=drawn(before),
        after=drawn(under([*others, edit])),
        forecast=_forecast(measured, edit, before),
    )


def _forecast(measured: MeasuredChannel, edit: Edit, values: Series) -> Points:
    points, interval = Points(), measured.editor.interval(edit.every, edit.start)
    history = values.during(Span(measured.editor.context(edit).start, edit.start + 1))
    history = history[~history.has(Flag.FILLED) | (history.times == edit.start)]
    if edit.kind == "offset" and measured.channel.item.kind != "total":
        at = Span(edit.start + 1, edit.end + interval // 2).grid(interval, edit.start)
        expected = filling.forecast(history.times, history.values, interval, at) if len(at) else None
        if expected is not None:
            points.extend(history.times[-1:], history.values[-1:])
            points.extend(at, expected)
    return points
