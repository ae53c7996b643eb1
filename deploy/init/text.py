"""The draft as TOML."""

from collections.abc import Iterator

import tomlkit

from deploy.init.channel import DraftChannel, Keys, unique_names

_GUESSED = dict.fromkeys(("item", "missing", "cumulative"), "a guess")


def tables(channels: list[DraftChannel]) -> Iterator[str]:
    """The lines of the stations and of the channels."""
    names = unique_names(channels)
    stations: dict[str, Keys] = {}
    for name, channel in zip(names, channels, strict=True):
        if channel.station:
            stations.setdefault(name.rpartition(".")[0], channel.station)
    for name, keys in stations.items():
        yield from _table(f"stations.{toml(name)}", keys, {})
    for name, channel in zip(names, channels, strict=True):
        yield from _table(f"channels.{toml(name)}", channel.keys, _GUESSED | channel.remarks)


def _table(title: str, keys: Keys, remarks: dict[str, str]) -> Iterator[str]:
    yield from ("", f"[{title}]")
    for key, value in keys.items():
        yield f"{key} = {toml(value)}" + (f"  # {remarks[key]}" if key in remarks else "")


def toml(value: object) -> str:
    if isinstance(value, str):  # by hand, because tomlkit writes escapes that only TOML 1.1 knows
        return '"' + "".join(c if c.isprintable() and c not in '"\\' else _escape(c) for c in value) + '"'
    if isinstance(value, dict):
        return "{ " + ", ".join(f"{key} = {toml(each)}" for key, each in value.items()) + " }"
    if isinstance(value, list) and any(isinstance(each, dict) for each in value):
        return "[\n" + "".join(f"    {toml(each)},\n" for each in value) + "]"
    return tomlkit.item(value).as_string()


def _escape(character: str) -> str:
    return "\\" + character if character in '"\\' else f"\\U{ord(character):08X}"
