"""The rules of `[triggers]` that involve several keys, or the channels."""

import re
from collections.abc import Iterable

from common.constants.channel import Channel
from common.constants.network import Network
from common.constants.sections.triggers import EARTHQUAKE, LONG_PERIOD, EarthquakeSettings, StaLtaSettings
from common.errors import suggestion
from common.toml import Place, TomlMistake


def check_triggers(network: Network) -> None:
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
                raise TomlMistake(["triggers", kind, name], cause)
            taken.add(name)
    for name, counting in triggers.counting.items():
        place = "triggers", "counting", name
        watched = _watched(network, (member for group in counting.groups for member in group), [*place, "groups"])
        names = {channel.name for channel in watched}
        _recordable(network, counting.record, [*place, "record"])
        for odd in counting.levels.keys() - names:
            raise TomlMistake([*place, "levels"], f'"{odd}" is in none of the `groups`. {suggestion(odd, names)}')
    for name, level in triggers.level.items():
        place = "triggers", "level", name
        if len({channel.station for channel in _watched(network, level.channels, [*place, "channels"])}) > 1:
            raise TomlMistake([*place, "channels"], "a level trigger watches one station. Make one for each.")
        if (level.end_level or 0) > level.level:
            raise TomlMistake([*place, "end_level"], "`end_level` is above `level`. Lower it.")
        _recordable(network, level.record, [*place, "record"])
    for name, continuous in triggers.continuous.items():
        _recordable(network, continuous.channels, ["triggers", "continuous", name, "channels"])


def _check_ratio(ratio: StaLtaSettings, lags: list[int] | list[float], place: Place) -> None:
    for wrong, key, cause in (
        (ratio.off > ratio.on, "off", "`off` is above `on`. Lower it."),
        (ratio.stop >= ratio.start, "stop", f"`stop`, {ratio.stop}, should be below `start`, {ratio.start}."),
        (ratio.lta < 2 * ratio.step, "lta", "`lta` should be several times `step`."),
        (lags[0] >= lags[1], "lags", "`lags` should give the short lag, then the long one."),
    ):
        if wrong:
            raise TomlMistake([*place, key], cause)


def _check_earthquake(network: Network, earthquake: EarthquakeSettings, place: Place) -> None:
    if len(earthquake.band) == 1 or (earthquake.band and earthquake.band[0] >= earthquake.band[1]):
        raise TomlMistake(
            [*place, "band"], "`band` should give the low corner, then the high one, or be [] for no filter."
        )
    seismic = {channel.station for channel in network.channels.values() if channel.item.kind == "seismic"}
    listed = [station for block in earthquake.blocks for station in block]
    for station in listed:
        if station not in seismic:
            raise TomlMistake([*place, "blocks"], f'"{station}" is no seismic station. {suggestion(station, seismic)}')
        if listed.count(station) > 1:
            raise TomlMistake([*place, "blocks"], f'"{station}" is listed twice. Put each station in one block.')


def _check_points(network: Network, step: int) -> None:
    """An epoch in which the channel is too slow is passed over, but points that could never count are a mistake."""
    for channel in network.channels.values():
        place = "channels", channel.name, "points"
        intervals = [epoch.sampling.interval for epoch in channel.epochs if epoch.settings.points]
        if intervals and channel.item.kind != "slow":
            raise TomlMistake(place, f'`points` are for slow channels, not for "{channel.item_name}". Remove them.')
        if intervals and all(step % interval for interval in intervals):
            cause = f"`points` need a whole number of samples in the long-period trigger's step of {step} s."
            raise TomlMistake(place, f"{cause} Remove them, or change `step` in [triggers.long_period].")


def _recordable(network: Network, names: Iterable[str], place: Place) -> list[Channel]:
    channels = []
    for name in network.expanded(names):
        if name not in network.channels:
            raise TomlMistake(place, f'"{name}" is no measured channel. {suggestion(name, network.channels)}')
        if network.channels[name].item.kind == "total":
            raise TomlMistake(place, f'"{name}" is a running total, which records do not hold. Remove it.')
        channels.append(network.channels[name])
    return channels


def _watched(network: Network, names: Iterable[str], place: Place) -> list[Channel]:
    channels = _recordable(network, names, place)
    for channel in channels:
        if channel.epochs[-1].sampling.interval > 1:
            raise TomlMistake(place, f'"{channel.name}" is too slow: this trigger needs a sample a second, or more.')
    return channels
