"""The arithmetic of plots: wrapping, trends, daily sums and round numbers."""

from math import floor, log10

import numpy as np

from common.arrays import Array, Floats, Integers
from common.methods.thinning import COLUMNS


def tallest(edges: Array, amounts: Floats, columns: int = COLUMNS) -> tuple[Array, Floats]:
    """Thins bars that are too many to tell apart to the tallest in each column."""
    firsts = np.arange(0, len(amounts), max(len(amounts) // columns, 1))
    high, low = np.fmax.reduceat(amounts, firsts), np.fmin.reduceat(amounts, firsts)
    return np.append(edges[firsts], edges[-1]), np.where(-low > high, low, high)


def folded(values: Floats, low: float, high: float) -> Floats:
    """The values, shifted into the frame by whole multiples of its height."""
    return np.where(values == high, high, low + (values - low) % (high - low))


def wrapped(times: Floats, values: Floats, low: float, high: float) -> tuple[Floats, Floats]:
    """A line that leaves the frame at one edge and comes back at the other, with a break between the two."""
    inside = folded(values, low, high)
    turns = np.round((values - inside) / (high - low))
    at = np.flatnonzero(np.abs(np.diff(turns)) > 0)
    rise, duration = values[at + 1] - values[at], times[at + 1] - times[at]
    leaves, returns = np.where(rise > 0, high, low), np.where(rise > 0, low, high)
    left = times[at] + duration * (leaves - inside[at]) / rise
    back = times[at + 1] - duration * (inside[at + 1] - returns) / rise
    indices = (at + 1).repeat(3)
    return (
        np.insert(times, indices, np.column_stack([left, left, back]).ravel()),
        np.insert(inside, indices, np.column_stack([leaves, np.full(len(at), np.nan), returns]).ravel()),
    )


def slope(times: Array, values: Floats) -> float:
    """The slope of the least-squares line, in units a second."""
    centred = times - times.mean()
    return float(centred @ (values - values.mean()) / (centred @ centred))


def with_gaps(times: Array, values: Floats, step: float) -> tuple[Array, Floats]:
    """Inserts NaN at both ends of every interval of more than one and a half steps."""
    at = np.flatnonzero(np.diff(times) > 1.5 * step)
    margin = np.minimum(step, (times[at + 1] - times[at]) / 2)
    ends = np.column_stack([times[at] + margin, times[at + 1] - margin]).ravel()
    return np.insert(times, (at + 1).repeat(2), ends), np.insert(values, (at + 1).repeat(2), np.nan)


def daily_sums(times: Array, amounts: Floats, step: float, midnights: Integers) -> Floats:
    """Each amount fell in the step that ends at its time. A day that lacks one is a gap."""
    good = ~np.isnan(amounts)
    days, size = midnights.searchsorted(times[good]), len(midnights) + 1
    sums, counts = np.bincount(days, amounts[good], size)[1:-1], np.bincount(days, minlength=size)[1:-1]
    return np.where(counts >= np.diff(midnights) // step, sums, np.nan)


def tilt_matrix(azimuths: Array | list[float]) -> Floats:
    """Tiltmeters × (east, north): one that points to the azimuth φ reads east·sin φ + north·cos φ."""
    angles = np.radians(azimuths)
    return np.column_stack([np.sin(angles), np.cos(angles)])


def round_below(limit: float) -> float:
    """The largest of 1, 2, 5, 10, 20, … and their fractions that does not exceed the limit."""
    power = 10.0 ** floor(log10(limit) + 1e-9)
    return max(digit * power for digit in (1, 2, 5) if digit * power <= limit * (1 + 1e-8))
