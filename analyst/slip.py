"""Detection limits and sources, from the archive."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from sqlalchemy import select

from analyst.methods.slip_change import observe
from analyst.store.alarms import NOT_WITHDRAWN
from analyst.store.tables import alarms
from common.alarm_details import SlipDetails
from common.arrays import Floats
from common.errors import ApeError
from common.methods import geodesy
from common.methods.dislocation import moment_magnitude
from common.methods.slip.model import StackModel
from common.methods.slip.network import SlipNetwork, SlipTrace, traces_named
from common.methods.slip.source import Observation, SlipSource, SourceSearch
from common.products import slip_values
from common.products.reader import Products
from common.store import edits_and_fits
from common.times import LATEST, Span, duration_text, iso

Row = dict[str, Any]


@dataclass(frozen=True)
class ChannelChoice:
    """Channels, groups or stations. No `channels` means all."""

    channels: Sequence[str] = ()
    without: Sequence[str] = ()


class SlipStudy:
    def __init__(self, products: Products, choice: ChannelChoice, warn: Callable[[str], None]) -> None:
        self._products, self.zone = products, products.network.zone
        self.network = network = SlipNetwork(products.network)
        for reason in dict.fromkeys(network.left_out_because.values()):
            names = [name for name, why in network.left_out_because.items() if why == reason]
            others = f" (like {len(names) - 1} more)" if len(names) > 1 else ""
            warn(f"{names[0]}{others} is left out: it {reason}.")
        if not network.traces:
            raise ApeError(
                "no channel can see slip. That takes strain, tilt or displacement, a position and a direction."
            )
        for name in choice.channels:
            if not traces_named(network.constants, network.traces, [name]):
                raise ApeError(f"{name} is not among the channels that are stacked. Leave it out.")
        wanted = traces_named(network.constants, network.traces, choice.channels) or set(network.traces)
        self.chosen: set[SlipTrace] = wanted - traces_named(network.constants, network.traces, choice.without)
        self.extent = slip_values.extent(products, network)
        if self.extent.empty:
            raise ApeError("the channels that can see slip have no data yet. Bring some in with `ape replay`.")
        self._read = slip_values.reader(
            products, network, edits_and_fits.exclusions(products.connection), self.extent.start
        )

    def capability(self, time: int, lag: int | None = None) -> tuple[list[Row], list[SlipTrace]]:
        """For each cell, the least magnitude that would reach level 1 (Tsuyuki et al. 2017, section 5.2.2).

        It is for slip that is complete within the lag: by default, whichever lag does best. Also the traces used.
        """
        network, cells = self.network, self.network.cells
        watched = list(dict.fromkeys(each * band.step for band in network.bands for each in band.lags))
        if lag is not None and lag not in watched:
            raise ApeError(
                f"{duration_text(lag)} is not watched. The lags are {', '.join(map(duration_text, watched))}."
            )
        limits, used = dict[int, Floats](), list[SlipTrace]()
        for band in network.bands:
            model = StackModel(network, band, self._read, time, self._past_slips(time))
            traces = [network.traces[column] for column in band.columns]
            recent = np.isfinite(self._read(band, Span(time - band.lags[-1] * band.step, time))).any(axis=0)
            for steps, noise in model.noise.items():
                present = recent & np.isfinite(noise.deviation) & [trace in self.chosen for trace in traces]
                own = np.flatnonzero(band.faults < len(cells.depth))
                if lag in (None, steps * band.step) and len(set(band.stations[present])) > 1 and len(own):
                    slips = model.stack(steps, present).least_slips(own)
                    of_lag = limits.setdefault(steps * band.step, np.full(len(cells.depth), np.inf))
                    of_lag[band.faults[own]] = np.where(slips > 0, slips, np.inf)
                    used += [trace for trace, there in zip(traces, present, strict=True) if there]
        if not limits:
            least = " or ".join({duration_text(b.least_history * b.step): 0 for b in network.bands}) or "some"
            raise ApeError(f"fewer than two stations have {least} of data up to {iso(time, self.zone)} to learn from.")
        table = np.array(list(limits.values()))
        slips, lags = table.min(axis=0), np.array(list(limits))[table.argmin(axis=0)]
        magnitudes = moment_magnitude(cells.moment(slips, network.settings.rigidity))
        rows = [
            {
                "latitude": round(float(cells.latitude[cell]), 4),
                "longitude": round(float(geodesy.wrapped(cells.longitude[cell])), 4),
                "depth": round(float(cells.depth[cell]), 1),
                "magnitude": round(float(magnitudes[cell]), 2),
                "slip": float(f"{slips[cell]:.3g}"),
                "lag": duration_text(int(lags[cell])),
            }
            for cell in np.flatnonzero(np.isfinite(slips))
        ]
        return rows, list(dict.fromkeys(used))

    def locate(self, span: Span) -> tuple[SlipSource, Observation]:
        if span.empty:
            raise ApeError("--start and --end are the same. Give a time before the slip, and one after it.")
        if span.start < self.extent.start or span.start >= self.extent.end:
            first, last = iso(self.extent.start, self.zone), iso(self.extent.end - 1, self.zone)
            raise ApeError(f"--start is outside the data, which run from {first} to {last}.")
        span = span.within(self.extent)
        observed = observe(self.network, self._read, span, self.extent, self._past_slips(span.start), self.chosen)
        source = SourceSearch(self.network, observed).best(evaluations=6000)
        if source is None:
            raise ApeError("no slip in the plate's direction explains that change. Check the times, and `azimuth`.")
        return source, observed

    def described(self, source: SlipSource, observed: Observation) -> Row:
        traces = [self.network.traces[column] for column in observed.columns]
        columns = zip(traces, observed.changes, source.predicted, observed.deviations, strict=True)
        changes = [
            {"channel": trace.name, "unit": trace.unit}
            | {key: float(f"{n:.4g}") for key, n in zip(("observed", "predicted", "noise"), numbers, strict=True)}
            for trace, *numbers in columns
        ]
        return source.described() | {"channels": [trace.name for trace in traces], "changes": changes}

    def _past_slips(self, before: int) -> list[Span]:
        query = select(alarms).where(NOT_WITHDRAWN, alarms.c.detector == "stack", alarms.c.start < before)
        rows = self._products.connection.execute(query)
        return [Span(row.start - SlipDetails.from_json(row.details).lag, row.end or LATEST) for row in rows]
