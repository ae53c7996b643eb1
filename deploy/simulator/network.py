"""What is installed: stations with invented codes, their sensors, and the constants that describe them."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

TIMEZONE = "Asia/Tokyo"
PLATE, SLIP_AZIMUTH = "plate.csv", 125
AREAL, SHEAR = 1.5, 3.0  # the coupling of every strainmeter to its rock

# Per count (Shimada, Sakata and Noguchi 1983, table 1). The gauge's 1.173e-8 cm² is of an assumed 69 cm².
GAUGE, BAROMETER, THERMOMETER = 1.7e-4, 9.155e-3, 1.221e-4
MID_SCALE = 32768
VALVE_OPEN = 0x0001  # in the status word
TIP, COUNTS_PER_TIP, TIPS_PER_WRAP = 0.5, 327.68, 100  # a tip is in mm


@dataclass(frozen=True)
class SimulatedStation:
    code: str
    title: str
    title_ja: str
    latitude: float
    longitude: float
    elevation: float  # m
    depth: float  # m below the surface
    interval: int  # seconds between its logger's samples
    gauges: tuple[float, ...] = ()  # the azimuths of its strainmeter
    others: tuple[str, ...] = ()  # codes in `_KINDS`
    wetness: float = 1  # its rain, as a share of the region's


@dataclass(frozen=True)
class Sensor:
    station: SimulatedStation
    code: str
    item: str
    title: str
    title_ja: str
    a: float = 1
    b: float = 0
    noise: float = 2  # standard deviation, in counts
    azimuth: float | None = None

    @property
    def name(self) -> str:
        return f"{self.station.code}.{self.code}"


# Only two loggers run at 1 Hz, so that a month of history passes through the services in seconds.
STATIONS = (
    SimulatedStation("KKG", "Kakegawa", "掛川", 34.83, 138.02, 70, 500, 1, (5, 50, 95, 140), ("BARO", "RAIN")),
    SimulatedStation("HRN", "Haruno", "春野", 34.96, 137.90, 250, 250, 1, (20, 80, 140), ("BARO", "RAIN"), wetness=1.3),
    SimulatedStation("SKM", "Sakuma", "佐久間", 35.09, 137.80, 180, 400, 10, (30, 75, 120, 165), ("BARO", "TEMP")),
    SimulatedStation("KWN", "Kawane", "川根", 35.05, 138.09, 310, 200, 10, (0, 60, 120), ("BARO", "RAIN"), wetness=1.5),
    SimulatedStation("THR", "Tahara", "田原", 34.64, 137.20, 30, 600, 10, (10, 70, 130), ("BARO", "RAIN"), wetness=0.7),
    SimulatedStation("OKB", "Okabe", "岡部", 34.95, 138.26, 60, 100, 10, others=("TN", "TE")),
    SimulatedStation("HIB", "Haibara", "榛原", 34.79, 138.19, 58, 170, 60, others=("WELL", "BARO")),
    SimulatedStation("OMZ", "Omaezaki", "御前崎", 34.61, 138.21, 45, 0, 10, others=("BARO", "RAIN"), wetness=0.8),
)

_KINDS: dict[str, dict[str, Any]] = {
    "BARO": {"item": "pressure", "title": "air pressure", "title_ja": "気圧", "a": BAROMETER, "b": 700},
    "RAIN": {"item": "rain", "title": "rain", "title_ja": "雨量", "noise": 6},
    "TEMP": {"item": "temperature", "title": "borehole temperature", "title_ja": "孔内温度", "a": THERMOMETER, "b": 14},
    "WELL": {"item": "water_level", "title": "water level", "title_ja": "地下水位", "a": 2e-4, "b": -20},
    "TN": {"item": "tilt", "title": "tilt, north down", "title_ja": "傾斜 北下がり", "a": 5e-4, "azimuth": 0},
    "TE": {"item": "tilt", "title": "tilt, east down", "title_ja": "傾斜 東下がり", "a": 5e-4, "azimuth": 90},
}


def _sensors(station: SimulatedStation) -> Iterator[Sensor]:
    zero = -(MID_SCALE + 3000) * GAUGE  # the gauges have drifted since their valves were last opened
    for number, azimuth in enumerate(station.gauges, 1):
        titles = f"gauge {number}", f"ひずみ 成分{number}"
        yield Sensor(station, f"G{number}", "gauge", *titles, GAUGE, zero, azimuth=azimuth)
    if station.gauges:
        yield Sensor(station, "STATUS", "status", "status word", "ステータス", noise=0)
    for code in station.others:
        yield Sensor(station, code, **_KINDS[code])


SENSORS = tuple(sensor for station in STATIONS for sensor in _sensors(station))
SEISMIC_AXES: dict[str, dict[str, Any]] = {"UD": {"component": "vertical"}, "NS": {"azimuth": 0}, "EW": {"azimuth": 90}}
SEISMIC = tuple(f"{station.code}.{code}" for station in STATIONS for code in SEISMIC_AXES)


def constants() -> dict[str, Any]:
    """The tables of `network.toml`, for the slow sensors."""
    keys = "latitude", "longitude", "elevation", "depth", "title", "title_ja"
    return {
        "timezone": TIMEZONE,
        "stations": {station.code: {key: getattr(station, key) for key in keys} for station in STATIONS},
        "channels": {sensor.name: _channel(sensor) for sensor in SENSORS},
        "groups": {station.code: _strainmeter(station)["gauges"] for station in STATIONS if station.gauges},
        "strainmeters": {station.code: _strainmeter(station) for station in STATIONS if station.gauges},
        "slip": {"interface": PLATE, "azimuth": SLIP_AZIMUTH},
    }


def _strainmeter(station: SimulatedStation) -> dict[str, Any]:
    gauges = [sensor.name for sensor in _sensors(station) if sensor.item == "gauge"]
    return {"gauges": gauges, "areal": AREAL, "shear": SHEAR}


def _channel(sensor: Sensor) -> dict[str, Any]:
    table: dict[str, Any] = {"item": sensor.item, "title": sensor.title, "title_ja": sensor.title_ja}
    if sensor.station.interval > 1:
        table["interval"] = sensor.station.interval
    if sensor.item == "rain":
        return table | {"counter": {"zero": MID_SCALE, "step": COUNTS_PER_TIP, "steps": TIPS_PER_WRAP, "amount": TIP}}
    if sensor.item == "status":
        return table
    table |= {"a": sensor.a, "b": sensor.b}
    if sensor.item == "gauge":
        table["range"] = [0, 2 * MID_SCALE - 1]
    if sensor.item == "gauge" and sensor.station.interval == 1:
        table["points"] = 8
    if sensor.azimuth is not None:
        table["azimuth"] = sensor.azimuth
    if sensor.item in ("gauge", "tilt", "water_level"):
        barometers, rain = _nearest("pressure", sensor.station), _nearest("rain", sensor.station)
        table["correct"] = {"tide": True, "pressure": barometers[:2], "rain": rain[0]}
    return table


def _nearest(item: str, here: SimulatedStation) -> Sequence[str]:
    def distance(sensor: Sensor) -> float:
        return abs(complex(sensor.station.latitude - here.latitude, sensor.station.longitude - here.longitude))

    return [sensor.name for sensor in sorted(SENSORS, key=distance) if sensor.item == item]
