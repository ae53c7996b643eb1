"""Second values, which exist only inside records."""

import numpy as np

from common.constants.channel import Channel
from common.constants.network import Readable, StrainChannel, inputs
from common.errors import ApeError
from common.methods import strain
from common.methods.series import Series, Stage
from common.products.reader import Products
from common.store import records
from common.times import Span


def read_seconds(products: Products, channel: Readable, span: Span, stage: Stage) -> Series:
    """With the gaps left out. They have no edits of their own, but the offsets of coarser values reach them."""
    if stage == "corrected":
        raise ApeError("second values are not corrected. Ask for the stage raw, or for minutes.")
    if inputs(channel)[0].item.kind == "total":
        raise ApeError(f"{channel.name} has no second values: records hold no running totals. Ask for minutes.")
    if isinstance(channel, StrainChannel):
        if stage == "counts":
            raise ApeError(f"{channel.name} is derived, so it has no counts. Ask for the stage raw, or for its gauges.")
        gauges = [read_seconds(products, gauge, span, stage) for gauge in channel.gauges]
        return strain.derive(channel, gauges, lambda: gauges)
    assert isinstance(channel, Channel)
    held = products.records.get(channel.name)
    means = [_means(trace) for trace in records.traces(products.connection, held.id, span)] if held else []
    joined = Series.joined(means)
    series = joined[np.unique(joined.times, return_index=True)[1]] if len(means) > 1 else joined
    measured = products.of(channel)
    series = measured.with_status(series, "minute")
    if stage == "counts":
        return series
    raw = series.with_values(channel.physical(series.times, series.values))
    return measured.editor.under_coarser("second", raw) if stage == "edited" else raw


def _means(trace: records.RecordTrace) -> Series:
    """Of each second that has at least half of its samples."""
    seconds, first, count = np.unique(trace.ticks // trace.per_second, return_index=True, return_counts=True)
    means = np.add.reduceat(trace.counts, first, dtype=np.float64) / count
    return Series.gaps(seconds).with_values(means)[2 * count >= trace.per_second]
