"""What a fit is made from: a channel's hourly values, and its references as the channel's own filter shows them."""

from dataclasses import dataclass

import numpy as np

from analyst.methods.fits.regression import spread
from common.arrays import Array, Floats, Integers
from common.constants.channel import Channel
from common.methods.corrections import references
from common.methods.corrections.references import Reference
from common.methods.corrections.response import past_means
from common.methods.edits import within
from common.methods.hourly_daily import filters
from common.methods.series import Every, Flag, Series
from common.products.reader import Products
from common.times import DAY, HOUR, MINUTE, Span

_SLAB = 2000  # hours whose minute values are filtered at a time


@dataclass(frozen=True)
class FitInput:
    products: Products
    times: Integers
    values: Floats
    step: int  # seconds between values
    cut_off: int | None  # the period of the low-pass that made them

    @classmethod
    def of(cls, products: Products, channel: Channel, span: Span) -> "FitInput":
        """The last sensor's values within the span. A daily channel's stand at the hours of its samples."""
        series = products.read(channel, "hour", span, "edited")
        # The low-pass spreads the flag of one filled minute over 15 hours, in which it weighs next to nothing.
        edits = products.applied.edits(products.of(channel).id)
        made_up = within(series.times, [edit.span.widened(edit.end - edit.start) for edit in edits])
        series = series[~(series.has(Flag.FILLED) & made_up)]
        last = int(series.times[-1]) if len(series) else span.end - 1
        series, interval = series.during(channel.sensor(last)), channel.at(last).sampling.interval
        filtered = channel.item.hourly == "low-pass" and interval < HOUR
        cut_off = products.network.file.products.hourly_period if filtered else None
        if filtered and (settled := ~series.has(Flag.PROVISIONAL)).sum() > len(series) * 0.8:
            series = series[settled]
        return cls(products, series.times, series.values, max(round(interval / HOUR), 1) * HOUR, cut_off)

    @property
    def span(self) -> Span:
        return Span(int(self.times[0]), int(self.times[-1]) + 1)

    def read(self, name: str, every: Every, span: Span) -> Series:
        return self.products.reference(name, every, span)

    def gains(self, frequencies: Array) -> Floats:
        """What the low-pass keeps of waves of so many cycles a day."""
        return 1 / (1 + (frequencies * (self.cut_off or 0) / DAY) ** 4)

    def interval_of(self, name: str) -> int:
        return max(self.products.network.measured(name).at(self.span.end - 1).sampling.interval, MINUTE)

    def references(self, names: list[str]) -> list[Reference]:
        """Each with its usual level, and each reserve with the scale that makes it change as the first does."""
        found: list[Reference] = []
        records = [self.read(name, "hour", self.span) or self.read(name, "hour", Span()) for name in names]
        for name, series in zip(names, records, strict=True):
            level = float(np.median(series.values)) if len(series) else found[0]["level"] if found else 0.0
            scale = _scale(records[0], series) if found else 1.0
            found.append({"name": name, "interval": self.interval_of(name), "level": level, "scale": scale})
        return found

    def response_columns(self, channels: list[Reference], windows: list[int]) -> Floats:
        """The quantity at the record's times, NaN where it was not observed, and its mean over each past window."""
        span = Span(self.span.start - max(windows, default=0) * HOUR, self.span.end).widened(2 * HOUR)
        known = references.hourly(channels, span.grid(HOUR, self.products.network.hour_phase), self.read)
        if self.cut_off and channels[0]["interval"] < HOUR:
            slabs = [known[start : start + _SLAB] for start in range(0, len(known), _SLAB)]
            known = Series.joined([self._low_passed(channels, slab, known, self.cut_off) for slab in slabs])
        hours = references.bridged(known, known.times, references.longest_bridge(channels), HOUR)
        now = known.on(self.times)
        return np.column_stack([now.values, *(past_means(hours, now, [window], [1]) for window in windows)])

    def _low_passed(self, channels: list[Reference], slab: Series, hours: Series, period: int) -> Series:
        """A barometer's own hourly values are not filtered: fitted to them, part of a prompt response looks late."""
        if not slab.valid.any():
            return slab
        span = Span(int(slab.times[0]), int(slab.times[-1]) + 1).widened(filters.LOW_PASS_REACH * period)
        minutes = references.by_minute(channels, span.grid(MINUTE), hours, self.read)
        samples = references.bridged(minutes, minutes.times, HOUR // 2, 1).without_gaps()
        if not len(samples):
            return Series.gaps(slab.times)
        extent = Span(int(samples.times[0]), int(samples.times[-1]) + 1)
        return filters.low_pass(slab.times, samples, np.full(len(samples), MINUTE), MINUTE, period, extent)


def _scale(first: Series, reserve: Series) -> float:
    """The ratio of two channels' changes over six values, if they clearly move together; else 1."""
    ours, theirs = (values[6:] - values[:-6] for values in (first.values, reserve.on(first.times).values))
    ours, theirs = ours[~np.isnan(theirs)], theirs[~np.isnan(theirs)]
    if len(ours) < 48:
        return 1.0
    usual = (np.abs(ours) < 6 * spread(ours)) & (np.abs(theirs) < 6 * spread(theirs))
    ours, theirs = ours[usual], theirs[usual]
    together = ours @ theirs
    if together**2 <= 0.8 * (ours @ ours) * (theirs @ theirs):
        return 1.0
    return float(np.sign(together) * np.sqrt((ours @ ours) / (theirs @ theirs)))
