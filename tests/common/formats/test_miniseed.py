import gzip
import io
from zoneinfo import ZoneInfo

import numpy as np
import obspy
import pymseed
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

from common.formats import miniseed
from common.formats.data_file import ReadOptions
from common.formats.recognition import open_data

READING = ReadOptions(ZoneInfo("Asia/Tokyo"))  # which miniSEED, being in UTC, must ignore
START = 1_773_446_400 * 10**9


@pytest.fixture(scope="module")
def path(tmp_path_factory):
    return tmp_path_factory.mktemp("miniseed") / "file"


def record(second, samples, rate=1.0, version=2, identifier="FDSN:PB_B004_T0_R_S_1", kind="i"):
    encodings = {"i": "STEIM2", "f": "FLOAT32", "t": "TEXT"}
    made = pymseed.MS3Record(reclen=512, encoding=pymseed.DataEncoding[encodings[kind]])
    made.sourceid, made.formatversion, made.samprate = identifier, version, rate
    made.starttime = START + round(second * 1e9)
    return b"".join(made.generate(samples, kind))


def read(path, content):
    path.write_bytes(content)
    problems = []
    return list(open_data(path).pieces(READING, problems.append)), problems


def changed(content, at, replacement):
    return content[:at] + replacement + content[at + len(replacement) :]


@pytest.mark.parametrize("name", ["grsn-coda/example_data.mseed", "iceland-swarm/waveforms.mseed"])
def test_real_files_give_what_obspy_gives(data, name):
    pieces = list(open_data(data / name).pieces(READING, pytest.fail))
    traces = obspy.read(data / name)
    assert {piece.sources[0] for piece in pieces} == {f"seed:{trace.id}" for trace in traces}
    for identifier in {trace.id for trace in traces}:
        ours, theirs = (
            [piece for piece in pieces if piece.sources == (f"seed:{identifier}",)],
            traces.select(id=identifier),
        )
        times = np.concatenate(
            [trace.stats.starttime.ns + np.rint(trace.times() * 1e9).astype(int) for trace in theirs]
        )
        assert_array_equal(np.hstack([piece.values[0] for piece in ours]), np.hstack([trace.data for trace in theirs]))
        assert_allclose(np.hstack([piece.times for piece in ours]) - times, 0, atol=1e6)


@pytest.mark.parametrize("order", "<>")
@pytest.mark.parametrize("encoding", ["INT32", "STEIM1", "STEIM2", "FLOAT64"])
def test_what_obspy_writes_is_read(path, rng, order, encoding):
    values = rng.integers(-9999, 9999, 2000).astype(np.float64 if encoding == "FLOAT64" else np.int32)
    header = {"network": "N", "station": "YST", "channel": "HHZ", "sampling_rate": 100, "starttime": START / 1e9}
    content = io.BytesIO()
    obspy.Trace(values, header).write(content, "MSEED", encoding=encoding, byteorder=order, reclen=256)
    (piece,), problems = read(path, content.getvalue())
    assert (piece.sources, piece.rate, piece.present, problems) == (("seed:N.YST..HHZ",), 100, None, [])
    assert piece.values.dtype == values.dtype
    assert_array_equal(piece.values[0], values)
    assert_array_equal(piece.times, START + np.arange(2000) * 10**7)


@pytest.mark.parametrize("version", [2, 3])
def test_drifting_packets_are_placed_by_their_own_stamps(path, version):
    (piece,), _ = read(path, b"".join(record(100.5 * n, [n] * 10, 0.1, version) for n in range(860)))
    assert (piece.sources, piece.rate) == (("seed:PB.B004.T0.RS1",), 0.1)
    assert_array_equal(piece.times, START + (1005 * np.arange(860)[:, None] + 100 * np.arange(10)).ravel() * 10**8)
    assert open_data(path).start(READING) == START


def test_nearly_equal_rates_are_one_series_and_another_rate_is_not(path):
    rates = [0.9999958, 0.9999956, 2]
    (first, other), _ = read(path, b"".join(record(100 * n, [0] * 100, rate, 3) for n, rate in enumerate(rates)))
    assert (len(first.times), first.rate, other.rate) == (200, pytest.approx(0.9999958), 2)
    assert first.times[-1] - START == pytest.approx((100 + 99 / 0.9999956) * 1e9, abs=2)


def test_interleaved_channels_are_gathered_and_keep_the_files_order(path):
    content = b"".join(record(n, [n], identifier=f"FDSN:N_S__L_H_{code}") for n in (0, 30, 1, 1) for code in "ZN")
    pieces, _ = read(path, content)
    assert [(piece.sources, piece.values.tolist()) for piece in pieces] == [
        ((f"seed:N.S..LH{code}",), [[0, 30, 1, 1]]) for code in "ZN"
    ]


def test_nan_is_absent(path):
    (piece,), _ = read(path, record(0, [1.5, np.nan, 2.5], kind="f"))
    assert (piece.present.tolist(), piece.values.dtype) == ([[True, False, True]], np.float64)


def test_logs_padding_and_control_headers_are_passed_over_quietly(path):
    control = b"000001V 0100018 2.409".ljust(512) + b"000002S 0500100B004".ljust(512)
    log = record(-9, "door opened", 0, identifier="FDSN:PB_B004__L_O_G", kind="t")
    (piece,), problems = read(path, control + log + record(0, [1]) + b"000009".ljust(512) + record(1, [2]))
    assert (piece.values.tolist(), problems) == ([[1, 2]], [])
    assert open_data(path).start(READING) == START


@pytest.mark.parametrize(
    ("bad", "words"),
    [
        (changed(record(1, [5, 6]), 46, bytes(2)), "no blockette 1000"),
        (changed(record(1, [5, 6]), 48, b"\x03\xe9\x00\x30"), "no blockette 1000"),  # a chain that loops
        (changed(record(1, [5, 6]), 54, b"\x1f"), "claims"),
        (changed(record(1, [5, 6]), 54, b"\x0c"), "cut short"),
        (changed(record(1, [5, 6]), 52, b"\x63"), "cannot be decoded"),
        (changed(record(1, [5, 6]), 75, b"\x63"), "check value"),
        (record(1, [5, 6], rate=0), "cannot be timed"),
        (record(1, [5, 6])[:300], "cut short"),
        (changed(record(1, [5, 6], version=3), 70, b"\x63"), "CRC"),
        (bytes(9000), "no miniSEED record"),
    ],
    ids=range(10),
)
def test_a_bad_record_is_reported_once_and_its_neighbours_are_kept(path, bad, words, capfd):
    (piece,), (problem,) = read(path, record(0, [1]) + bad + record(3, [2]))
    assert piece.values.tolist() == [[1, 2]]
    assert problem.place == "byte 512"
    assert words in problem.cause
    assert capfd.readouterr() == ("", "")


def test_a_damaged_beginning_or_end_costs_one_record(path):
    (piece,), problems = read(path, b"".join(record(n, [n]) for n in range(4))[9:-9])
    assert (piece.values.tolist(), len(problems)) == ([[1, 2]], 2)


@pytest.mark.parametrize("version", [2, 3])
@given(
    edits=st.lists(
        st.tuples(st.integers(0, 9), st.integers(1, 80), st.integers(0, 9), st.binary(max_size=9)), max_size=3
    ),
    chunk=st.integers(7, 2000),
)
def test_damage_gives_the_same_result_whatever_the_chunks_and_the_compression(path, version, edits, chunk):
    records = [bytearray(record(20 * n, list(range(20)), version=version)) for n in range(10)]
    for index, at, length, replacement in edits:
        records[index][at : at + length] = replacement
    content, results = b"".join(records), []
    for stored, size in (content, 1 << 20), (content, chunk), (gzip.compress(content), chunk):
        with pytest.MonkeyPatch.context() as patch:
            patch.setattr(miniseed, "CHUNK_BYTES", size)
            patch.setattr(miniseed, "PIECE_SAMPLES", size)
            pieces, problems = read(path, stored)
        results.append((sorted((piece.sources, time) for piece in pieces for time in piece.times.tolist()), problems))
    assert results[0] == results[1] == results[2]
    assert len(results[0][0]) >= 20 * (10 - len(edits))


def test_ten_thousand_ten_thousandths_are_the_next_second(path):
    (piece,), problems = read(path, changed(record(59, [1, 2]), 28, (10_000).to_bytes(2, "big")))
    assert (piece.times.tolist(), problems) == ([START + 60 * 10**9, START + 61 * 10**9], [])
