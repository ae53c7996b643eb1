"""Tables as people and loggers save them."""

import gzip
import subprocess
import sys
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta
from zoneinfo import ZoneInfo

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_array_equal

from common.errors import ApeError
from common.formats.piece import Reading
from common.formats.tables import open_table, table
from common.formats.tables.encoding import decode_text

NAN = np.nan


@dataclass
class Result:
    times: list[int]
    columns: dict[str, list[float]]
    lines: list[int]
    problems: list

    @property
    def places(self):
        return sorted(int(problem.place.split()[1]) for problem in self.problems)


def read_file(path, zone="UTC", wanted=None, **settings):
    reading = Reading(ZoneInfo(zone), wanted=wanted and frozenset(f"column:{name}" for name in wanted), **settings)
    result = Result([], {}, [], [])
    for piece in open_table(path).pieces(reading, result.problems.append):
        assert_array_equal(True if piece.present is None else piece.present, np.isfinite(piece.values))
        result.times += piece.times.tolist()
        result.lines += piece.lines.tolist()
        for source, values in zip(piece.sources, piece.values, strict=True):
            result.columns.setdefault(source.removeprefix("column:"), []).extend(values.tolist())
    return result


@pytest.fixture
def save(tmp_path):
    def save(content):
        path = tmp_path / "table.csv"
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return path

    return save


@pytest.fixture
def read(save):
    return lambda content, **settings: read_file(save(content), **settings)


def at(*stamps):
    return [int(np.datetime64(stamp, "ns").astype(np.int64)) for stamp in stamps]


# Layouts

ROWS = "2026-03-13 22:00,1001.5,7\n2026-03-13 23:00,NaN,8\n2026-03-14 00:00,1003.25,9\n"
HEADER = "time,P,Q\n"
CLEAN = HEADER + ROWS
TIMES = at("2026-03-13T22", "2026-03-13T23", "2026-03-14T00")


def each_row(change, text=CLEAN):
    return "".join(change(number, row) + "\n" for number, row in enumerate(text.splitlines()))


SAVED = {
    "tabs": CLEAN.replace(",", "\t"),
    "pipes": CLEAN.replace(",", " | "),
    "semicolons and decimal commas": CLEAN.replace(",", ";").replace(".", ","),
    "spaces, one name over date and time": CLEAN.replace(",", "   "),
    "spaces, two names": CLEAN.replace("time", "date time").replace(",", " "),
    "spaces, no name over the time": CLEAN.replace("time", "").replace(",", "  "),
    "spaces and quotes": each_row(lambda _, row: '"' + row.replace(",", '" "') + '"'),
    "spaces and a header in a comment": "# a remark\n# " + CLEAN.replace(",", " "),
    "tabs that line columns up": "time\t\t\tP\tQ\n" + ROWS.replace(",", "\t").replace("NaN", "NaN\t"),
    "quotes": each_row(lambda _, row: '"' + row.replace(",", '","') + '"'),
    "quoted decimal commas": CLEAN.replace("1001.5", '"1001,5"').replace("1003.25", '"1003,25"'),
    "carriage returns": CLEAN.replace("\n", "\r"),
    "doubled carriage returns": CLEAN.replace("\n", "\r\r\n"),
    "windows": "\ufeff" + CLEAN.replace("\n", "\r\n") + "\x1a",
    "no final newline": CLEAN.rstrip(),
    "sep line": "sep=~\n" + CLEAN.replace(",", "~"),
    "titles with dates": "Barometer,,\nBegin Date,2026-03-13\n2026-04-01 10:00,exported\n\n" + CLEAN,
    "a title shaped like a row": "2026-04-01 10:00,station,12\n" + CLEAN,
    "a long preamble": "a remark on the instrument, at some length\n" * 900 + CLEAN,
    "comments": "# time,old,older\n" + CLEAN.replace("7\n", "7\n# 2026-03-13 22:30,5,5\n"),
    "header in a comment": "# " + CLEAN,
    "units": HEADER + "UTC,hPa,mm\n" + ROWS,
    "units under a header in another language": "aika,P,Q\n,[hPa],[mm]\n" + ROWS,
    "blank rows": CLEAN.replace("\n", "\n\n,,\n  \n"),
    "a rule under the header": HEADER + "-----,---,---\n" + ROWS,
    "separators at the ends": CLEAN.replace("\n", ",\n"),
    "separators at the ends of rows only": HEADER + ROWS.replace("\n", ",,\n"),
    "joined with cat": "Title\n" + CLEAN.replace("7\n", "7\n\ufeffTitle\n" + HEADER),
    "unnamed time": CLEAN.replace("time", ""),
    "index first": each_row(lambda number, row: f"{number or ''},{row}"),
    "row labels without a name": each_row(lambda number, row: f'"{number}",{row}' if number else row),
    "serial number like a date": each_row(lambda number, row: f"{20190412 if number else 'serial'},{row}"),
    "time last": each_row(lambda _, row: ",".join(reversed(row.split(",")))),
    "text with separators and quotes": each_row(lambda number, row: row + (',"a, ""b"""' if number else ",note")),
    "text over several lines": each_row(lambda number, row: row + (',"wet,\nwindy"' if number else ",note")),
    "stray quotes": each_row(lambda number, row: row + (',"' if number else ",note")),
    "component Z": each_row(lambda number, row: row.replace(",", ",Z," if number else ",component,", 1)),
    "date and time": "Date,Time,P,Q\n" + ROWS.replace(" ", ","),
    "time and date": "Time,Date,P,Q\n" + each_row(lambda _, row: f"{row[11:16]},{row[:10]}{row[16:]}", ROWS),
    "date and time apart": "Date,P,Q,Time\n" + each_row(lambda _, row: f"{row[:10]}{row[16:]},{row[11:16]}", ROWS),
    "date and hour": "Date,Hour,P,Q\n" + ROWS.replace(" ", ",").replace(":00", ""),
    "date and hhmm": "Date,Time,P,Q\n" + ROWS.replace(" ", ",").replace(":", ""),
    "parts": "year,month,day,hour,minute,P,Q\n" + ROWS.translate(str.maketrans("- :", ",,,")),
    "parts with spaces": "YYYY MM DD hh mm P Q\n" + ROWS.translate(str.maketrans("-,:", "   ")),
    "parts and a time": "Year,Month,Day,Time,P,Q\n" + ROWS.translate(str.maketrans("- ", ",,")),
    "parts in Japanese": "年,月,日,時,P,Q\n2026,3,13,22,1001.5,7\n2026,3,13,23,,8\n2026,3,13,24,1003.25,9\n",
    "month names and spaces": "time P Q\n"
    + each_row(lambda _, row: f"{row[8:10]} Mar 2026{row[10:]}", ROWS).replace(",", " "),
    "hhmm without zeros": "Date,hhmm,P,Q\n2026-03-13,2200,1001.5,7\n2026-03-13,2300,,8\n2026-03-14,0,1003.25,9\n",
    "a column of zones": each_row(lambda number, row: row + (",UTC" if number else ",tz")),
    "unix seconds": "timestamp,P,Q\n1773439200,1001.5,7\n1773442800.0,,8\n1773446400,1003.25,9\n",
    "unix milliseconds": "time_ms,P,Q\n1773439200000,1001.5,7\n1773442800000,,8\n1773446400000,1003.25,9\n",
    "excel serials": "time,P,Q\n46094.91667,1001.5,7\n46094.9583333333,,8\n46095,1003.25,9\n",
    "modified julian days": "MJD,P,Q\n61112.916667,1001.5,7\n61112.958333,,8\n61113.0,1003.25,9\n",
    "gzip": gzip.compress(CLEAN.encode()),
    **{name: ("気圧\n" + CLEAN).encode(name) for name in ("utf-16", "utf-16-be", "utf-32", "cp932", "euc_jp")},
}


@pytest.mark.parametrize("form", SAVED)
def test_a_table_reads_the_same_however_it_was_saved(read, form):
    result = read(SAVED[form], wanted={"P", "Q"})
    assert result.problems == []
    assert result.times == TIMES
    assert_array_equal(result.columns["P"], [1001.5, NAN, 1003.25])
    assert result.columns["Q"] == [7, 8, 9]


@pytest.mark.parametrize(
    ("content", "sources"),
    [
        (ROWS, ["2", "3"]),
        ("Barometer\n" + ROWS, ["2", "3"]),
        (ROWS.replace(",", " "), ["3", "4"]),
        (" 2006110100  -12544.50    \r\n 2006110101  -12644.10    \r\n", ["2"]),
        (" time , Gauge 1 ,\n" + ROWS, ["Gauge 1", "3"]),
        ("time,1,2\n" + ROWS, ["1", "2"]),
        ('time,"P\n(hPa)","a ""b"""\n' + ROWS, ["P (hPa)", 'a "b"']),
        ("time              Gauge 1  Gauge 2\n" + ROWS.replace(",", "  "), ["Gauge 1", "Gauge 2"]),
        ("date time P (hPa) Q (mm)\n" + ROWS.replace(",", " "), ["P (hPa)", "Q (mm)"]),
        (HEADER, ["P", "Q"]),
        ("Station name, Albert\nBegin Date, 1996-01-01\nEnd Date, 2017-03-25\nDate, North, East,\n", ["North", "East"]),
        ("Title\nDate;Time;P\n;;hPa\n", ["P"]),
        ('"TOA5","x"\n"TIMESTAMP","RECORD","P"\n"TS","RN","hPa"\n"","","Avg"\n', ["RECORD", "P"]),
    ],
)
def test_sources_are_names_as_written_or_else_positions(save, content, sources):
    assert open_table(save(content)).sources == tuple(f"column:{name}" for name in sources)


def test_a_header_alone_has_no_pieces(save):
    file, reading = open_table(save(HEADER)), Reading(ZoneInfo("UTC"))
    assert list(file.pieces(reading, pytest.fail)) == []
    assert file.start(reading) is None


def test_units_come_from_their_row_or_from_the_name(save):
    assert open_table(save("time,P,Q (mm)\n,(hPa),\n" + ROWS)).units == {"column:P": "hPa", "column:Q (mm)": "mm"}


def test_the_start_is_the_first_good_row(save):
    assert open_table(save(HEADER + "2026-02-30 00:00,1,1\n" + ROWS)).start(Reading(ZoneInfo("UTC"))) == TIMES[0]


def test_namesakes_are_refused_only_when_wanted(read):
    content = each_row(lambda number, row: row + (",0" if number else ",p"))
    assert read(content, wanted={"Q"}).columns == {"Q": [7, 8, 9]}
    with pytest.raises(ApeError, match="columns 2 and 4"):
        read(content, wanted={"P"})


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (b"", "empty"),
        (b"\xef\xbb\xbf\r\n", "empty"),
        (bytes(range(256)) * 20, "neither text"),
        (bytes(5000), "empty"),
        (b"PK\x03\x04abc", "Save it as CSV"),
        (b'{"time": "2026-03-13", "P": 1}', "JSON"),
        (b"lon,lat\n135.5,34.2\n", "line 2: found no time column"),
        (b"time,P\n0,1.5\n1,2.5\n", "no time column"),
        (b"time,P\n46094,1.5\n46095,2.5\n", "no time column"),
        (b"time,P\n22:00,1.5\n23:00,2.5\n", "no time column"),
        (b"Notes\nOn 2026-03-13 we drilled 30 m down.\nIt rained.\nThen it did not.\nWe left.\nThe end.\n", "no time"),
        (b"Date,Time,P\n2026-03-13,0.9166,1\n", "line 2.*time of day"),
        (b"time,P\n2026-03-13 22:00,1001,5\n", "line 2: the rows have 3 fields"),
        (b"20260313 2100 1.5\n20260313 2200 1.5\n20260313 2300 1.5\n", "rows share a date"),
        (b"time;P\n13.03.2026 22.00;1,5\n", "no time column"),
        (b"x" * 1_100_000, "line 1: the line is longer"),
        (b"time" + b",a" * 20_001, "limit is 20,000"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_what_is_no_table_is_refused_with_its_cause(save, content, cause):
    with pytest.raises(ApeError, match=f"table.csv.*{cause}"):
        open_table(save(content))


# Rows that are set aside


def test_bad_rows_and_cells_are_reported_by_line_and_the_rest_is_kept(read):
    result = read(
        "Title\n\ntime,P,Q\n"
        "2026-03-1x 21:00,1,1\n"
        "2026-03-13 22:00,2,2\n\n"
        "2026-03-13 22:10,3\n"
        "2026-03-13 22:20,4,4,4\n"
        "2026-03-13 23:00,broken,5\n"
        '2026-03-13 23:10,6,"6\n'
        ",7,7\n"
        "2026-03-14 00:00,8,8\n"
        "Total,3 rows\n"
    )
    assert result.places == [4, 7, 8, 9, 10, 11, 13]
    assert result.lines == [5, 9, 10, 12]
    assert_array_equal(result.columns["P"], [2, NAN, 6, 8])
    assert_array_equal(result.columns["Q"], [2, 5, NAN, 8])
    assert "2026-03-13 23:00,broken,5" in [problem.text for problem in result.problems]


def test_text_is_reported_only_in_a_column_that_is_asked_for(read):
    content = each_row(lambda number, row: row + (",fine" if number else ",note"))
    assert read(content).problems == read(content, wanted={"P"}).problems == []
    assert read(content, wanted={"note"}).places == [2, 3, 4]
    assert read(content.replace("fine", "5 mm")).places == [2, 3, 4]


def test_rows_under_another_header_are_not_given_to_the_wrong_columns(read):
    result = read(CLEAN + "time,Q,P\n2026-03-14 01:00,10,1004\n" + HEADER + "2026-03-14 02:00,1005,11\n")
    assert result.columns["Q"] == [7, 8, 9, 11]
    assert result.places == [5]


def test_a_lost_field_is_noticed_although_rows_end_in_a_separator(read):
    assert read(CLEAN.replace("\n", ",\n") + "2026-03-14 01:00,10,\n").places == [5]


def test_a_gzip_file_that_breaks_off_gives_no_part_of_a_number(read):
    rows = "".join(f"{datetime(2026, 1, 1) + timedelta(minutes=n)},123456789\n" for n in range(3000))
    packed = gzip.compress(f"time,P\n{rows}".encode())
    for cut in range(3000, 3012):
        result = read(packed[:cut])
        assert set(result.columns["P"]) == {123456789}
        assert len(result.problems) == 1


def test_an_endless_line_in_the_middle_costs_only_itself(read, monkeypatch):
    monkeypatch.setattr(table, "BLOCK_BYTES", 300_000)
    result = read(HEADER + ROWS * 400 + "\0" * 2_500_000 + "\n" + ROWS)
    assert result.places == [1202]
    assert result.lines[-1] == len(result.lines) + 2 == 1205


# Times


@pytest.mark.parametrize(
    "stamp",
    [
        *("2026-03-13T22:05", "2026-03-13t22:05:00z", "2026-03-13 22:05:00.000 UTC", "2026-03-13_22-05-00"),
        *("2026-03-14T07:05+09:00", "2026-03-14 07:05:00 +0900", "2026-03-14T07:05+09", "2026-03-13T18:35−03:30"),
        *("2026-03-14 07:05 JST", "2026-03-14 07:05 GMT+9", "20260313T220500Z", "202603132205", "20260313220500"),
        *("2026/3/13 22:05", "2026.03.13 22:05", "13.03.2026 22:05", "13.3.26 22:05", "13/03/2026 22:05"),
        *("3/13/2026 10:05 PM", "3/13/26 10:05:00 p.m.", "13-Mar-26 22:05", "March 13, 2026 at 10:05pm"),
        *("Fri, 13 Mar 2026 22:05:00 GMT", "Fri Mar 13 22:05:00 2026", "2026-072T22:05", "'2026-03-13 22:05"),
        *("2026年3月13日 22時05分", "2026年3月13日22:05", "2026/3/13(金) 午後10:05", "２０２６／３／１３　２２：０５"),
    ],
)
def test_every_spelling_gives_the_same_time(read, stamp):
    assert read(f"time;P\n{stamp};1\n").times == at("2026-03-13T22:05")


@pytest.mark.parametrize(
    ("stamp", "meant"),
    [
        ("2026-12-31 24:00", "2027-01-01"),
        ("2026-03-13", "2026-03-13"),
        ("2026-03-13 12:30 AM", "2026-03-13T00:30"),
        ("2026-03-13 12:30 PM", "2026-03-13T12:30"),
        ("2024-02-29 00:00:00.1234567891", "2024-02-29T00:00:00.123456789"),
        ("31.12.99", "1999-12-31"),
        ("1923-09-01 11:58", "1923-09-01T11:58"),
    ],
)
def test_the_edges_of_the_calendar_and_the_clock(read, stamp, meant):
    assert read(f"time,P\n{stamp},1\n").times == at(meant)


@pytest.mark.parametrize(
    "stamp", ["2026-02-29", "2026-03-13 24:01", "2026-03-13 22:60", "9999-01-01", "0001-01-01", "2026-03-13 1:00 IST"]
)
def test_an_impossible_time_is_set_aside(read, stamp):
    result = read(f"{CLEAN}{stamp},1,1\n")
    assert (result.times, result.places) == (TIMES, [5])


def test_a_date_whose_time_is_missing_is_not_midnight(read):
    assert read("Date,Time,P\n2026-03-13,22:00,1\n2026-03-14,,2\n").places == [3]


def test_a_decimal_comma_after_a_date_is_no_hour(read):
    result = read("date P\n13.03.2026 12,5\n14.03.2026 13,5\n")
    assert (result.times, result.columns) == (at("2026-03-13", "2026-03-14"), {"P": [12.5, 13.5]})


def test_a_stamp_s_offset_beats_the_header_s_zone_which_beats_the_network_s(read):
    rows = ",P\n2026-03-13 22:00,1\n2026-03-13 22:00-01:00,1\n"
    assert read("time" + rows, zone="Asia/Tokyo").times == at("2026-03-13T13", "2026-03-13T23")
    assert read("time (UTC)" + rows, zone="Asia/Tokyo").times == at("2026-03-13T22", "2026-03-13T23")
    assert read("time (UTC+5.5)" + rows).times[:1] == at("2026-03-13T16:30")
    assert read('"Date Time, GMT-08:00"' + rows).times == at("2026-03-14T06", "2026-03-13T23")


def test_a_row_far_down_decides_the_order_of_slashed_dates(read):
    content = "time,P\n" + "01/02/2026 00:00,1\n" * 70_000
    assert read(content + "13/02/2026 00:00,1\n").times[0] == at("2026-02-01")[0]
    assert read(content + "01/13/2026 00:00,1\n").times[0] == at("2026-01-02")[0]


@pytest.mark.parametrize("dates", [["01/02/2026"], ["13/02/2026", "02/13/2026", "01/02/2026"], ["26/03/13"]])
def test_dates_that_the_file_leaves_open_are_refused_naming_the_setting(read, dates):
    with pytest.raises(ApeError, match=r'line 2.*dates = "day-first"'):
        read("time,P\n" + "".join(f"{date},1\n" for date in dates))


def test_the_setting_decides_dates_only_where_the_file_does_not(read):
    assert read("time,P\n01/02/2026,1\n", dates="month-first").times == at("2026-01-02")
    assert read("time,P\n12/02/2026,1\n13/02/2026,1\n14/02/2026,1\n", dates="month-first").times[:1] == at("2026-02-12")


def test_a_short_year_is_the_field_that_changes_least(read):
    meant = at("2026-03-13", "2026-03-14")
    assert read("time,P\n26/03/13,1\n26/03/14,1\n").times == read("time,P\n13/03/26,1\n14/03/26,1\n").times == meant


@pytest.mark.parametrize("minutes", [10, 60])
@pytest.mark.parametrize("direction", [1, -1])
@pytest.mark.parametrize("block", [30, 10_000])
def test_the_repeated_hour_is_told_apart_by_the_order_of_the_rows(read, monkeypatch, minutes, direction, block):
    monkeypatch.setattr(table, "BLOCK_BYTES", block)
    truth = [datetime(2026, 10, 24, 22, tzinfo=UTC) + timedelta(minutes=n) for n in range(0, 360, minutes)][::direction]
    rows = "".join(f"{time.astimezone(ZoneInfo('Europe/Berlin')):%F %R},1\n" for time in truth)
    result = read("time,P\n" + rows, zone="Europe/Berlin")
    assert result.times == [int(time.timestamp()) * 10**9 for time in truth]


def test_a_file_that_begins_in_the_repeated_hour_joins_on_to_its_next_row(read):
    result = read("time,P\n2026-10-25 02:50,1\n2026-10-25 03:00,1\n", zone="Europe/Berlin")
    assert result.times == at("2026-10-25T01:50", "2026-10-25T02:00")


@pytest.mark.parametrize("day", ["2026-03-29", "2026-10-25"])
def test_a_skipped_hour_and_an_undecidable_one_are_set_aside(read, day):
    result = read(f"time,P\n{day} 01:00,1\n{day} 02:00,2\n{day} 03:00,3\n", zone="Europe/Berlin")
    assert (result.columns["P"], result.places) == ([1, 3], [3])


# Numbers


def column_of(cells, separator=";"):
    return f"time{separator}P\n" + "".join(f"2026-03-13 22:00{separator}{cell}\n" for cell in cells)


@pytest.mark.parametrize(
    ("cells", "values"),
    [
        (
            ["+1.5", "−2.5", "１２．５", "1e3", "1.5D-2", ".5", "5.", "'7", '="8"'],
            [1.5, -2.5, 12.5, 1e3, 0.015, 0.5, 5, 7, 8],
        ),
        (["1,234.5", "1,234", "1'234.5"], [1234.5, 1234, 1234.5]),
        (["1.234,5", "1.234", "1\u202f234,5", "1,5E3", "1,234"], [1234.5, 1234, 1234.5, 1500, 1.234]),
        (["1", "", "NAN", "NA", "n/a", "#N/A", "null", "-", "--", "///", "INF", "-inf"], [1] + [NAN] * 11),
    ],
)
def test_numbers_in_every_style(read, cells, values):
    result = read(column_of(cells))
    assert result.problems == []
    assert_array_equal(result.columns["P"], values)


@pytest.mark.parametrize("cell", ["1e999", "0x10", "10²", "1.2.3", "12,34,5", "<0.5", "5%", "1 2", "1_000", "1,5"])
def test_what_is_not_quite_a_number_is_reported(read, cell):
    result = read(column_of(["0.5"] * 10 + [cell]))
    assert result.places == [12]
    assert np.isnan(result.columns["P"][-1])


@pytest.mark.parametrize("mark", ".,")
def test_values_keep_every_bit(read, rng, mark):
    values = (rng.normal(size=2000) * 10.0 ** rng.integers(-300, 300, 2000)).tolist()
    assert read(column_of(repr(value).replace(".", mark) for value in values)).columns["P"] == values


def test_a_mark_that_may_be_for_thousands_needs_the_file_or_the_setting(read):
    with pytest.raises(ApeError, match=r'line 2.*decimal = ","'):
        read(column_of(["1,234"]))
    assert read(column_of(["1,234"]), decimal=",").columns["P"] == [1.234]
    assert read(column_of(["1,234"]), decimal=".").columns["P"] == [1234]
    assert read(column_of(["1,234"] * 9000 + ["0,5"])).columns["P"][0] == 1.234
    assert read(column_of(["1.234"], "\t")).columns["P"] == [1.234]
    assert read(column_of(["1.234"], ","), decimal=",").columns["P"] == [1.234]


# Dialects

JMA = """ダウンロードした時刻：2026/03/15 10:00:00

,尾鷲,尾鷲,尾鷲,尾鷲,新宮,新宮,新宮
年月日時,降水量(mm),降水量(mm),降水量(mm),降水量(mm),降水量(mm),降水量(mm),降水量(mm)
,,,,,,,
,,現象なし情報,品質情報,均質番号,,品質情報,均質番号
2026/3/13 23:00:00,1.5,0,8,1,0,1,1
2026/3/14 0:00:00,0,1,0,1,2.5,5,1
"""


def test_jma_stations_are_told_apart_and_their_quality_flags_obeyed(save):
    path = save(JMA.encode("cp932"))
    result = read_file(path, zone="Asia/Tokyo")
    assert open_table(path).units == {"column:尾鷲 降水量(mm)": "mm", "column:新宮 降水量(mm)": "mm"}
    assert result.times == at("2026-03-13T14", "2026-03-13T15")
    assert_array_equal(list(result.columns.values()), [[1.5, NAN], [NAN, 2.5]])


def test_one_jma_station_keeps_the_quantity_s_own_name(save):
    content = each_row(lambda _, row: ",".join(row.split(",")[:5]), JMA)
    assert open_table(save(content)).sources == ("column:降水量(mm)",)


def test_tsoft_s_undetermined_value_is_absent(read):
    result = read(
        "[TSF-file] v01.0\n[UNDETVAL] 9999.999\n[CHANNELS]\n A:B:x\n A:B:y\n[UNITS]\n V\n V\n[DATA]\n"
        "2026 03 13  22 00 00  1.234 9999.999\n"
    )
    assert result.times == TIMES[:1]
    assert_array_equal([result.columns["A:B:x"], result.columns["A:B:y"]], [[1.234], [NAN]])


@pytest.mark.parametrize(
    ("name", "column", "unit", "rows", "start", "value"),
    [
        ("loggers/campbell_example.dat", "AirTemp_Avg", "°C", 49, "2016-05-07T23", 8.8),
        ("loggers/n221005b.TSF", "0-173-02:Theory Sol. Earth:WDD", "nm/s^2", 1080, "2022-10-05T10", -626.00048072),
        ("cascadia-gnss/ALBH.pbo.nam08.csv.gz", "North Std. Deviation (mm)", "mm", 7745, "1996-01-01", 1.31),
        ("guza/h1.DAT.gz", "2", None, 34320, "2006-11-01", -12544.5),
    ],
)
def test_real_files_are_read_whole(data, name, column, unit, rows, start, value):
    result = read_file(data / name)
    assert result.problems == []
    assert (len(result.times), result.times[:1], result.columns[column][0]) == (rows, at(start), value)
    assert open_table(data / name).units.get(f"column:{column}") == unit


# Encodings, and the cost of starting


@pytest.mark.parametrize(
    ("text", "encodings"),
    [
        ("# 気圧の記録\nname = 1\n", "utf-8 utf-8-sig utf-16 utf-16-le utf-16-be utf-32 utf-32-be cp932 euc_jp"),
        ("time,雨量", "cp932 euc_jp"),
        ("time,T(℃)", "cp932 euc_jp"),
        ("time,ｷｱﾂ", "cp932"),
        ("time,T °C", "cp1252 utf-8 cp932"),
        ("Größe,µm/m,température,it’s", "cp1252"),
    ],
)
def test_text_is_decoded_as_it_was_encoded(text, encodings):
    for encoding in encodings.split():
        assert decode_text(text.encode(encoding)) == text, encoding


def test_decoding_loads_no_arrow_and_reading_no_pandas(save):
    script = """
import sys, pathlib, zoneinfo
import common.formats.tables.encoding
assert "pyarrow" not in sys.modules
from common.formats.piece import Reading
file = common.formats.tables.open_table(pathlib.Path(sys.argv[1]))
assert list(file.pieces(Reading(zoneinfo.ZoneInfo("UTC")), print))
assert "pandas" not in sys.modules
"""
    path = save('Date;Time;P\n13/03/2026;22:00;"1,5"\n13/03/2026;23:00;ｘ\n')
    subprocess.run([sys.executable, "-c", script, path], check=True, capture_output=True)


# Damage

SOUND = [content if isinstance(content, bytes) else content.encode() for content in (*SAVED.values(), JMA)]
SCRAPS = st.sampled_from([b"", b'"', b"\n", b"\r", b",", b";", b" ", b"#", b"9" * 20, b"\0"]) | st.binary(max_size=4)


@settings(max_examples=250)
@given(
    st.sampled_from([content for content in SOUND if len(content) < 1000]),
    st.lists(st.tuples(st.floats(0, 1), st.integers(0, 6), SCRAPS), max_size=4),
    st.integers(20, 90),
)
def test_damage_is_refused_or_reported_alike_at_every_block_size(tmp_path_factory, content, edits, block):
    for share, length, scrap in edits:
        place = int(share * len(content))
        content = content[:place] + scrap + content[place + length :]
    path = tmp_path_factory.getbasetemp() / "damaged.csv"
    path.write_bytes(content)

    def outcome(size):
        with pytest.MonkeyPatch.context() as patch:
            patch.setattr(table, "BLOCK_BYTES", size)
            try:
                result = read_file(path, zone="Europe/Berlin")
            except ApeError as error:
                return str(error)
        rows = sorted(repr(problem) for problem in result.problems if problem.place.startswith("line"))
        return repr((result.times, result.columns, result.lines, rows))

    assert outcome(block) == outcome(1 << 20)
