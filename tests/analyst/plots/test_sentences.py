import re

import pytest

from analyst.plots.sentences import patterns, translate_sentences
from tests.benchmarks import records

ENGLISH = re.compile(r"[a-z]{2,} [a-z]{2,}")


def test_each_translation_has_the_slots_of_its_english():
    for english, japanese in patterns().items():
        slots = re.findall(r"\{(\d)(?:!s)?\}", english)
        assert slots == list(map(str, range(len(slots)))), english
        assert set(re.findall(r"\{(\d)\}", japanese)) <= set(slots), english


@pytest.mark.parametrize(
    ("english", "japanese"),
    [
        ("there is no edit 7.", "編集 7 はありません。"),
        (
            "Kim Lee has changed edit 3 meanwhile. It is undone.",
            "この間に Kim Lee が編集 3 を変更しました。現在は取り消し済みです。",
        ),
        ("sato says so: no data. rain", "sato の判断: no data. rain"),
        ("A.X: a block of samples is damaged", "A.X: サンプルのブロックが壊れています"),
        ("a plug-in has its own words; no data", "a plug-in has its own words; 欠測"),
    ],
)
def test_clauses_are_translated_and_what_people_wrote_is_not(english, japanese):
    assert (translate_sentences("ja", english), translate_sentences("en", english)) == (japanese, english)


def test_the_evidence_on_guza_around_wenchuan_is_wholly_translated(data):
    evidence = set(records.unattended(records.guza().during("2008-03", "2008-08")).log.evidence.dropna())
    assert len(evidence) > 5
    assert [each for each in evidence if ENGLISH.search(translate_sentences("ja", each))] == []
