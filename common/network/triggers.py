"""The `[triggers]` table of the constants. docs/triggers.md explains the keys."""

import re
from collections.abc import Iterable
from typing import TYPE_CHECKING, Annotated

from pydantic import BeforeValidator, Field

from common.errors import suggestion
from common.times import DAY, HOUR, MINUTE, duration
from common.toml import Duration, Many, Mistake, Place, Positive, Table

if TYPE_CHECKING:
    from common.network.channel import Channel
    from common.network.network import Network

LONG_PERIOD, EARTHQUAKE = "long-period", "earthquake"

Margin = Annotated[int, BeforeValidator(lambda value: duration(str(value))), Field(ge=0, le=DAY)]
Window = Annotated[Duration, Field(le=HOUR)]
Count = Annotated[int, Field(ge=1, le=100_000)]
Points = Annotated[int, Field(ge=0, le=1_000_000)]
Names = Annotated[Many[str], Field(min_length=1)]


class Ratio(Table):
    """What the two STA/LTA triggers share."""

    enabled: bool = True
    step: Window
    lta: Duration  # its time constant
    on: Positive
    on_steps: Count
    off: Positive = 1.5
    off_steps: Count = 2
    freeze: Duration
    warm_up: Count = 10  # steps
    dead: Annotated[float, Field(ge=0, lt=1)] = 0.05  # of the channel's usual STA
    start: Annotated[Points, Field(ge=1)]
    stop: Points
    before: Margin
    after: Margin
    lateness: Duration | None = None  # default: the acquirer's


class LongPeriod(Ratio):
    """Shimada et al. (1988), section 2.4."""

    step: Window = MINUTE
    lta: Duration = HOUR
    lags: Annotated[list[Count], Field(min_length=2, max_length=2)] = Field(default=[2, 160])  # samples
    on: Positive = 3.0
    on_steps: Count = 1
    freeze: Duration = 15 * HOUR
    start: Annotated[Points, Field(ge=1)] = 40
    stop: Points = 24
    before: Margin = 280
    after: Margin = 600


class Earthquake(Ratio):
    """Matsumura et al. (1988), sections 2.2 and 2.3."""

    band: Annotated[list[Positive], Field(max_length=2)] = Field(default=[2, 20])  # Hz; empty for no filter
    step: Window = 1
    lta: Duration = MINUTE
    lags: Annotated[list[Annotated[float, Field(gt=0, le=60)]], Field(min_length=2, max_length=2)] = Field(
        default=[1 / 40, 2]  # seconds
    )
    on: Positive = 2.5
    on_steps: Count = 3
    freeze: Duration = 10 * MINUTE
    own_points: Annotated[Points, Field(ge=1)] = 10
    neighbour_points: Points = 3
    neighbours: Points = 5
    start: Annotated[Points, Field(ge=1)] = 16
    stop: Points = 12
    block_size: Count = 8
    blocks: list[Annotated[list[str], Field(min_length=1)]] = Field(default=[])  # of stations
    before: Margin = 30
    after: Margin = 10
    split: Duration = 4800  # summed over the blocks
    lateness: Duration | None = MINUTE


class Counting(Table):
    """Hirano et al. (1993), section 5."""

    groups: Annotated[list[Names], Field(min_length=1)]  # all the channels of any one group
    level: Positive  # counts
    levels: dict[str, Positive] = Field(default={})  # of channels that differ
    count: Points  # the paper's DN
    average: Annotated[Count, Field(ge=2)] = 25  # samples
    window: Window = 6
    before: Margin = 15
    after: Margin = 40
    record: Many[str] = Field(default=[])  # default: the stations of the watched channels
    lateness: Duration | None = None


class Level(Table):
    """Shimada et al. (1983), section 4."""

    channels: Names
    level: Positive  # counts
    end_level: Positive | None = None  # default: half the level
    mean: Window = 64
    on_samples: Count = 2
    off_samples: Count = 60
    before: Margin = 60
    after: Margin = 0
    record: Many[str] = Field(default=[])
    lateness: Duration | None = None


class Continuous(Table):
    channels: Many[str] = Field(default=[])  # default: all but the running totals
    split: Annotated[Duration, Field(ge=MINUTE)] = HOUR
    lateness: Duration | None = None


class Triggers(Table):
    long_period: LongPeriod = Field(default_factory=LongPeriod)
    earthquake: Earthquake = Field(default_factory=Earthquake)
    counting: dict[str, Counting] = Field(default={})
    level: dict[str, Level] = Field(default={})
    continuous: dict[str, Continuous] = Field(default={})


def check_triggers(network: "Network") -> None:
    triggers = network.file.triggers
    _check_ratio(triggers.long_period, triggers.long_period.lags, ("triggers", "long_period"))
    _check_ratio(triggers.earthquake, triggers.earthquake.lags, ("triggers", "earthquake"))
    _check_earthquake(network, triggers.earthquake, ("triggers", "earthquake"))
    _check_points(network, triggers.long_period.step)
    taken = {LONG_PERIOD, EARTHQUAKE}
    for kind in "counting", "level", "continuous":
        for name in getattr(triggers, kind):
            if name in taken or not re.fullmatch(r"[\w-]{1,64}", name):
                cause = 'a trigger needs a name of its own, in letters, digits, "_" and "-". Choose another.'
                raise Mistake(["triggers", kind, name], cause)
            taken.add(name)
    for name, counting in triggers.counting.items():
        place = "triggers", "counting", name
        watched = _watched(network, (member for group in counting.groups for member in group), [*place, "groups"])
        names = {channel.name for channel in watched}
        _recordable(network, counting.record, [*place, "record"])
        for odd in counting.levels.keys() - names:
            raise Mistake([*place, "levels"], f'"{odd}" is in none of the `groups`. {suggestion(odd, names)}')
    for name, level in triggers.level.items():
        place = "triggers", "level", name
        if len({channel.station for channel in _watched(network, level.channels, [*place, "channels"])}) > 1:
            raise Mistake([*place, "channels"], "a level trigger watches one station. Make one for each.")
        if (level.end_level or 0) > level.level:
            raise Mistake([*place, "end_level"], "`end_level` is above `level`. Lower it.")
        _recordable(network, level.record, [*place, "record"])
    for name, continuous in triggers.continuous.items():
        _recordable(network, continuous.channels, ["triggers", "continuous", name, "channels"])


def _check_ratio(ratio: Ratio, lags: list[int] | list[float], place: Place) -> None:
    for wrong, key, cause in (
        (ratio.off > ratio.on, "off", "`off` is above `on`. Lower it."),
        (ratio.stop >= ratio.start, "stop", f"`stop`, {ratio.stop}, should be below `start`, {ratio.start}."),
        (ratio.lta < 2 * ratio.step, "lta", "`lta` should be several times `step`."),
        (lags[0] >= lags[1], "lags", "`lags` should give the short lag, then the long one."),
    ):
        if wrong:
            raise Mistake([*place, key], cause)


def _check_earthquake(network: "Network", earthquake: Earthquake, place: Place) -> None:
    if len(earthquake.band) == 1 or (earthquake.band and earthquake.band[0] >= earthquake.band[1]):
        raise Mistake([*place, "band"], "`band` should give the low corner, then the high one, or be [] for no filter.")
    seismic = {channel.station for channel in network.channels.values() if channel.item.kind == "seismic"}
    listed = [station for block in earthquake.blocks for station in block]
    for station in listed:
        if station not in seismic:
            raise Mistake([*place, "blocks"], f'"{station}" is no seismic station. {suggestion(station, seismic)}')
        if listed.count(station) > 1:
            raise Mistake([*place, "blocks"], f'"{station}" is listed twice. Put each station in one block.')


def _check_points(network: "Network", step: int) -> None:
    """An epoch in which the channel is too slow is passed over, but points that could never count are a mistake."""
    for channel in network.channels.values():
        place = "channels", channel.name, "points"
        intervals = [epoch.sampling.interval for epoch in channel.epochs if epoch.settings.points]
        if intervals and channel.item.kind != "slow":
            raise Mistake(place, f'`points` are for slow channels, not for "{channel.item_name}". Remove them.')
        if intervals and all(step % interval for interval in intervals):
            cause = f"`points` need a whole number of samples in the long-period trigger's step of {step} s."
            raise Mistake(place, f"{cause} Remove them, or change `step` in [triggers.long_period].")


def _recordable(network: "Network", names: Iterable[str], place: Place) -> list["Channel"]:
    channels = []
    for name in network.expanded(names):
        if name not in network.channels:
            raise Mistake(place, f'"{name}" is no measured channel. {suggestion(name, network.channels)}')
        if network.channels[name].item.kind == "total":
            raise Mistake(place, f'"{name}" is a running total, which records do not hold. Remove it.')
        channels.append(network.channels[name])
    return channels


def _watched(network: "Network", names: Iterable[str], place: Place) -> list["Channel"]:
    channels = _recordable(network, names, place)
    for channel in channels:
        if channel.epochs[-1].sampling.interval > 1:
            raise Mistake(place, f'"{channel.name}" is too slow: this trigger needs a sample a second, or more.')
    return channels
