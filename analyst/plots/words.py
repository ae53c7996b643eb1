"""The words on a plot, in English or Japanese."""

from typing import Literal

from common.constants.network import AmountChannel, Network, Readable, StrainChannel, inputs
from common.constants.schema import EpochSettings, Station

Language = Literal["en", "ja"]

_STRAINS = {
    "en": ("areal strain", "differential strain", "shear strain"),
    "ja": ("面積ひずみ", "差ひずみ", "せん断ひずみ"),
}
CAPTIONS = {
    "en": {"second": "Second values", "minute": "Minute values", "hour": "Hourly values", "day": "Daily values"},
    "ja": {"second": "秒値", "minute": "分値", "hour": "時間値", "day": "日値"},
}
_STAGES_JA = {"counts": "カウント値", "raw": "編集前", "edited": "編集済み", "corrected": "補正済み"}
_PHRASES = {
    "no values": ("no values", "欠測"),
    "amount": ("{} in {}", "{} / {}"),
    "sum": ("sum", "合計"),
    "offsets left": (", offsets left in", "、オフセット未補正"),
    "C": ("C: offset", "C: オフセット"),
    "V": ("V: valve opened", "V: バルブ開放"),
    "red": ("red: filled values", "赤: 補間値"),
    "detrended": ("trend of {} taken off", "{} のトレンドを除去"),
    "daily": ("trend {}/day", "トレンド {}/日"),
    "yearly": ("trend {}/year", "トレンド {}/年"),
    "tilt along": ("tilt down to {}", "傾斜 {} 下がり"),
    "strain along": ("strain along {}", "{} 方向の線ひずみ"),
    "vector": ("path of the tilt vector, from □ to ◆", "傾斜ベクトルの軌跡（□ から ◆ へ）"),
    "east": ("East down", "東下がり"),
    "north": ("North down", "北下がり"),
    "tensor": ("principal strains since the first value, north up", "期間の始めからの主ひずみ（上が北）"),
    "extension": ("extension", "伸び"),
    "contraction": ("contraction", "縮み"),
    "arm": ("{} (one arm)", "{}（矢印1本の長さ）"),
    "E1": ("greatest principal strain", "最大主ひずみ"),
    "E2": ("least principal strain", "最小主ひずみ"),
    "EA": ("areal strain, E1 + E2", "面積ひずみ E1 + E2"),
    "SHEAR": ("greatest shear strain, E1 − E2", "最大せん断ひずみ E1 − E2"),
    "AZIMUTH": ("direction of E1, clockwise from north", "E1 の方位（北から時計回り）"),
    "week": ("{}: the week to {}", "{} 週報（{} まで）"),
    "days": ("{}, {} days", "{}、{}日間"),
    "earthquake": ("Earthquake {}", "地震 {}"),
    "earthquakes": ("{} earthquakes", "地震 {} 個"),
    "one earthquake": ("1 earthquake", "地震 1 個"),
    "hypocentre": ("{:.4f}°, {:.4f}°, {:.1f} km deep", "緯度 {:.4f}°、経度 {:.4f}°、深さ {:.1f} km"),
    "depth": ("Depth (km)", "深さ (km)"),
    "distance": ("Epicentral distance (km)", "震央距離 (km)"),
    "after origin": ("Seconds after the origin time", "震源時からの秒数"),
    "vertical": ("Vertical", "上下動"),
    "horizontal": ("The larger horizontal", "水平動（大きい方の成分）"),
    "passed": ("above {:g} Hz, each at its own scale", "{:g} Hz 以上、振幅は波形ごとに規格化"),
    "predicted": ("{} by the model", "{} の理論走時"),
    "up": ("up", "押し"),
    "down": ("down", "引き"),
    "planes": (
        "Strike / dip / rake: {} / {} / {} and {} / {} / {}",
        "走向／傾斜／すべり角: {} / {} / {} と {} / {} / {}",
    ),
    "axes": (
        "Azimuth / plunge: P {:.0f} / {:.0f}, T {:.0f} / {:.0f}",
        "方位／プランジ: P 軸 {:.0f} / {:.0f}、T 軸 {:.0f} / {:.0f}",
    ),
    "grade": (
        "Quality {}: uncertain by {:.0f}°, {} polarities, misfit {:.0f} %",
        "品質 {}: 不確かさ {:.0f}°、初動 {} 個、不一致 {:.0f} %",
    ),
    "no mechanism": ("These polarities give no mechanism.", "これらの初動からは発震機構が決まりません。"),
    "hemisphere": ("Lower hemisphere, equal area", "下半球等積投影"),
}
WORDS = {language: {key: pair[side] for key, pair in _PHRASES.items()} for side, language in enumerate(["en", "ja"])}


def source_of(every: str, stage: str, language: Language, keep_offsets: bool = False) -> str:
    """Such as "Hourly values (edited)"."""
    state = (_STAGES_JA[stage] if language == "ja" else stage) + WORDS[language]["offsets left"] * keep_offsets
    return f"{CAPTIONS[language][every]} ({state})"


def bearing(azimuth: float) -> str:
    return f"N{azimuth % 360:g}°E"


def place_of(station: str, network: Network, language: Language) -> str:
    return _title(network.file.stations.get(station, Station()), language)


def describe(channel: Readable, network: Network, language: Language) -> str:
    """Where and what it measures, as far as the constants say: "Yasato, air pressure"."""
    measured = channel.total if isinstance(channel, AmountChannel) else inputs(channel)[0]
    place = place_of(measured.station, network, language)
    what = _STRAINS[language][channel.row] if isinstance(channel, StrainChannel) else _title(measured.latest, language)
    return joined(place, what, language)


def joined(place: str, what: str, language: Language) -> str:
    if place.casefold() in what.casefold():
        return what
    return (", " if language == "en" else " ").join(filter(None, [place, what]))


def _title(titled: Station | EpochSettings, language: Language) -> str:
    """One in the other language is better than none."""
    return (titled.title_ja or titled.title) if language == "ja" else (titled.title or titled.title_ja)
