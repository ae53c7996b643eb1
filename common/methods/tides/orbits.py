"""Where the Moon and the Sun are, to about a minute of arc (Meeus 1998, chapters 12, 25 and 47).

Positions are functions of the orbits' mean angles, not of time, so that they can be developed into waves.
"""

from typing import NamedTuple

import numpy as np

from common.arrays import Array, Floats

J2000 = 946_728_000  # 2000-01-01 12:00 UTC, in seconds since 1970
_OBLIQUITY = np.radians(23.4367)  # in 2020
_DELTA_T = 69 / 86400  # days by which the orbits' time is ahead of UTC

# The mean longitudes of the Moon (s), the Sun (h), the Moon's perigee (p), its node reversed (N′) and the perihelion
# (ps), in degrees at J2000 and degrees a century; and Greenwich sidereal time.
_LONGITUDES = np.array([218.31645, 280.46646, 83.35325, 234.95548, 282.93735])
_RATES = np.array([481267.88123, 36000.76983, 4069.01373, 1934.13626, 1.71946]) / 36525
_SIDEREAL, _SIDEREAL_RATE = 280.46062, 360.98564736629

DOODSON_RATES = np.array([_SIDEREAL_RATE - _RATES[0], *_RATES]) / 360
"""Of Doodson's (1921) arguments τ, s, h, p, N′ and ps, in cycles a day. τ is sidereal time less s."""
DOODSON_ANGLES = np.radians(
    [_SIDEREAL - _LONGITUDES[0] - _RATES[0] * _DELTA_T, *(_LONGITUDES + _RATES * _DELTA_T)],
)
"""The same arguments at J2000."""

# Multiples of D, M, M′ and F; then the longitude's sine term in degrees and the distance's cosine term in km.
_LONGITUDE_AND_DISTANCE = [
    (0, 0, 1, 0, 6.288774, -20905.355),
    (2, 0, -1, 0, 1.274027, -3699.111),
    (2, 0, 0, 0, 0.658314, -2955.968),
    (0, 0, 2, 0, 0.213618, -569.925),
    (0, 1, 0, 0, -0.185116, 48.888),
    (0, 0, 0, 2, -0.114332, -3.149),
    (2, 0, -2, 0, 0.058793, 246.158),
    (2, -1, -1, 0, 0.057066, -152.138),
    (2, 0, 1, 0, 0.053322, -170.733),
    (2, -1, 0, 0, 0.045758, -204.586),
    (0, 1, -1, 0, -0.040923, -129.620),
    (1, 0, 0, 0, -0.034720, 108.743),
    (0, 1, 1, 0, -0.030383, 104.755),
    (2, 0, 0, -2, 0.015327, 10.321),
    (0, 0, 1, 2, -0.012528, 0),
    (0, 0, 1, -2, 0.010980, 79.661),
    (4, 0, -1, 0, 0.010675, -34.782),
    (0, 0, 3, 0, 0.010034, -23.210),
    (4, 0, -2, 0, 0.008548, -21.636),
    (2, 1, -1, 0, -0.007888, 24.208),
    (2, 1, 0, 0, -0.006766, 30.824),
]
_LATITUDE = [
    (0, 0, 0, 1, 5.128122),
    (0, 0, 1, 1, 0.280602),
    (0, 0, 1, -1, 0.277693),
    (2, 0, 0, -1, 0.173237),
    (2, 0, -1, 1, 0.055413),
    (2, 0, -1, -1, 0.046271),
    (2, 0, 0, 1, 0.032573),
    (0, 0, 2, 1, 0.017198),
    (2, 0, 1, -1, 0.009266),
    (0, 0, 2, -1, 0.008822),
    (2, -1, 0, -1, 0.008216),
]


class EquatorialPosition(NamedTuple):
    """In the frame of the equator and the equinox."""

    equatorial: Array  # cos δ · exp(iα), for the declination δ and the right ascension α
    polar: Floats  # sin δ
    distance: Floats  # m


def moon(
    longitude: Array, elongation: Array, solar_anomaly: Array, anomaly: Array, from_node: Array
) -> EquatorialPosition:
    """From its mean longitude and the angles D, M, M′ and F, in radians."""

    def angle(d: float, m: float, n: float, f: float) -> Array:
        return d * elongation + m * solar_anomaly + n * anomaly + f * from_node

    ahead = sum(term[4] * np.sin(angle(*term[:4])) for term in _LONGITUDE_AND_DISTANCE)
    distance = 385_000.56 + sum(term[5] * np.cos(angle(*term[:4])) for term in _LONGITUDE_AND_DISTANCE)
    latitude = sum(term[4] * np.sin(angle(*term[:4])) for term in _LATITUDE)
    return _from_ecliptic(longitude + np.radians(ahead), np.radians(latitude), np.asarray(distance) * 1e3)


def sun(longitude: Array, anomaly: Array) -> EquatorialPosition:
    """From its mean longitude and mean anomaly, in radians."""
    ahead = np.radians(1.9136 * np.sin(anomaly) + 0.01997 * np.sin(2 * anomaly))
    distance = 1.495979e11 * (1.00014 - 0.01670 * np.cos(anomaly) - 0.00014 * np.cos(2 * anomaly))
    return _from_ecliptic(longitude + ahead, np.zeros(1), distance)


def _from_ecliptic(longitude: Array, latitude: Array, distance: Array) -> EquatorialPosition:
    x, y, z = np.cos(latitude) * np.cos(longitude), np.cos(latitude) * np.sin(longitude), np.sin(latitude)
    cosine, sine = np.cos(_OBLIQUITY), np.sin(_OBLIQUITY)
    return EquatorialPosition(x + 1j * (y * cosine - z * sine), y * sine + z * cosine, distance)
