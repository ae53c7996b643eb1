"""APE's own sentences in Japanese: alarms' summaries, the rules' reasons and evidence, and errors.

They are stored in English, by this release or an earlier one, and are put together from clauses. So each clause is
matched against the patterns of japanese_sentences.toml, and the parts that fill a pattern are translated in turn. A
clause that no pattern explains, such as a plug-in's, stays whole in English.
"""

import re
import tomllib
from functools import cache, lru_cache
from pathlib import Path
from typing import NamedTuple

from analyst.plots.words import Language

_SLOT = re.compile(r"\{\d(!s)?\}")
_BREAK = re.compile(r"[;.] ")  # between clauses
_PROSE = re.compile(r"(?<![^ ])[a-z]+ [a-z]{2,}(?![^ ,:])")  # two English words running
_LONGEST = 2000  # characters that are looked at


class _Pattern(NamedTuple):
    english: re.Pattern[str]
    verbatim: list[bool]  # of each slot
    japanese: str


class _Translation(NamedTuple):
    untranslated: int  # characters
    text: str


@cache
def patterns() -> dict[str, str]:
    return tomllib.loads(Path(__file__).with_name("japanese_sentences.toml").read_text(encoding="utf-8"))


def translate_sentences(language: Language, text: str) -> str:
    done = ""
    while language == "ja" and 0 < len(text) <= _LONGEST:
        end = _BREAK.search(text)
        if whole := _translated(text.removesuffix(".")):
            return done + whole.text + "。" * text.endswith(".")
        if not end:
            break
        clause = _translated(text[: end.start()])
        done, text = done + (f"{clause.text}。" if clause else text[: end.end()]), text[end.end() :]
    return done + text


@cache
def _compiled() -> list[_Pattern]:
    found = []
    for english, japanese in patterns().items():
        parts = _SLOT.split(english)
        verbatim = [bool(mark) for mark in parts[1::2]]
        parts[::2] = map(re.escape, parts[::2])
        parts[1::2] = ("(.*?)" if each else rf"((?:(?!{_BREAK.pattern}).)+?)" for each in verbatim)
        found.append(_Pattern(re.compile("".join(parts), re.DOTALL), verbatim, japanese))
    return found


@lru_cache(maxsize=20_000)
def _translated(clause: str) -> _Translation | None:
    """By the pattern that leaves the fewest characters as they are."""
    found = []
    for pattern in _compiled():
        if match := pattern.english.fullmatch(clause):
            parts = [_filling(*pair) for pair in zip(match.groups(), pattern.verbatim, strict=True)]
            if len(filled := [part for part in parts if part]) == len(parts):
                text = pattern.japanese.format(*(part.text for part in filled))
                found.append(_Translation(sum(part.untranslated for part in filled), text))
    return min(found, default=None)


def _filling(part: str, is_verbatim: bool) -> _Translation | None:
    if not is_verbatim and ((inner := _translated(part)) or _PROSE.search(part)):
        return inner
    return _Translation(len(part), part)
