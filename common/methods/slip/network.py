"""All that follows from the constants alone: the traces, the grid of faults, and the time scales."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from common.arrays import Floats, Integers
from common.constants.named_files import INTERFACE, read_numbers
from common.constants.network import Network
from common.errors import ApeError
from common.methods.hourly_daily.filters import LOW_PASS_REACH
from common.methods.slip.faults import FaultPlanes, Instruments, Plate
from common.methods.slip.traces import SlipTrace, named, traces
from common.times import DAY, HOUR, Span

_FAULTS_AT_ONCE = 256
_SHORT_LAGS = {HOUR: 6, DAY: 3}  # steps: past the low-pass and the median of three, yet hundreds to a history
_HOURS_TO_AVERAGE = 48  # of lag, for each further hour in a mean: too few to blur a slip
_DAILY_RENEWAL = 7 * DAY  # at least: a week adds little to a history of two years


@dataclass(frozen=True, eq=False)
class SamplingBand:
    """The traces that are watched on one grid of time. Lengths of time are in steps, unless they say otherwise."""

    step: int  # seconds
    phase: int
    renewal: int  # the seconds for which one set of weights serves
    columns: Integers  # which of the network's traces
    stations: Integers  # a number for each one's station
    kinds: Integers  # and one for its kind of instrument, within which noise is alike
    lags: tuple[int, ...]
    history: int
    least_history: int

    @property
    def short_lag(self) -> int:
        """The lag whose differences give the correlation between channels."""
        return _SHORT_LAGS[self.step]

    def averaged(self, lag: int) -> int:
        """The values that make each end of a change. Strain wanders, but daily positions mostly scatter."""
        return 1 + lag // _HOURS_TO_AVERAGE if self.step == HOUR else max(lag // 2, 1)

    def times(self, span: Span) -> Integers:
        return span.grid(self.step, self.phase)


class SlipNetwork:
    def __init__(self, constants: Network) -> None:
        if constants.file.slip is None:
            raise ApeError("network.toml has no [slip] table. Give one, with the plate's `interface` and `azimuth`.")
        self.constants, self.settings = constants, constants.file.slip
        every, self.left_out_because = traces(constants)
        left_out = named(constants, every, self.settings.without)
        self.traces: list[SlipTrace] = [trace for trace in every if trace not in left_out]
        places, sensitivities = [trace.place for trace in self.traces], [trace.sensitivity for trace in self.traces]
        self.instruments = Instruments(np.array(places).reshape(-1, 3), np.array(sensitivities))

    @cached_property
    def plate(self) -> Plate:
        name = self.settings.interface
        return Plate(read_numbers(name, self.constants.files[name], INTERFACE), self.settings.azimuth)

    @cached_property
    def _grids(self) -> list[FaultPlanes]:
        """One for each size, the smallest first. Larger faults lie a quarter of their size apart."""
        settings, sizes = self.settings, sorted(set(self.settings.sizes))
        spacings = [settings.spacing, *(max(settings.spacing, size / 4) for size in sizes[1:])]
        nodes = [self.plate.nodes(spacing, self.instruments.places[:, :2], settings.reach) for spacing in spacings]
        if not len(nodes[0][0]):
            raise ApeError(
                f"no part of {settings.interface} lies within {settings.reach:g} km of a station. "
                "Check its columns, and that its depths are positive downwards."
            )
        return [self.plate.faults(*each, size) for each, size in zip(nodes, sizes, strict=True) if len(each[0])]

    @property
    def cells(self) -> FaultPlanes:
        """The smallest faults, which are the first of `faults`."""
        return self._grids[0]

    @cached_property
    def faults(self) -> FaultPlanes:
        return FaultPlanes(*map(np.concatenate, zip(*self._grids, strict=True)))

    @cached_property
    def responses(self) -> Floats:
        """Faults × traces, for a metre of slip."""
        parts = [slice(first, first + _FAULTS_AT_ONCE) for first in range(0, len(self.faults.depth), _FAULTS_AT_ONCE)]
        return np.vstack([self.instruments.response(self.faults.taken(part)) for part in parts])

    @cached_property
    def bands(self) -> list[SamplingBand]:
        """Days are watched where there is GNSS or other slow sampling, or where `daily_lags` asks for it."""
        slow = any(trace.interval > HOUR or trace.quantity == "displacement" for trace in self.traces)
        steps = [HOUR, DAY] if slow or "daily_lags" in self.settings.model_fields_set else [HOUR]
        return [band for band in map(self.band, steps) if band.lags and len(band.columns)]

    def band(self, step: int) -> SamplingBand:
        settings = self.settings
        lags, history, least = {
            HOUR: (settings.hourly_lags, settings.hourly_history, settings.hourly_least_history),
            DAY: (settings.daily_lags, settings.daily_history, settings.daily_least_history),
        }[step]
        columns = np.flatnonzero([trace.interval <= step for trace in self.traces])
        chosen = [self.traces[column] for column in columns]
        stations = np.unique([trace.station for trace in chosen], return_inverse=True)[1]
        kinds = np.unique([f"{trace.quantity} {trace.interval > HOUR}" for trace in chosen], return_inverse=True)[1]
        in_steps = tuple(sorted({lag // step for lag in lags}))
        grid = (
            step,
            self.constants.hour_phase,
            settings.renewal if step == HOUR else max(settings.renewal, _DAILY_RENEWAL),
        )
        return SamplingBand(*grid, columns, stations, kinds, in_steps, history // step, least // step)

    @cached_property
    def delay(self) -> int:
        """The whole hours, in seconds, after which an hourly value is final."""
        products = self.constants.file.products
        filtered = any(
            channel.item.hourly == "low-pass" and trace.interval < HOUR
            for trace in self.traces
            for channel, _ in trace.terms
        )
        reach = filtered * LOW_PASS_REACH * products.hourly_period + products.median_window
        return (reach // HOUR + 1) * HOUR
