import gzip
import io
import subprocess
import sys
from contextlib import suppress
from zoneinfo import ZoneInfo

import numpy as np
import obspy
import pytest
from hypothesis import given
from hypothesis import strategies as st

from common.errors import ApeError
from common.formats.data_file import ReadOptions
from common.formats.recognition import open_data
from common.formats.win import encode

READING = ReadOptions(ZoneInfo("UTC"))
START = 1_773_446_400
TABLE = "time,A.P\n2026-03-14 00:00,1\n2026-03-14 01:00,2\n"


def content_of(form):
    values = np.arange(4, dtype=np.int32)
    if form == "seed":
        written = io.BytesIO()
        obspy.Trace(values, {"starttime": START}).write(written, "MSEED")
        return written.getvalue()
    if form.startswith("win"):
        return encode(["win:0001" if form == "win" else "win32:01.01.0001"], START, 1, values[None], READING.zone)
    return TABLE.encode(form)


@pytest.mark.parametrize("store", [bytes, gzip.compress])
@pytest.mark.parametrize("form", ["win", "win32", "seed", "utf-8", "utf-16"])
def test_a_file_is_known_by_its_content(tmp_path, form, store):
    (tmp_path / "data.mseed").write_bytes(store(content_of(form)))
    file = open_data(tmp_path / "data.mseed")
    assert file.kind == ("column" if form.startswith("utf") else form)
    assert file.start(READING) == START * 10**9


def test_a_win32_file_with_no_seconds_is_empty(tmp_path):
    (tmp_path / "empty.cnt").write_bytes(bytes(4))
    file = open_data(tmp_path / "empty.cnt")
    assert (file.start(READING), list(file.pieces(READING, pytest.fail))) == (None, [])


def test_a_missing_file_and_a_folder_are_named(tmp_path):
    with pytest.raises(ApeError, match="absent: there is no such file"):
        open_data(tmp_path / "absent")
    with pytest.raises(ApeError, match="is a folder"):
        open_data(tmp_path)


def test_the_start_of_a_win_file_needs_no_slow_import(tmp_path):
    (tmp_path / "file").write_bytes(content_of("win32"))
    program = """
import pathlib, sys, zoneinfo
from common.formats import data_file
from common.formats.recognition import open_data
open_data(pathlib.Path(sys.argv[1])).start(data_file.ReadOptions(zoneinfo.ZoneInfo("UTC")))
assert not {"numba", "pymseed", "pyarrow"} & set(sys.modules)
"""
    subprocess.run([sys.executable, "-c", program, tmp_path / "file"], check=True)


@given(form=st.sampled_from(["win", "win32", "seed"]), kept=st.integers(0, 70), rest=st.binary(max_size=200))
def test_any_bytes_are_read_or_refused_with_a_message(tmp_path, form, kept, rest):
    (tmp_path / "file").write_bytes(content_of(form)[:kept] + rest)
    with suppress(ApeError):
        file = open_data(tmp_path / "file")
        file.start(READING)
        list(file.pieces(READING, lambda _: None))
