"""A map of epicentres by magnitude and depth, with the stations, the coasts and two depth sections."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.colors import Normalize
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator
from sqlalchemy import RowMapping

from analyst.plots import coasts, shaping
from analyst.plots.quakes import beach_ball
from analyst.plots.style import FAINT, INK, NOTE, label_degrees
from analyst.plots.words import Language, translate
from common.arrays import Floats
from common.constants.network import Network
from common.methods import geodesy
from common.methods.quakes.network import SeismicNetwork, seismic_stations
from common.times import iso_milliseconds

_LAND, _SEA, _SHORE = "#f7f6f1", "#dbe7f0", "#9fb1c0"
_MOST_BALLS, _MOST_NAMES, _MOST_VECTOR_DOTS = 10, 40, 5000
_BALL = 0.065  # of the map's side


def draw(rows: Sequence[RowMapping], network: Network, language: Language, *, close: bool) -> Figure:
    """With `close`, the map is fitted to the epicentres alone, and not to the stations too."""
    columns = [[row[name] for row in rows] for name in ("latitude", "longitude", "depth", "magnitude")]
    latitudes, longitudes, depths, magnitudes = np.array(columns, float)
    seismic = seismic_stations(network)
    sites = {code: site for code, site in SeismicNetwork.of(network).sites.items() if code in seismic}
    site_latitudes, site_longitudes, site_depths = (
        np.array([getattr(site, name) for site in sites.values()]) for name in ("latitude", "longitude", "depth")
    )
    # Longitudes are unwrapped around the first epicentre's, so that the 180th meridian does not split the map.
    longitudes, site_longitudes = (
        longitudes[0] + geodesy.wrapped(each - longitudes[0]) for each in (longitudes, site_longitudes)
    )

    figure = Figure((9, 9.3))
    grid = {"width_ratios": [3.4, 1], "height_ratios": [3.4, 1], "wspace": 0.05, "hspace": 0.05}
    grid |= {"left": 0.1, "right": 0.97, "bottom": 0.07, "top": 0.07 + 0.87 * 9 / 9.3}
    (plan, side), (below, corner) = figure.subplots(2, 2, gridspec_kw=grid)
    framed = slice(0 if close else None)
    _frame(plan, np.r_[latitudes, site_latitudes[framed]], np.r_[longitudes, site_longitudes[framed]])
    top = min(depths.min(), site_depths.min(initial=0))
    bottom = max(depths.max(), top + 1)
    limits = bottom + 0.1 * (bottom - top), top - 0.06 * (bottom - top)
    side.set(ylim=plan.get_ylim(), xlim=limits[::-1], xlabel=translate(language, "Depth (km)"))
    below.set(xlim=plan.get_xlim(), ylim=limits, ylabel=translate(language, "Depth (km)"))
    _degrees(plan, side, below)

    shades = ScalarMappable(Normalize(depths.min() - 0.5, depths.max() + 0.5), colormaps["plasma_r"])
    order = np.argsort(-np.nan_to_num(magnitudes, nan=-9), kind="stable")  # the smaller above the larger
    least = np.floor(min(magnitudes[np.isfinite(magnitudes)], default=0))
    dots: dict[str, Any] = {"s": _areas(magnitudes[order] - least, len(rows)), "c": shades.to_rgba(depths[order], 0.85)}
    dots |= {"edgecolors": NOTE, "linewidths": 0.3, "zorder": 3, "rasterized": len(rows) > _MOST_VECTOR_DOTS}
    for axes, quakes, stations in (
        (plan, (longitudes, latitudes), (site_longitudes, site_latitudes)),
        (side, (depths, latitudes), (site_depths, site_latitudes)),
        (below, (longitudes, depths), (site_longitudes, site_depths)),
    ):
        axes.scatter(quakes[0][order], quakes[1][order], **dots)
        axes.plot(*stations, "^", color=INK, markeredgecolor="white", markeredgewidth=0.5, markersize=7, zorder=4)
        axes.spines[:].set_visible(True)
    for code, *place in zip(sites, site_longitudes, site_latitudes, strict=True) if len(sites) <= _MOST_NAMES else ():
        plan.annotate(code, place, (5, 2), textcoords="offset points", fontsize=7.5, color=FAINT, zorder=4)
    _balls(plan, rows, longitudes, shades)
    _legend(corner, shades, np.arange(least, max(magnitudes[np.isfinite(magnitudes)], default=-9) + 0.5), len(rows))
    first, last = (iso_milliseconds(row["time"], network.zone)[:16].replace("T", " ") for row in (rows[0], rows[-1]))
    count = translate(language, "{0} earthquakes" if len(rows) > 1 else "1 earthquake", len(rows))
    title = f"{count}, {' – '.join(dict.fromkeys([first, last]))} ({network.zone})"
    figure.suptitle(title, x=0.1, y=0.95, ha="left", fontsize=11)
    return figure


def _areas(excess: Floats, count: int) -> Floats:
    """The dots' areas in square points, by the magnitude above the least. Without a magnitude, that of the least."""
    return (3.5 + 3 * np.nan_to_num(excess)) ** 2 * np.clip(20 / np.sqrt(count), 0.2, 1)


def _frame(plan: Axes, latitudes: Floats, longitudes: Floats) -> None:
    """Makes the map a square in kilometres, and draws its coasts and a scale bar."""
    middle = np.array([longitudes.min() + longitudes.max(), latitudes.min() + latitudes.max()]) / 2
    scales = np.array(geodesy.km_per_degree(middle[1]))
    length = 1.3 * max(*(scales * [np.ptp(longitudes), np.ptp(latitudes)]), 1)
    (west, south), (east, north) = middle - length / scales / 2, middle + length / scales / 2
    plan.set(xlim=(west, east), ylim=(south, north), facecolor=_SEA)
    for rings, colour in zip(coasts.within(west - 1, south - 1, east + 1, north + 1), (_LAND, _SEA), strict=True):
        for ring in rings:
            plan.fill(*np.transpose(ring), facecolor=colour, edgecolor=_SHORE, linewidth=0.6, zorder=0)
    bar = shaping.round_below(length / 4)
    plan.plot([0.04, 0.04 + bar / length], [0.03] * 2, "|-", color=NOTE, linewidth=1.1, transform=plan.transAxes)
    plan.text(0.04 + bar / length / 2, 0.042, f"{bar:g} km", ha="center", fontsize=8, transform=plan.transAxes)


def _degrees(plan: Axes, side: Axes, below: Axes) -> None:
    for axis in plan.xaxis, below.xaxis, plan.yaxis, side.yaxis:
        axis.set_major_locator(MaxNLocator(6, steps=[1, 2, 5, 10]))
    label_degrees(below.xaxis, plan.yaxis)
    plan.tick_params(labelbottom=False)
    side.tick_params(labelleft=False, labelbottom=False, labeltop=True, top=True, bottom=False)
    side.xaxis.set_label_position("top")


def _balls(plan: Axes, rows: Sequence[RowMapping], longitudes: Floats, shades: ScalarMappable) -> None:
    """Beach balls of the largest earthquakes, along the upper edge in order of longitude. Quality D is grey."""
    solved = [pair for pair in zip(longitudes, rows, strict=True) if pair[1]["quality"]]
    largest = sorted(solved, key=lambda pair: (pair[1]["quality"] != "D", pair[1]["magnitude"] or 0))[-_MOST_BALLS:]
    for index, (longitude, row) in enumerate(sorted(largest, key=lambda pair: pair[0])):
        x, y = (index + 0.5) / len(largest), 0.99 - _BALL / 2
        line = {"arrowstyle": "-", "color": _SHORE, "linewidth": 0.5, "shrinkA": 0, "shrinkB": 0}
        plan.annotate("", (longitude, row["latitude"]), (x, y), textcoords="axes fraction", arrowprops=line, zorder=2)
        ball = plan.inset_axes((x - _BALL / 2, y - _BALL / 2, _BALL, _BALL))
        colour = _SHORE if row["quality"] == "D" else shades.to_rgba(row["depth"])
        beach_ball.paint(ball, (row["strike"], row["dip"], row["rake"]), colour)
        ball.text(0, -1.15, f"#{row['quake']}", ha="center", va="top", fontsize=7)


def _legend(corner: Axes, shades: ScalarMappable, magnitudes: Floats, count: int) -> None:
    corner.set_axis_off()
    for magnitude in magnitudes[:: len(magnitudes) // 6 + 1]:
        area, label = _areas(magnitude - magnitudes[0], count), f"M {magnitude + 0:g}".replace("-", "−")
        corner.scatter([], [], area, facecolors="none", edgecolors=NOTE, linewidths=0.5, label=label)
    if len(magnitudes):
        corner.legend(loc="center left", frameon=False, labelspacing=0.9, borderaxespad=0)
    bar = corner.figure.colorbar(shades, corner.inset_axes((0.64, 0.03, 0.07, 0.94)), label="km")
    bar.ax.invert_yaxis()
