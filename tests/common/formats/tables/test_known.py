"""A layout that is taken from an earlier file is the one that would be found."""

from dataclasses import replace

import pytest

from common.formats.tables import makers
from common.formats.tables.structure.known import KnownLayouts

FIRST = "# a well\ntime,level,air\n2026-03-01 00:00,1.5,1000\n2026-03-01 01:00,-2,1001\n"


@pytest.mark.parametrize(
    ("old", "new", "is_alike"),
    [
        ("01 0", "02 1", True),
        ("1.5", "-123.25", True),
        ("level", "depth", False),
        ("1.5,1000", "1.5,1000,", False),
        ("1.5", "dry", False),
        ("air\n", "air\nUTC+9,m,hPa\n", False),
        ("2026-03-01 00:00", "junk", False),
    ],
)
def test_only_a_file_that_differs_in_its_numbers_alone_takes_the_last_layout(save, monkeypatch, old, new, is_alike):
    known, sniffed, sniff = KnownLayouts(), [], makers.sniff
    makers.open_table(save(FIRST), known=known)
    expected = makers.open_table(path := save(FIRST.replace(old, new))).layout
    monkeypatch.setattr(makers, "sniff", lambda top: sniffed.append(top) or sniff(top))
    assert replace(makers.open_table(path, known=known).layout, first_row=expected.first_row) == expected
    assert bool(sniffed) != is_alike
