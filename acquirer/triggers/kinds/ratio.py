"""What the two STA/LTA triggers share: from samples to the stations that are on."""

from collections.abc import Iterable
from itertools import compress

import numpy as np

from acquirer.methods.block import SampleBlock
from acquirer.triggers.trigger import FilterState, Read, RecordTiming, Report, Trigger, gridded, remembered
from common.arrays import Integers, Mask
from common.constants.sections import triggers
from common.times import Span


class StaLtaTrigger(Trigger):
    _settings: triggers.StaLtaSettings

    def prepared(self, block: SampleBlock) -> tuple[SampleBlock, list[float], int, int]:
        """The samples to work on, the band to pass, and the two lags in samples."""
        raise NotImplementedError

    def flagged(self, state: FilterState, *, recording: bool) -> Iterable[str]:
        from acquirer.methods import stalta

        return compress(self.watched, stalta.are_on(state["ratios"])) if "ratios" in state else ()

    def shaken(
        self, read: Read, span: Span, state: FilterState, report: Report, bounds: Integers, patience: int
    ) -> Mask:
        """Stations × steps: which are on. A station is the watched channels from one of the `bounds` to the next.

        It reports a channel whose STA has been near zero, but not flat, for `patience` seconds.
        """
        from acquirer.methods import stalta

        given, step = self._settings, self.timing.step
        sta = np.empty((len(self.watched), (span.end - span.start) // step))
        for number, (sampling, names, rows) in enumerate(self.alike):
            block, band, short, long = self.prepared(read(names, sampling, span))
            rate = block.sampling.rate
            filters = remembered(state, f"filters {number}", len(names), stalta.FILTER_STATE)
            past = remembered(state, f"past {number}", len(names), long)
            sections = stalta.band_pass(band, rate)
            sta[rows] = stalta.short_term(gridded(block, span), round(step * rate), short, sections, filters, past)
        rule = stalta.StaLtaRule(
            lta=given.lta / step,
            on=float(given.on),
            on_steps=given.on_steps,
            off=float(given.off),
            off_steps=given.off_steps,
            freeze=given.freeze // step,
            warm_up=given.warm_up,
            dead=float(given.dead),
        )
        on, dead_for = stalta.shaken(sta, bounds, rule, remembered(state, "ratios", len(sta), stalta.RATIO_STATE))
        stuck = dead_for * step * (sta > 0) >= patience
        for row in np.flatnonzero(stuck.any(axis=1)):
            report(list(self.watched)[row], "stuck", span.start + np.flatnonzero(stuck[row]) * step)
        return on


def timing(given: triggers.StaLtaSettings, split: int | None = None) -> RecordTiming:
    return RecordTiming(
        given.before, given.after, given.lta + given.before + given.after, given.lateness, given.step, split
    )
