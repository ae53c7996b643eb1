"""The words on a plot, in English or Japanese."""

from typing import Literal

from common.network.network import Amount, Network, Readable, Strain, inputs
from common.network.schema import Settings, Station

Language = Literal["en", "ja"]

_STRAINS = {
    "en": ("areal strain", "differential strain", "shear strain"),
    "ja": ("面積ひずみ", "差ひずみ", "せん断ひずみ"),
}
CAPTIONS = {
    "en": {"second": "Second values", "minute": "Minute values", "hour": "Hourly values", "day": "Daily values"},
    "ja": {"second": "秒値", "minute": "分値", "hour": "時間値", "day": "日値"},
}
NO_VALUES = {"en": "no values", "ja": "欠測"}


def describe(channel: Readable, network: Network, language: Language) -> str:
    """Where and what it measures, as far as the constants say: "Yasato, air pressure"."""
    measured = channel.total if isinstance(channel, Amount) else inputs(channel)[0]
    place = _title(network.file.stations.get(measured.station, Station()), language)
    what = _STRAINS[language][channel.row] if isinstance(channel, Strain) else _title(measured.latest, language)
    if place.casefold() in what.casefold():
        return what
    return (", " if language == "en" else " ").join(filter(None, [place, what]))


def _title(titled: Station | Settings, language: Language) -> str:
    """One in the other language is better than none."""
    return (titled.title_ja or titled.title) if language == "ja" else (titled.title or titled.title_ja)
