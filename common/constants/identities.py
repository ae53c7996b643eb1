"""A channel's identity, which outlives its names.

The analyst gives one to each channel of a version of the constants: the name that the channel first had, with a
number if another had that name before. So any two versions can be compared, even without those between.
"""

from collections.abc import Collection, Container, Iterable, Mapping
from dataclasses import dataclass, field
from itertools import chain, count
from typing import Any

from common.constants.network import Network

KnownChannels = Mapping[str, str | None]
"""Names with their identities. What was stored in version 1 of the formats has none."""


@dataclass(frozen=True)
class Identities:
    archive: str = ""  # that gave them, if any did. Only one archive's can be compared.
    differing: Mapping[str, str] = field(default_factory=dict)  # by name, those that are not the name itself

    def of(self, name: str) -> str | None:
        return f"{self.archive} {self.differing.get(name, name)}" if self.archive else None

    def gave(self, identity: str | None) -> bool:
        return identity is not None and identity.partition(" ")[0] == self.archive

    def packed(self, names: Iterable[str] | None = None) -> list[Any] | None:
        """All of them, or those of these names."""
        wanted = self.differing.keys() if names is None else self.differing.keys() & names
        return [self.archive, {name: self.differing[name] for name in sorted(wanted)}] if self.archive else None

    @classmethod
    def unpacked(cls, packed: list[Any] | None) -> "Identities":
        return cls(*packed or ())

    @classmethod
    def among(cls, archive: str, known: KnownChannels) -> "Identities":
        own = {name: identity.partition(" ")[2] for name, identity in known.items() if identity}
        return cls(archive, {name: first for name, first in own.items() if first != name})


def identify(network: Network, known: KnownChannels, archive: str, with_data: Container[str] = ()) -> Identities:
    """Each channel has the identity of the known one that it continues, or else one that none has had."""
    found = {new: known[old] for old, new in successors(known, network, Identities(), with_data).items()}
    taken = {identity.partition(" ")[2] for identity in known.values() if identity}
    found |= {name: f"{archive} {unused(name, taken)}" for name in network.channels if not found.get(name)}
    return Identities.among(archive, found)


def successors(
    known: KnownChannels, network: Network, identities: Identities, with_data: Container[str] = ()
) -> dict[str, str]:
    """The network's name for each known channel that it continues: by identity, or failing that by `formerly`.

    Of two that become one, it continues the one with data.
    """
    by_identity, found = {identity: name for name, identity in known.items() if identity}, {}
    for channel in network.channels.values():
        named = [name for name in (channel.name, *channel.formerly) if name in known]
        named = [name for name in named if not identities.gave(known[name])]
        same = by_identity.get(identities.of(channel.name) or "")
        if old := same or max(named, key=lambda name: name in with_data, default=None):
            found[old] = channel.name
    return found


def renames(
    known: KnownChannels, network: Network, identities: Identities, with_data: Collection[str] = ()
) -> dict[str, str]:
    """The names that change. A channel that the network lacks gives way to one that takes its name."""
    found, taken = successors(known, network, identities, with_data), {*known, *network.channels}
    displaced = [name for name in known.keys() - found.keys() if network.current_name(name) in network.channels]
    found |= {name: unused(name, taken) for name in displaced}
    return {old: new for old, new in found.items() if old != new}


def unused(name: str, taken: Container[str]) -> str:
    """The name, or else the name with a number. No channel of the constants can be called so."""
    return next(each for each in chain([name], (f"{name}#{n}" for n in count(2))) if each not in taken)
