import math
import tracemalloc

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from common.errors import ApeError
from common.files import decode_text
from common.formats.win import packet
from common.formats.win.channel_table import read_channel_table

STAMP = "260301000000"
NEW = bytes.fromhex(f"0505A0 0012 {STAMP} 0001 0004 00000064 1F80 0013 {STAMP} 0002 3002 000003E8 FFFFFE")
OLD = bytes.fromhex(f"0505 {STAMP} 0001 900003 00000005 01FE")
TABLE = """\
# 番号 局
0a01 1 0 N.YSTH U 3 24 200 m/s 1 0.7 20 1e-6 36.25 140.2 -130 0 0 八郷
0A02 1 0 N.YSTH wE 3 24 * m/s 1 0.7 -6 1e-6
"""


def samples(content):
    found = list(packet.sections(content))
    return list(packet.pieces([section.blocks for section in found], np.array([s.stamp for s in found], np.int64)))


def damaged(content, edits):
    for at, length, scrap in edits:
        content = content[: at % (len(content) + 1)] + scrap + content[at % (len(content) + 1) + length :]
    return content


def edits(scraps):
    return st.lists(st.tuples(st.integers(0, 200), st.integers(0, 6), scraps), max_size=4)


def test_packets_of_both_forms_give_their_samples():
    assert [piece.values.tolist() for piece in samples(NEW)] == [[[1000, 998]], [[100, 101, 100, 92]]]
    (piece,) = samples(OLD)
    assert (piece.values.tolist(), piece.times[0]) == ([[5, 6, 4]], 1_772_323_200 * 10**9)


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("05", "shorter"),
        (f"0505A0 0007 {STAMP}", "impossible length"),
        (f"0505A0 0009 {STAMP}", "impossible length"),
        ("0505 260230000000", "no date"),
        ("0505 2603", "no date"),
        (f"0505 {STAMP} 0001 6002 00000000 00", "size code"),
        (f"0505 {STAMP} 0001 8FFFFF 00000000", "runs past"),
    ],
)
def test_a_damaged_packet_is_named(content, cause):
    with pytest.raises(packet.DamagedPacket, match=cause):
        samples(bytes.fromhex(content))


@settings(max_examples=500)
@given(st.sampled_from([NEW, OLD]), edits(st.binary(max_size=6)))
def test_any_damage_to_a_packet_gives_a_named_error_or_no_more_samples_than_its_bytes_hold(content, edits):
    samples(NEW)
    content = damaged(content, edits)
    tracemalloc.start()
    try:
        assert sum(np.count_nonzero(piece.values) for piece in samples(content)) <= 2 * len(content)
    except packet.DamagedPacket as error:
        assert str(error)
    finally:
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
    assert peak < 2**20


def test_a_channel_table_gives_the_size_of_a_count_where_it_is_known():
    first, second = read_channel_table(decode_text(TABLE.encode("euc_jp")), "a.ch")
    assert (first.number, first.per_count, first.position.title) == (0xA01, pytest.approx(5e-10), "八郷")
    assert (second.per_count, second.position) == (None, None)


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ("0A02", "0A01", "lines 2 and 3 differ"),
        ("0A02", "0G02", "line 3.*hex"),
        (" wE ", " ", "line 3.*12 columns"),
        (" U ", " ", "line 2.*column 9"),
        ("36.25 140.2", "140.2 36.25", "line 2.*latitude"),
        ("20 1e-6", "20 1,5e-6", "line 2.*column 13"),
    ],
)
def test_a_faulty_line_of_a_channel_table_is_named(old, new, words):
    with pytest.raises(ApeError, match=words):
        read_channel_table(TABLE.replace(old, new), "a.ch")


@settings(max_examples=500)
@given(edits(st.binary(max_size=4) | st.sampled_from([b" ", b"\n", b"e999", b"e-320", b"0", b"nan", b"*", b"#"])))
def test_any_damage_to_a_channel_table_gives_finite_numbers_or_an_error_that_names_the_line(edits):
    try:
        entries = read_channel_table(decode_text(damaged(TABLE.encode("euc_jp"), edits)), "a.ch")
    except ApeError as error:
        assert str(error).startswith("a.ch, line")
    else:
        assert all(entry.per_count is None or 0 < abs(entry.per_count) < math.inf for entry in entries)
