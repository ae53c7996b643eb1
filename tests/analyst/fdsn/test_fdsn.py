"""The FDSN services, on a real server, as ObsPy's own client sees them."""

import io
import urllib.request
import warnings
from contextlib import suppress
from urllib.error import HTTPError

import numpy as np
import obspy
import pymseed
import pytest
from obspy.clients.fdsn import Client
from obspy.clients.fdsn.header import FDSNNoDataException, FDSNRequestTooLargeException, FDSNUnauthorizedException
from obspy.geodetics import locations2degrees
from obspy.io.quakeml.core import _validate as is_quakeml
from obspy.io.stationxml.core import validate_stationxml

from analyst.fdsn import dataselect
from analyst.fdsn.stations import inventory
from analyst.web.operators import Operators
from common.times import DAY, HOUR
from tests.analyst import shaken
from tests.analyst.serving import served
from tests.analyst.web.test_guard import PASSWORD, log_in
from tests.analyst.web.test_guard import site as guarded
from tests.harness import T0, Bench

pytestmark = [pytest.mark.xdist_group("fdsn"), pytest.mark.filterwarnings("error::UserWarning")]
T = obspy.UTCDateTime(T0)
COUNTS = np.random.default_rng(1).integers(-(2**20), 2**20, 3000)
GAUGES = {f"YST.G{n + 1}": {"item": "gauge", "interval": 60, "a": 0.01, "azimuth": 120 * n} for n in range(3)}
CHANGE = {"from": "2026-03-03T00:00Z", "a": 0.2}
CHANNELS = GAUGES | {
    "YST.BARO": {"item": "pressure", "interval": 600, "a": 0.1, "b": 700, "epochs": [CHANGE]},
    "YST.RAIN": {"item": "rain", "interval": 60},
    "FAR.U": {"item": "seismic", "rate": 100, "a": 2e-9, "unit": "m/s", "component": "vertical"},
    "NOWHERE.T": {"item": "temperature", "interval": 60, "until": "2026-04-01"},
}
STATIONS = {
    "YST": {"latitude": 36, "longitude": 140, "elevation": 27, "depth": 160, "title": "八郷 <&|\x01>"},
    "FAR": {"latitude": -20, "longitude": 185},
}


@pytest.fixture(scope="module")
def site(tmp_path_factory):
    site = Bench(
        tmp_path_factory.mktemp("fdsn"),
        timezone="Asia/Tokyo",
        stations=shaken.NETWORK["stations"] | STATIONS,
        channels=shaken.NETWORK["channels"] | CHANNELS,
        strainmeters={"YST": {"gauges": list(GAUGES)}},
        triggers={"continuous": {"all": {"channels": ["FAR.U"]}}},
    )
    site.feed(np.delete(np.arange(3100), np.s_[1000:1100]) / 100, {"FAR.U": COUNTS})
    times, rng = np.delete(np.arange(0, 5 * DAY, 60), np.s_[100:130]), np.random.default_rng(2)
    site.feed(times, {name: rng.integers(0, 99, len(times)) for name in [*GAUGES, "YST.RAIN", "NOWHERE.T"]})
    site.feed(np.arange(0, 5 * DAY, 600), {"YST.BARO": 3000 + np.arange(720)})
    site.edit("YST.G1", "offset", 5 * HOUR, 5 * HOUR + 60, amount=3)
    yield shaken.catalogue(site)
    site.close()


@pytest.fixture(scope="module")
def client(site):
    with served(site.path) as url:
        yield Client(url)


@pytest.fixture
def polynomial_warnings():
    """ObsPy gives these while it works out the sensitivity of a response that has an overall polynomial."""
    warnings.filterwarnings("ignore", "ObsPy can not map unit|The unit .* is not known|.* has a DC offset")


def fetch(client, service, rest, body=None):
    try:
        with urllib.request.urlopen(f"{client.base_url}/fdsnws/{service}/1/{rest}", body) as answer:
            return answer.status, answer.read()
    except HTTPError as error:
        return error.code, error.read()


def samples(stream):
    return {round(t, 3): v for trace in stream for t, v in zip(trace.times("timestamp"), trace.data, strict=True)}


def archived(archive, name, **options):
    return {time.timestamp(): value for time, value in archive.read(name, **options)[name].dropna().items()}


def test_records_come_at_their_full_rate_with_their_gap(client, monkeypatch):
    monkeypatch.setattr(dataselect, "_SAMPLES_AT_ONCE", 700)
    monkeypatch.setattr(dataselect, "_BYTES_AT_ONCE", 1)
    first, second = client.get_waveforms("XX", "FAR", "", "HHZ", T, T + 60)
    assert (first.stats.starttime, second.stats.starttime, first.stats.sampling_rate) == (T, T + 11, 100)
    assert [*first.data, *second.data] == COUNTS.tolist()
    for option in {"longestonly": True}, {"minimumlength": 15}:
        (long,) = client.get_waveforms("XX", "FAR", "", "HHZ", T, T + 60, **option)
        assert long.data.tolist() == COUNTS[1000:].tolist()


def test_both_ends_of_a_window_are_inclusive(client):
    _, made = fetch(
        client, "dataselect", "query?sta=f?r&loc=--&start=2026-03-01T00:00:00.015&end=2026-03-01T00:00:00.05"
    )
    assert obspy.read(io.BytesIO(made))[0].data.tolist() == COUNTS[2:6].tolist()


@pytest.mark.parametrize(
    ("name", "every", "stage", "location", "channel"),
    [
        ("YST.G1", "minute", "counts", "C0", "US1"),
        ("YST.G1", "minute", "raw", "R0", "US1"),
        ("YST.G1", "minute", "edited", "E0", "US1"),
        ("YST.EA", "hour", "edited", "E0", "RSA"),
        ("YST.BARO", "minute", "raw", "R0", "UDO"),
        ("YST.BARO", "day", "edited", "E0", "PDO"),
        ("YST.RAIN", "hour", "edited", "E0", "RRO"),
        ("YST.RAIN_DIFF", "day", "edited", "E0", "PRD"),
    ],
)
def test_products_equal_the_archives(site, client, name, every, stage, location, channel):
    stream = client.get_waveforms("XX", "YST", location, channel, T - 2 * DAY, T + 9 * DAY)
    assert samples(stream) == archived(site.archive, name, every=every, stage=stage)


def test_a_bulk_request_gives_each_sample_once(client):
    lines = [("XX", "YST", "E0", "US1,US2", T, T + 600), ("*", "Y*", "E?", "US1", T + 300, T + 900)]
    stream = client.get_waveforms_bulk([*lines, ("XX", "FAR", "", "*", T, T + 1)])
    assert {t.id: len(t) for t in stream} == {"XX.YST.E0.US1": 16, "XX.YST.E0.US2": 11, "XX.FAR..HHZ": 101}


def test_the_inventory_is_valid_and_describes_every_waveform(site, client):
    _, text = fetch(client, "station", "query?level=response&includeavailability=true")
    assert validate_stationxml(io.BytesIO(text)) == (True, ())
    found = client.get_stations(level="response")
    for trace in client.get_waveforms("*", "*", "*", "*", T - DAY, T + 9 * DAY):
        (channel,) = found.select(*trace.id.split("."), time=trace.stats.starttime)[0][0]
        assert channel.sample_rate == pytest.approx(trace.stats.sampling_rate)
    with site.archive._session.reading() as products:
        assert inventory(products).get_contents() == found.get_contents()
    gauge = found.select(location="E0", channel="US2")[0][0][0]
    assert (gauge.latitude, gauge.elevation, gauge.depth, gauge.azimuth, gauge.dip) == (36, -133, 160, 120, 0)
    assert gauge.description == "YST.G2, every minute, edited"
    assert found.get_orientation("XX.FAR..HHZ") == {"azimuth": 0, "dip": -90}


@pytest.mark.usefixtures("polynomial_warnings")
def test_the_response_gives_physical_units_in_each_epoch(site, client):
    found = client.get_stations(level="response", station="FAR,YST", location="--,C0", channel="HHZ,UDO")
    motion = client.get_waveforms("XX", "FAR", "", "HHZ", T, T + 9.99).remove_sensitivity(found)
    assert motion[0].data == pytest.approx(2e-9 * COUNTS[:1000])
    counts = client.get_waveforms("XX", "YST", "C0", "UDO", T, T + 600)
    assert counts.remove_sensitivity(found)[0].data == pytest.approx([300, 300.1])
    raw = archived(site.archive, "YST.BARO", every="minute", stage="raw")
    for start in T, T + 2 * DAY:
        counts = client.get_waveforms("XX", "YST", "C0", "UDO", start, start + HOUR)
        pressure = samples(counts.remove_response(found))
        assert pressure == pytest.approx({time: raw[time] for time in pressure})


SCALES = {  # unit, a, b
    "P": ("hPa", 0.1, 700),
    "MM": ("mm", 0.5, -20),
    "CMS": ("cm/s", 2, 3),
    "M": ("m", 1e-3, 12),
    "NEG": ("°C", -0.01, 25),
    "ZERO": ("nstrain", 0.25, 0),
    "ODD": ("a\x01\x0b\ufffe", 3, 1),
}


@pytest.fixture(scope="module")
def odd(tmp_path_factory):
    """A client of a site with all those scales, and with a station whose code is too long for miniSEED 2."""
    channels = {f"{name}.X": dict(zip(("unit", "a", "b"), scale, strict=True)) for name, scale in SCALES.items()}
    channels["LONG.X"] = {"source": "seed:XX.LONGNAME..UYO", "title": "\x00\x1b"}
    channels = {name: {"item": "other", "interval": 60} | keys for name, keys in channels.items()}
    site = Bench(tmp_path_factory.mktemp("odd"), channels=channels)
    site.feed(np.arange(0, 600, 60), dict.fromkeys(channels, COUNTS[:10]))
    with served(site.path) as url:
        yield Client(url)
    site.close()


@pytest.mark.usefixtures("polynomial_warnings")
@pytest.mark.parametrize("station", SCALES)
def test_each_way_to_read_a_response_gives_the_same_scale(odd, station):
    (_, a, b), wanted = SCALES[station], f"sta={station}&loc=C0&cha=U*"
    _, text = fetch(odd, "station", f"query?level=response&{wanted}")
    assert validate_stationxml(io.BytesIO(text)) == (True, ())
    found = obspy.read_inventory(io.BytesIO(text))
    response = found[0][0][0].response
    if b and a > 0:
        assert response.instrument_polynomial.coefficients == [b, a]
    else:
        assert response.instrument_sensitivity.value == pytest.approx(1 / a)
    gains = [stage.stage_gain for stage in response.response_stages if stage.stage_gain]  # all that Pyrocko reads
    assert np.prod(gains) == pytest.approx(1 / a)
    (counts,) = odd.get_waveforms("XX", station, "C0", "U*", T, T + 540)
    assert counts.copy().remove_response(found).data == pytest.approx(a * COUNTS[:10] + b, rel=1e-12)
    assert counts.remove_sensitivity(found).data == pytest.approx(a * COUNTS[:10], rel=1e-12)
    row = fetch(odd, "station", f"query?level=response&format=text&{wanted}")[1].decode().splitlines()[1]
    assert float(row.split("|")[11]) == pytest.approx(1 / a)
    brief = odd.get_stations(station=station, location="C0", channel="U*", level="channel")[0][0][0].response
    assert (brief.instrument_sensitivity.value, brief.response_stages) == (pytest.approx(1 / a), [])


@pytest.mark.parametrize(
    ("wanted", "version", "stations"),
    [
        ("sta=P,L*", 2, {"P"}),
        ("sta=L*", 3, {"LONGNAME"}),
        ("sta=P,longname", 3, {"P", "LONGNAME"}),
        ("sta=P,L*&format=miniseed3", 3, {"P", "LONGNAME"}),
    ],
)
def test_a_reply_is_in_one_version_of_miniseed_and_says_what_that_leaves_out(odd, wanted, version, stations):
    with urllib.request.urlopen(f"{odd.base_url}/fdsnws/dataselect/1/query?loc=C0&cha=U*&{wanted}") as reply:
        found = {(r.formatversion, r.sourceid.split("_")[1]) for r in pymseed.MS3Record.from_buffer(reply.read())}
    assert found == {(version, station) for station in stations}
    assert ("XX.LONGNAME.C0.UYO" in reply.headers.get("APE-Channels-Left-Out", "")) == (version == 2)


def test_a_long_code_spoils_no_other_stations_data(odd):
    found = {trace.stats.station: trace.data.tolist() for trace in odd.get_waveforms("*", "*", "C0", "U*", T, T + 540)}
    assert found == dict.fromkeys(SCALES, COUNTS[:10].tolist())
    assert "miniseed3" in odd.get_stations(station="LONGNAME", level="channel")[0][0][0].comments[0].value


@pytest.mark.parametrize("level", ["network", "station", "channel"])
def test_text_says_what_xml_says(client, level):
    text, xml = (client.get_stations(level=level, channel="?DO,HHZ", format=kind) for kind in ("text", "xml"))
    assert [len(each) for each in text.get_contents().values()] == [len(each) for each in xml.get_contents().values()]
    assert text.get_contents()["channels"] == xml.get_contents()["channels"]
    assert validate_stationxml(io.BytesIO(fetch(client, "station", f"query?level={level}&cha=UDO")[1]))[0]


def test_stations_are_chosen_by_place_and_time(client):
    def stations(**wanted):
        return [station.code for station in client.get_stations(**wanted)[0]]

    assert stations() == ["FAR", "NOWHE", "YST"]
    assert stations(minlongitude=170, maxlongitude=-170) == ["FAR"]
    assert stations(minlatitude=-1) == ["YST"]
    away = locations2degrees(0, 150, 36, 140)
    assert stations(latitude=0, longitude=150, minradius=away - 0.01, maxradius=away + 0.01) == ["YST"]
    assert stations(endbefore=T + 99 * DAY) == ["NOWHE"]
    assert stations(starttime=T + 99 * DAY, endtime=obspy.UTCDateTime(2599, 1, 1)) == ["FAR", "YST"]
    assert stations(starttime=T + DAY, matchtimeseries=True) == ["NOWHE", "YST"]
    assert client.get_stations(startafter=T, level="channel", channel="U*").get_contents()["channels"] == [
        "XX.YST.C0.UDO"
    ]
    assert len(client.get_stations_bulk([("XX", "YST", "C0", "UDO", T, T + 1)], level="channel")[0][0]) == 1


def test_a_minus_leaves_codes_out(client):
    def channels(**wanted):
        return client.get_stations(level="channel", **wanted).get_contents()["channels"]

    assert channels(station="YST", location="E0", channel="US?,-US2,-??A,-USD,-USS") == [
        "XX.YST.E0.US1",
        "XX.YST.E0.US3",
    ]
    assert channels(station="-YST,-N*") == ["XX.FAR..HHZ"]


def test_a_broken_archive_is_the_servers_fault_and_its_path_is_not_told(bench):
    site = bench(channels=GAUGES)
    with served(site.path) as url:
        client = Client(url)
        with site.database.writing() as connection:
            connection.exec_driver_sql("DROP TABLE record_channels")
        status, text = fetch(client, "station", "query")
    assert (status, b"archive.db" in text) == (503, False)


def test_events_equal_the_catalogue(site, client, tmp_path):
    found = client.get_events(orderby="time-asc", includearrivals=True)
    for event, row in zip(found, site.quakes(), strict=True):
        origin = event.preferred_origin()
        assert abs(origin.time - obspy.UTCDateTime(row["time"])) < 1e-3
        expected = [row["latitude"], row["longitude"], row["depth"]]
        assert [origin.latitude, origin.longitude, origin.depth / 1000] == pytest.approx(expected, abs=1e-3)
        assert len(event.picks) == row["readings"]
    assert is_quakeml(io.BytesIO(fetch(client, "event", "query?includeallorigins=true")[1]))
    (tmp_path / "events").write_bytes(fetch(client, "event", "query?format=text&orderby=time-asc")[1])
    text = obspy.read_events(tmp_path / "events", "EVENTTXT")
    assert [event.origins[0].time for event in text] == [event.origins[0].time for event in found]
    assert client.services["available_event_catalogs"] == client.services["available_event_contributors"] == {"APE"}


def test_events_are_chosen(client):
    def ids(**wanted):
        with suppress(FDSNNoDataException):
            return [int(str(event.resource_id).rpartition("/")[2]) for event in client.get_events(**wanted)]
        return []

    first = client.get_events(eventid="1")[0].origins[0]
    assert (ids(), ids(limit=1, offset=2), ids(mindepth=10), ids(eventid="9")) == ([2, 1], [1], [2], [])
    assert ids(starttime=first.time, endtime=first.time) == [1]
    assert ids(latitude=first.latitude, longitude=first.longitude, minradius=0.01) == [2]
    assert ids(eventtype="earthquake", catalog="APE", updatedafter=obspy.UTCDateTime(2000, 1, 1)) == [2, 1]
    assert ids(eventtype="explosion") == ids(contributor="ISC") == ids(magnitudetype="Mw") == ids(minmagnitude=9) == []


@pytest.mark.parametrize(
    ("service", "rest", "body", "status", "said"),
    [
        ("dataselect", "query?sta=NONE&nodata=404", None, 404, "no data"),
        ("dataselect", "query?staton=YST", None, 400, 'Did you mean "station"'),
        ("dataselect", "query?sta=A&station=B", None, 400, "twice"),
        ("dataselect", "query?start=yesterday", None, 400, "not a time"),
        ("dataselect", "query?start=2026-02-01&end=2026-01-01", None, 400, "Swap"),
        ("dataselect", "query", b"quality=B\nXX YST E0", 400, "line 2"),
        pytest.param("dataselect", "query", b"* * * * * *\n" * 10_001, 413, "10,000 lines", id="long"),
        ("station", "query?level=all", None, 400, "`level`"),
        ("station", "query?cha=[", None, 400, "wildcards"),
        ("event", "query?minmag=nan", None, 400, "finite"),
        ("event", "query", b"limit=1", 405, "GET"),
        ("availability", "query", None, 404, "no such"),
    ],
)
def test_errors_have_the_form_of_the_specification(client, service, rest, body, status, said):
    code, text = fetch(client, service, rest, body)
    assert code == status and said in text.decode()
    assert text.startswith(f"Error {status}: ".encode()) and b"\n\nService version:\n1." in text


def test_too_much_and_nothing_are_told_apart(client, monkeypatch):
    monkeypatch.setattr(dataselect, "MOST_SAMPLES", 2000)
    with pytest.raises(FDSNRequestTooLargeException):
        client.get_waveforms("XX", "FAR", "", "HHZ", T, T + DAY)
    with pytest.raises(FDSNNoDataException):
        client.get_waveforms("XX", "FAR", "", "HHZ", T + 10.2, T + 10.8)
    assert client.get_webservice_version("dataselect") == [1, 1, 0]


def test_with_logins_the_services_are_closed_until_they_are_opened(bench):
    site = bench(channels=GAUGES)
    Operators(site.home).add("guest", PASSWORD, "reader")
    with served(site.path) as url, pytest.raises(FDSNUnauthorizedException, match='fdsn = "open"'):
        Client(url).get_stations()
    passed = 404  # the guard's stand-in site has no such route
    closed = guarded(site.path)
    assert closed.post("/fdsnws/station/1/query").status_code == 401
    log_in(closed, "guest")
    assert closed.post("/fdsnws/station/1/query").status_code == passed
    opened = guarded(site.path, '[pages]\nfdsn = "open"')
    assert (opened.post("/fdsnws/station/1/query").status_code, opened.get("/who").status_code) == (passed, 401)
    assert opened.get("/fdsnws/event/1/query", headers={"Origin": "http://other.test"}).text.startswith("Error 403")
