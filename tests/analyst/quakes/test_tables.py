import csv
import gzip
from datetime import UTC, datetime, timedelta
from zoneinfo import ZoneInfo

import numpy as np
import pytest

from analyst.quakes.pick_tables import locate_file
from analyst.quakes.polarity_tables import solve_file
from common.constants.version import Constants
from common.errors import ApeError
from common.methods import geodesy
from common.methods.quakes.mechanism import axes_of, radiation, rotation
from common.methods.quakes.network import SeismicNetwork, SensorSite

TOKYO = ZoneInfo("Asia/Tokyo")
NETWORK = Constants('timezone = "Asia/Tokyo"').network
ORIGIN = datetime(2026, 3, 1, 9, 30, tzinfo=TOKYO)
PLACES = {"足尾": (0, 3), "NIK": (25, 10), "KRY": (-20, 18), "GNZ": (-8, -27)}
SETTING = SeismicNetwork(
    {name: SensorSite(*geodesy.moved(36, 139, *at)) for name, at in PLACES.items()}, np.array([(0, 6, 3.5)])
)


def clock(at, speed):
    return f"{ORIGIN + timedelta(seconds=np.hypot(np.hypot(*at), 7) / speed):%Y-%m-%d %H:%M:%S.%f}"


PICKS = "quake,station,phase,time\n" + "".join(
    f"07,{name},{phase},{clock(at, speed)}\n" for name, at in PLACES.items() for phase, speed in [("P", 6), ("S", 3.5)]
)
RAYS = [(azimuth + 0.5, takeoff) for azimuth in range(5, 360, 30) for takeoff in (20, 40, 60, 80, 110)]
POLARITIES = "quake,azimuth,takeoff,polarity\n" + "".join(
    f"a,{azimuth},{takeoff},{np.sign(radiation(40, 70, 30, azimuth, takeoff)):+.0f}\n" for azimuth, takeoff in RAYS
)
SAVED = {
    "plain": str.encode,
    "excel": lambda text: text.replace(",", ";").replace(".", ",").replace("\n", "\r\n\r\n").encode("utf-8-sig"),
    "utf-16": lambda text: text.upper().replace("\nA,", "\na,").replace(",", "\t").encode("utf-16"),
    "shift-jis": lambda text: f"地震の一覧\n{text}".encode("cp932"),
    "reversed": lambda text: "\n".join(",".join(line.split(",")[::-1]) for line in text.split("\n")).encode(),
    "typed": lambda text: text.replace("07,NIK", "０７,ｎik").replace("\na,5", "\nａ,5").encode(),
    "gzip": lambda text: gzip.compress(text.encode()),
    "words": lambda text: text.replace(",P,", ",Pg,").replace(",S,", ",s,").replace("+1\n", "U\n").encode(),
}


@pytest.fixture
def saved(tmp_path):
    def save(content):
        (tmp_path / "table.csv").write_bytes(content.encode() if isinstance(content, str) else content)
        return tmp_path / "table.csv"

    return save


@pytest.mark.parametrize("form", SAVED)
def test_picks_are_located_however_they_were_saved(saved, form):
    origin = locate_file(saved(SAVED[form](PICKS)), SETTING, NETWORK, pytest.fail)["07"].origin
    assert (origin.time - ORIGIN.timestamp(), origin.depth) == pytest.approx((0, 7), abs=0.03)
    assert geodesy.distance(36, 139, origin.latitude, origin.longitude) < 0.03


@pytest.mark.parametrize("form", SAVED)
def test_polarities_are_solved_however_they_were_saved(saved, form):
    [row] = solve_file(saved(SAVED[form](POLARITIES)), pytest.fail)
    assert (row["id"], row["polarities"]) == ("a", 60)
    for prefix in ("", "auxiliary_"):
        assert rotation(axes_of(*(row[prefix + key] for key in ("strike", "dip", "rake"))), axes_of(40, 70, 30)) < 15


def test_stations_that_differ_only_in_case_stay_apart(saved):
    setting = SeismicNetwork(dict(SETTING.sites) | {"Nik": SensorSite(37, 140)}, np.array([(0, 6, 3.5)]))
    warnings = []
    quake = locate_file(saved(PICKS + "07,nik,P,2026-03-01 09:30"), setting, NETWORK, warnings.append)["07"]
    assert {arrival.reading.station for arrival in quake.arrivals} == set(PLACES)
    assert ['no station "nik"' in warning for warning in warnings] == [True]


def test_optional_columns_and_ends_of_motion_are_used(saved):
    end = (ORIGIN + timedelta(seconds=100.0 + np.hypot(3, 7) / 6)).astimezone(UTC).isoformat()
    header, first, *others = PICKS.splitlines()
    later = f"07,NIK,Pg,{clock(PLACES['NIK'], 5.9)}"
    lines = [
        header + ",quality,polarity,channel,note",
        first + ",a,D,UD,x",
        *others,
        others[0],
        later,
        f"07,足尾,F,{end}",
    ]
    quake = locate_file(saved("\n".join(lines)), SETTING, NETWORK, pytest.fail)["07"]
    reading = quake.arrivals[0].reading
    assert (len(quake.arrivals), reading.quality, reading.polarity, reading.channel) == (8, "A", -1, "UD")
    assert quake.magnitude == pytest.approx(-2.53 + 2.85 * 2 + 0.0014 * 3, abs=0.01)  # Tsumura (1967)


def test_what_cannot_be_used_is_one_warning_each(saved):
    extra = ["07,NIKK,P,2026-03-01 09:30", "07,NIKK,S,2026-03-01 09:30", "07,NIK,PmP,2026-03-01 09:30", "8,NIK,P,"]
    warnings = []
    assert list(locate_file(saved(PICKS + "\n".join(extra)), SETTING, NETWORK, warnings.append)) == ["07"]
    expected = ['Did you mean "NIK"', '"PmP"', "without a time", 'line 13: quake "8" is left out']
    assert all(words in warning for words, warning in zip(expected, warnings, strict=True))
    assert len(solve_file(saved(POLARITIES + "b,1,2,1"), warnings.append)) == 1
    assert "needs 8 polarities" in warnings[-1]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "no header"),
        (PICKS + "07,NIK,P,30:12.5", 'line 10: the time "30:12.5"'),
        (PICKS.replace("2026-03-01", "01/03/2026"), "year first"),
        (PICKS + ",NIK,P,2026-03-01", "line 10: the quake is empty"),
        (PICKS + "x\n" * 200_000, "more than 200,000 rows"),
        (gzip.compress(PICKS.encode())[:-20], "damaged"),
    ],
    ids=range(6),
)
def test_a_bad_table_of_picks_is_refused(saved, content, message):
    with pytest.raises(ApeError, match=message):
        locate_file(saved(content), SETTING, NETWORK, pytest.fail)


@pytest.mark.parametrize(
    ("row", "message"), [("a,1,190,1", "takeoff"), ("a,N,9,1", "azimuth"), ("a,1,9,2", "polarity")]
)
def test_a_bad_polarity_row_is_refused(saved, row, message):
    with pytest.raises(ApeError, match=f"line 62: the {message}"):
        solve_file(saved(POLARITIES + row), pytest.fail)


def test_the_northridge_mechanisms_are_those_of_hash(saved, data):
    folder = data / "northridge-polarities"
    header, *lines = (folder / "polarities.csv").read_text().splitlines()
    text = "\n".join([header.replace("_from_down", ""), *(line for line in lines if line.endswith(",1"))])
    table = list(csv.DictReader((folder / "mechanisms.csv").read_text().splitlines()))
    known = {row["event_id"]: row for row in reversed(table)}
    angles = [
        rotation(
            *(axes_of(*(float(each[key]) for key in ("strike", "dip", "rake"))) for each in (row, known[row["id"]]))
        )
        for row in solve_file(saved(text), pytest.fail)
    ]
    assert np.less(angles, 20).sum() >= 22


def test_the_constants_settle_the_order_of_a_date(saved):
    network = Constants('timezone = "Asia/Tokyo"\ndates = "day-first"').network
    (quake,) = locate_file(saved(PICKS.replace("2026-03-01", "01/03/2026")), SETTING, network, pytest.fail).values()
    assert quake.origin.time == pytest.approx(ORIGIN.timestamp(), abs=0.1)
