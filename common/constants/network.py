"""The network that a set of constants describes."""

from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property
from zoneinfo import ZoneInfo

from common.constants.channel import Channel, resolve
from common.constants.schema import ITEMS, ChannelTable, Item, NetworkFile, Strainmeter, SumTable
from common.constants.sums import SumChannel, resolve_sums
from common.errors import ApeError, suggestion
from common.formats.data_file import ReadOptions
from common.times import hour_phase, parse_time

STRAINS = ("EA", "ED", "ES")
STRAIN_NAMES = ("areal strain", "differential strain", "shear strain")
TENSOR_QUANTITIES = {
    "E1": "greatest principal strain",
    "E2": "least principal strain",
    "THETA": "direction of E1, clockwise from north",
    "SHEAR": "greatest shear strain, E1 − E2",
    "EXX": "strain along the x axis",
    "EYY": "strain along the y axis",
    "EXY": "shear strain between the x and y axes",
}


@dataclass(frozen=True)
class StrainmeterChannel:
    """A combination of a strainmeter's gauges."""

    name: str
    unit: str
    meter: Strainmeter
    gauges: tuple[Channel, ...]


@dataclass(frozen=True)
class StrainChannel(StrainmeterChannel):
    """One of a strainmeter's areal, differential and shear strains."""

    row: int  # in STRAINS

    @property
    def quantity(self) -> str:
        return STRAIN_NAMES[self.row]


@dataclass(frozen=True)
class TensorChannel(StrainChannel):
    """What follows from all three strains: a principal strain, their azimuth, or a strain in turned axes.

    Its `row` is in TENSOR_QUANTITIES.
    """

    zero: int | None = None  # the time from which it is measured

    @property
    def code(self) -> str:
        return list(TENSOR_QUANTITIES)[self.row]

    @property
    def quantity(self) -> str:
        return TENSOR_QUANTITIES[self.code]

    @property
    def strains(self) -> list[StrainChannel]:
        """EA, ED and ES."""
        return _strains(self.name.rpartition(".")[0], self.meter, self.gauges)


@dataclass(frozen=True)
class ClosureChannel(StrainmeterChannel):
    """The combination that no strain changes. Only a strainmeter with a spare gauge has one."""

    quantity = "closure"


@dataclass(frozen=True)
class AmountChannel:
    """What a running total gained in each minute, hour or day."""

    name: str
    unit: str
    total: Channel


Derived = StrainChannel | ClosureChannel | AmountChannel
Readable = Channel | Derived


class Network:
    """Its `channels` have edits, fits and alarms of their own. They are those that are `sampled`, and the `sums`."""

    def __init__(self, file: NetworkFile) -> None:
        self.file = file
        self.files: dict[str, bytes] = {}  # those that the constants name
        self.zone = ZoneInfo(file.timezone)
        self.hour_phase = hour_phase(self.zone)
        items = ITEMS | {name: _overlaid(name, item) for name, item in file.items.items()}
        self.sampled = {name: resolve(name, table, items, file) for name, table in file.channels.items()}
        self.sums = resolve_sums(file, self.sampled, items) if file.sums else {}
        self.channels: dict[str, Channel] = {**self.sampled, **self.sums}
        self._renamed = {old: channel.name for channel in self.channels.values() for old in channel.formerly}

    def current_name(self, name: str) -> str:
        return self._renamed.get(name, name)

    def table(self, name: str) -> ChannelTable | SumTable:
        """A channel's keys as the file gives them."""
        return self.file.channels.get(name) or self.file.sums[name]

    def sums_of(self, names: Iterable[str]) -> list[str]:
        """The sums whose values follow any of these channels'."""
        named = set(names)
        return [name for name, each in self.sums.items() if any(part.name in named for part in inputs(each)[1:])]

    def position(self, station: str) -> tuple[float, float] | None:
        """Latitude and longitude, if the constants give them."""
        place = self.file.stations.get(station)
        if not place or place.latitude is None or place.longitude is None:
            return None
        return place.latitude, place.longitude

    @property
    def reading(self) -> ReadOptions:
        """For a table that belongs to no channel."""
        return ReadOptions(self.zone, self.file.dates, self.file.decimal)

    @cached_property
    def stations(self) -> dict[str, list[Channel]]:
        """The channels of each station that has any."""
        found: dict[str, list[Channel]] = {}
        for channel in self.channels.values():
            found.setdefault(channel.station, []).append(channel)
        return found

    @cached_property
    def derived(self) -> dict[str, Derived]:
        """A closure gives way to anything that the user has given its name."""
        totals = (channel for channel in self.channels.values() if channel.item.kind == "total")
        found: list[Derived] = [AmountChannel(f"{c.name}_DIFF", c.unit, c) for c in totals]
        for name, meter in self.file.strainmeters.items():
            gauges = tuple(self.channels[gauge] for gauge in meter.gauges)
            found += _strains(name, meter, gauges)
            if len(gauges) > len(STRAINS) and f"{name}.CLOSURE".casefold() not in self._taken:
                found.append(ClosureChannel(f"{name}.CLOSURE", gauges[0].unit, meter, gauges))
        return {channel.name: channel for channel in found}

    @cached_property
    def closures(self) -> dict[str, ClosureChannel]:
        """By the names of their gauges."""
        closures = (each for each in self.derived.values() if isinstance(each, ClosureChannel))
        return {gauge.name: closure for closure in closures for gauge in closure.gauges}

    @cached_property
    def tensors(self) -> dict[str, TensorChannel]:
        """Apart from the `derived`, so that only those who name them get them. They give way as a closure does."""
        found = []
        for name, meter in self.file.strainmeters.items():
            gauges = tuple(self.channels[gauge] for gauge in meter.gauges)
            zero = None if meter.zero is None else parse_time(meter.zero, self.zone)
            for row, code in enumerate(TENSOR_QUANTITIES):
                unit = "deg" if code == "THETA" else self.derived[f"{name}.EA"].unit
                found.append(TensorChannel(f"{name}.{code}", unit, meter, gauges, row, zero))
        return {channel.name: channel for channel in found if channel.name.casefold() not in self._taken}

    @cached_property
    def _taken(self) -> set[str]:
        return {name.casefold() for name in (*self.channels, *self._renamed, *self.stations, *self.file.groups)}

    def find(self, name: str) -> Readable:
        """The measured or derived channel of this name, or of this former name."""
        current = self.current_name(name)
        if name.endswith("_DIFF") and current == name:
            current = f"{self.current_name(name.removesuffix('_DIFF'))}_DIFF"
        if found := self.channels.get(current) or self.channels.get(name) or self.derived.get(current):
            return found
        if name in self.tensors:
            return self.tensors[name]
        known = [*self.channels, *self.derived, *self.tensors, *self.file.groups]
        raise ApeError(f'unknown channel "{name}". {suggestion(name, known)}')

    def expanded(self, names: Iterable[str]) -> list[str]:
        """The names, with each group replaced by its channels."""
        return list(dict.fromkeys(member for name in names for member in self.file.groups.get(name, [name])))

    def shown(self, names: Iterable[str]) -> list[str]:
        """The names, with each group replaced by its channels, and each station by its channels with minute values."""
        found = []
        for name in self.expanded(names):
            found += [each.name for each in self.stations.get(name, ()) if each.item.kind != "seismic"] or [name]
        return list(dict.fromkeys(found))

    def inputs_of(self, names: Iterable[str]) -> list[Channel]:
        """The channels behind these channels, groups and stations. A sum stands for itself alone."""
        found: list[Channel] = []
        for name in self.expanded(names):
            own = self.sums.get(self.current_name(name))
            found += self.stations.get(name) or ([own] if own else inputs(self.find(name)))
        return list({channel.name: channel for channel in found}.values())

    def measured(self, name: str) -> Channel:
        found = self.find(name)
        if not isinstance(found, Channel):
            sources = ", ".join(channel.name for channel in inputs(found))
            raise ApeError(f"{name} is derived, not measured. Use {sources} instead.")
        return found


def inputs(channel: Readable) -> tuple[Channel, ...]:
    """The channels whose counts, edits and constants make a channel's values. The first says how it is sampled."""
    if isinstance(channel, StrainmeterChannel):
        return channel.gauges
    if isinstance(channel, SumChannel):
        return channel, *{each.name: each for part in channel.summands for each in inputs(part)}.values()
    return (channel.total if isinstance(channel, AmountChannel) else channel,)


def _strains(name: str, meter: Strainmeter, gauges: tuple[Channel, ...]) -> list[StrainChannel]:
    unit = "µstrain" if meter.area else gauges[0].unit
    return [StrainChannel(f"{name}.{code}", unit, meter, gauges, row) for row, code in enumerate(STRAINS)]


def _overlaid(name: str, item: Item) -> Item:
    """A user's table for a built-in item changes only the keys that it gives."""
    overrides = {key: getattr(item, key) for key in item.model_fields_set}
    return ITEMS.get(name, item).model_copy(update=overrides)
