"""Each seismic station's neighbours and block (Matsumura et al. 1988, section 2.3)."""

import numpy as np

from common.arrays import Floats, Mask


def unit_vectors(latitudes: Floats, longitudes: Floats) -> Floats:
    """Points on the unit sphere. Stations without a position (NaN) stand in a row far away, in their given order."""
    north, east = np.radians(latitudes), np.radians(longitudes)
    points = np.column_stack([np.cos(north) * np.cos(east), np.cos(north) * np.sin(east), np.sin(north)])
    unknown = np.isnan(latitudes)
    points[unknown] = np.outer(10 + np.arange(unknown.sum()) / 1024, [1, 0, 0])
    return points


def nearest(points: Floats, count: int) -> Mask:
    """Stations × stations: whether the second is among the `count` nearest to the first."""
    distances = np.linalg.norm(points[:, None] - points, axis=2)
    np.fill_diagonal(distances, np.inf)
    chosen = np.argsort(distances, axis=1, kind="stable")[:, : min(count, len(points) - 1)]
    result = np.zeros(distances.shape, bool)
    np.put_along_axis(result, chosen, True, axis=1)
    return result


def blocks(points: Floats, members: list[int], size: int) -> list[list[int]]:
    """As few blocks of at most `size` as will do, by cutting the stations across their longest axis again and again."""
    count = -(-len(members) // size)
    if count < 2:
        return [sorted(members)] * count
    centred = points[members] - points[members].mean(axis=0)
    axis = np.linalg.eigh(centred.T @ centred)[1][:, -1]
    order = np.array(members)[np.argsort(centred @ axis * np.sign(axis[np.abs(axis).argmax()]), kind="stable")]
    cut = len(members) * (count // 2) // count
    return blocks(points, order[:cut].tolist(), size) + blocks(points, order[cut:].tolist(), size)
