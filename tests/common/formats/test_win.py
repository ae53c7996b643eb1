import csv
import gzip
import hashlib
import time
from datetime import UTC, datetime
from zoneinfo import ZoneInfo

import numpy as np
import obspy
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_array_equal

from common.errors import ApeError
from common.formats.data_file import ReadOptions
from common.formats.recognition import open_data
from common.formats.win import WinFile, blocks, encode, reader

GREENWICH, TOKYO, BERLIN = ZoneInfo("UTC"), ZoneInfo("Asia/Tokyo"), ZoneInfo("Europe/Berlin")
START = 1_773_446_400  # 2026-03-14 00:00 UTC
KINDS = {"win": ["win:0000", "win:0A01"], "win32": ["win32:01.01.0A01", "win32:F3.20.0A01"]}


@pytest.fixture(scope="module")
def path(tmp_path_factory):
    return tmp_path_factory.mktemp("win") / "file"


def second(stamp, channel_blocks="0001 0001 00000007"):
    body = bytes.fromhex(stamp + channel_blocks)
    return (len(body) + 4).to_bytes(4) + body


def read(path, content, zone=GREENWICH):
    path.write_bytes(content)
    problems = []
    return list(open_data(path).pieces(ReadOptions(zone), problems.append)), problems


def series(pieces):
    """Each source's (time in seconds, value) pairs, in order."""
    found = {}
    for piece in pieces:
        for row, source in enumerate(piece.sources):
            present = slice(None) if piece.present is None else piece.present[row]
            pairs = zip((piece.times[present] / 1e9).tolist(), piece.values[row, present].tolist(), strict=True)
            found.setdefault(source, []).extend(pairs)
    return {source: pairs for source, pairs in found.items() if pairs}


def stamps(pieces):
    times = np.concatenate([piece.times for piece in pieces]) // 10**9
    return [f"{datetime.fromtimestamp(time, UTC):%Y-%m-%d %H:%M:%S}" for time in times.tolist()]


def seconds_of(kind, count=5):
    """One file for each of some consecutive seconds."""
    values = np.random.default_rng(1).integers(-5000, 5000, (count, 2, 20), np.int32)
    return [encode(KINDS[kind], START + index, 20, values[index], GREENWICH) for index in range(count)]


def test_real_files_give_what_the_win_library_gives(data):
    with (data / "win/expected.csv").open() as file:
        rows = list(csv.DictReader(file))
    for row in rows:
        names = {row["file"]: f"win:{row['channel']}"}
        if row["file"] == "991109.064607":
            names["991109.064607.cnt"] = "win32:"
        for name, prefix in names.items():
            pieces = open_data(data / "win" / name).pieces(ReadOptions(GREENWICH), pytest.fail)
            ((piece, index),) = (
                (piece, index)
                for piece in pieces
                for index, source in enumerate(piece.sources)
                if source.startswith(prefix) and source.endswith(row["channel"])
            )
            values, seconds = piece.values[index], np.unique(piece.times // 10**9)
            found = {
                "first_second": seconds[0].astype("datetime64[s]"),
                "last_second": seconds[-1].astype("datetime64[s]"),
                "n_seconds": len(seconds),
                "n_time_jumps": np.count_nonzero(np.diff(seconds) != 1),
                "rate_hz": f"{piece.rate:g}",
                "n_samples": len(values),
                "first": values[0],
                "last": values[-1],
                "min": values.min(),
                "max": values.max(),
                "sum": values.sum(dtype=np.int64),
                "sha256_16_of_be_int32": hashlib.sha256(values.astype(">i4").tobytes()).hexdigest()[:16],
            }
            assert piece.present is None
            assert {key: str(value) for key, value in found.items()} == {key: row[key] for key in found}
            content = [
                encode(["win:0000"], 0, int(piece.rate), one[None], GREENWICH)
                for one in values.reshape(len(seconds), -1)
            ]
            assert " ".join(sorted({str(one[12] >> 4) for one in content})) == row["size_codes"]


@pytest.mark.parametrize(
    ("block", "samples"),
    [
        ("0001 0005 00000064 1F 78", [100, 101, 100, 107, 99]),
        ("0001 0004 00000064 1F 70", [100, 101, 100, 107]),
        ("0001 0004 00000064 1F 80", [100, 101, 100, 92]),
        ("0001 0001 FFFFFF9C", [-100]),
        ("0001 4001 FFFFFF9C", [-100]),
        ("0001 2003 00000000 FFFF 7FFF", [0, -1, 32766]),
        ("0001 3003 00000000 FFFFFF 010000", [0, -1, 65535]),
        ("0001 3002 000003E8 FFFFFE", [1000, 998]),
        ("0001 4002 00000001 7FFFFFF0", [1, 2147483633]),
        ("0001 1002 7FFFFFFF 01", [2**31 - 1, -(2**31)]),
        ("0001 5003 00000001 00000002 FFFFFFFD", [1, 2, -3]),
        ("0001 900003 00000005 01 FE", [5, 6, 4]),
        pytest.param("0001 13E8 00000007" + "00" * 999, [7] * 1000, id="a rate of 12 bits"),
        pytest.param("0001 901388 00000007" + "00" * 4999, [7] * 5000, id="a rate of 20 bits"),
    ],
)
def test_a_channel_block_gives_its_samples(path, block, samples):
    (piece,), problems = read(path, second("260314000000", block))
    assert (piece.sources, piece.rate, piece.values.tolist(), problems) == (("win:0001",), len(samples), [samples], [])
    assert piece.values.dtype == np.int32
    assert_array_equal(piece.times, START * 10**9 + np.arange(len(samples)) * 10**9 // len(samples))


@pytest.mark.parametrize(
    ("stamp", "zone", "expected"),
    [
        ("991109064547", GREENWICH, "1999-11-09 06:45:47"),
        ("700101000000", GREENWICH, "1970-01-01 00:00:00"),
        ("691231235959", GREENWICH, "2069-12-31 23:59:59"),
        ("000229120000", TOKYO, "2000-02-29 03:00:00"),
        ("170101085960", TOKYO, "2016-12-31 23:59:59"),
        ("260701120000", BERLIN, "2026-07-01 10:00:00"),
    ],
)
def test_a_stamp_is_read_in_the_given_zone(path, stamp, zone, expected):
    pieces, _ = read(path, second(stamp), zone)
    assert stamps(pieces) == [expected]
    assert open_data(path).start(ReadOptions(zone)) == pieces[0].times[0]


@pytest.mark.parametrize("change", ["2026-03-29T01:00Z", "2026-10-25T01:00Z"])
def test_time_runs_on_through_a_change_of_the_clocks(path, change, monkeypatch):
    monkeypatch.setattr(reader, "LONGEST_SECOND", 100)
    monkeypatch.setattr(reader, "CHUNK_BYTES", 9000)
    start = int(datetime.fromisoformat(change).timestamp()) - 4000
    pieces, _ = read(path, encode(["win:0001"], start, 1, np.zeros((1, 8000), np.int32), BERLIN), BERLIN)
    assert_array_equal(np.concatenate([piece.times for piece in pieces]), (start + np.arange(8000)) * 10**9)


def test_gaps_stay_gaps_and_repeats_stay_in_the_files_order(path):
    content = (
        second("260314000005", "0002 0001 00000001  0001 0001 00000002")
        + second("260314000009", "0001 0001 00000003  0001 0001 00000004")
        + second("260314000010", "")
        + second("260314000005", "0002 0001 00000005")
    )
    pieces, problems = read(path, content)
    assert not problems
    assert series(pieces) == {
        "win:0001": [(START + 5, 2), (START + 9, 3), (START + 9, 4)],
        "win:0002": [(START + 5, 1), (START + 5, 5)],
    }


def test_a_channel_that_changes_its_rate_gives_a_piece_for_each(path):
    (slow, fast), _ = read(path, second("260314000000") + second("260314000001", "0001 0002 00000001 10"))
    assert (slow.rate, slow.present, fast.rate, fast.present) == (1, None, 2, None)
    assert series([slow, fast]) == {"win:0001": [(START, 7), (START + 1, 1), (START + 1.5, 2)]}


def test_files_of_the_same_channels_share_one_tuple_of_sources(path):
    first, later = (read(path, content)[0][0] for content in seconds_of("win32", 2))
    assert first.sources is later.sources


@pytest.mark.parametrize("kind", KINDS)
@given(rate=st.integers(1, 9), bits=st.integers(0, 31), seed=st.integers(0, 99))
def test_what_is_written_is_read_back(path, kind, rate, bits, seed):
    values = np.random.default_rng(seed).integers(-(2**bits), 2**bits, (2, 3 * rate), np.int32)
    (piece,), problems = read(path, encode(KINDS[kind], START, rate, values, TOKYO), TOKYO)
    assert (piece.sources, piece.times[0], piece.present, problems) == (tuple(KINDS[kind]), START * 10**9, None, [])
    assert_array_equal(piece.values, values)


@pytest.mark.parametrize(("code", "bits"), [(0, 3), (1, 7), (2, 15), (3, 23)])
def test_the_writer_takes_the_smallest_size_code_that_fits(code, bits):
    def chosen(step):
        return encode(["win:0001"], START, 2, np.array([[0, step]], np.int32), GREENWICH)[12] >> 4

    assert [chosen(step) for step in (2**bits - 1, -(2**bits), 2**bits, -(2**bits) - 1)] == [code] * 2 + [code + 1] * 2


def test_obspy_reads_what_is_written(path, rng):
    values = np.stack([rng.integers(-size, size, 300, np.int32) for size in (3, 50, 9000, 2**21, 2**29)])
    path.write_bytes(encode([f"win:{row:04X}" for row in range(5)], START, 100, values, GREENWICH))
    traces = obspy.read(path, "WIN").sort()
    assert traces[0].stats.starttime.timestamp == START
    assert_array_equal([trace.data for trace in traces], values)


@pytest.mark.parametrize(
    ("sources", "start", "rate", "values", "words"),
    [
        (["win:1"], START, 1, [[1]], "no WIN source"),
        (["win:0001", "win32:01.01.0001"], START, 1, [[1], [1]], "all"),
        (["win:0001"], START, 2, [[1]], "whole seconds"),
        (["win:0001"], START, 5000, [[1]], "4095"),
        (["win:0001"], START, 1, [[1.5]], "whole numbers"),
        (["win:0001"], -1, 1, [[1]], "1969"),
    ],
)
def test_the_writer_refuses_what_win_cannot_hold(sources, start, rate, values, words):
    with pytest.raises(ApeError, match=words):
        encode(sources, start, rate, np.array(values), GREENWICH)


@pytest.mark.parametrize(
    ("bad", "words"),
    [
        (bytes(4) + second("260314000001")[4:], "length"),
        (b"\x7f" + second("260314000001")[1:], "length"),
        (b"\x00\x01" + second("260314000001")[2:], "cut short"),
        (bytes(5000), "length"),
        (second("26031400001A"), "stamp"),
        (second("260230000001"), "stamp"),
        (second("260314000001", "0001 6002 00000001 00"), "size code"),
        (second("260314000001", "0001 1000 00000001"), "no samples"),
        (second("260314000001", "0001 1064 00000001 00"), "past the end"),
        (second("260314000001", "0001 1005 00000001 01010101")[:-2], "cut short"),
    ],
    ids=range(10),
)
def test_a_bad_second_is_reported_once_and_its_neighbours_are_kept(path, bad, words):
    pieces, (problem,) = read(path, second("260314000000") + bad + second("260314000002"))
    assert series(pieces) == {"win:0001": [(START, 7), (START + 2, 7)]}
    assert problem.place == "byte 18"
    assert words in problem.cause


@pytest.mark.parametrize("kind", KINDS)
def test_joined_files_are_read_through_and_a_damaged_beginning_or_end_costs_one_second(path, kind):
    files = seconds_of(kind)
    whole, problems = read(path, b"".join(files))
    assert (len(whole[0].times), problems) == (100, [])
    pieces, problems = read(path, b"".join(files)[7:-7])
    assert series(pieces) == {source: pairs[20:-20] for source, pairs in series(whole).items()}
    assert len(problems) == 2


def test_samples_that_look_like_a_header_are_not_taken_for_one(path):
    lookalike = "0001 4009 00000000 00000012 100101000000 0009 0001 00000001" + "00" * 14
    pieces, _ = read(path, second("260314000000") + second("2603140000FF", lookalike) + second("260314000002"))
    assert list(series(pieces)) == ["win:0001"]


@pytest.mark.parametrize("kind", KINDS)
@given(
    edits=st.lists(st.tuples(st.integers(1, 1500), st.integers(0, 40), st.binary(max_size=12)), max_size=4),
    chunk=st.integers(7, 700),
)
def test_damage_gives_the_same_result_whatever_the_chunks_and_the_compression(path, kind, edits, chunk):
    content = bytearray(b"".join(seconds_of(kind, 15)))
    for at, length, replacement in edits:
        content[at : at + length] = replacement
    results = []
    for stored, size in (content, 1 << 20), (content, chunk), (gzip.compress(content), chunk):
        path.write_bytes(stored)
        problems = []
        with pytest.MonkeyPatch.context() as patch:
            patch.setattr(reader, "LONGEST_SECOND", 200)
            patch.setattr(reader, "CHUNK_BYTES", size)
            patch.setattr(blocks, "PIECE_SAMPLES", size)
            results.append(
                (series(WinFile(path, kind, None).pieces(ReadOptions(GREENWICH), problems.append)), problems)
            )
    assert results[0] == results[1] == results[2]
    assert len(results[0][0][KINDS[kind][1]]) >= 20 * (15 - 2 * len(edits))


def test_many_channels_at_scattered_seconds_make_no_large_piece(path, monkeypatch):
    monkeypatch.setattr(blocks, "PIECE_SAMPLES", 10_000)
    one = np.ones((1, 1), np.int32)
    pieces, _ = read(path, b"".join(encode([f"win:{n:04X}"], START + 999 * n, 1, one, GREENWICH) for n in range(1000)))
    assert max(piece.values.size for piece in pieces) <= 10_000
    assert series(pieces) == {f"win:{n:04X}": [(START + 999 * n, 1)] for n in range(1000)}


def test_a_file_of_false_headers_is_searched_promptly(path):
    read(path, second("260314000000"))
    # Each is a sound channel block that hides the header of a megabyte of such blocks, ending in the middle of one.
    block = bytes.fromhex("0001 100B 00000000 00100003 260314000000")
    began = time.process_time()
    _, problems = read(path, second("260314000000") + block * 200_000)
    assert problems
    assert time.process_time() - began < 2
