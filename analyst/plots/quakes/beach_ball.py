"""Mechanisms on the lower hemisphere, in equal area, with the quadrants of compression dark."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import Circle
from numpy.typing import ArrayLike

from analyst.plots.style import FAINT, INK, MARK
from analyst.plots.words import Language, translate
from common.arrays import Floats
from common.errors import ApeError
from common.methods.quakes import mechanism
from common.methods.quakes.data_classes import Quake

_COMPRESSION = "#a9bfd6"


def projected(azimuths: ArrayLike, takeoffs: ArrayLike) -> Floats:
    """East and north in the unit circle. An upward ray is drawn at its opposite, whose radiation is the same."""
    north, east, down = np.moveaxis(mechanism.directions(azimuths, takeoffs), -1, 0)
    return np.array([east, north]) * np.where(down < 0, -1, 1) / np.sqrt(1 + np.abs(down))


def paint(axes: Axes, plane: mechanism.Plane | None, colour: ArrayLike = _COMPRESSION) -> None:
    """Fills the axes with the ball."""
    axes.set(xlim=(-1.05, 1.05), ylim=(-1.05, 1.05), aspect="equal")
    axes.set_axis_off()
    if plane:
        rays = np.meshgrid(np.linspace(0, 360, 181), np.linspace(0, 90, 46))
        (east, north), amplitudes = projected(*rays), mechanism.radiation(*plane, *rays)
        axes.contourf(east, north, amplitudes, [-2, 0, 2], colors=["white", colour])
        axes.contour(east, north, amplitudes, [0], colors=INK, linewidths=0.7)
    axes.add_patch(Circle((0, 0), 1, fill=False, edgecolor=INK, linewidth=0.9))


def draw(quake: Quake, language: Language) -> Figure:
    """Without a mechanism, the polarities are drawn alone."""
    found = quake.mechanism
    clear = [each for each in quake.arrivals if each.reading.polarity and each.weight > 0]
    if not clear and not found:
        raise ApeError("that earthquake has no mechanism, and no polarity. Read some on the page Earthquakes.")
    figure = Figure((6, 7.2), layout="constrained")
    axes = figure.subplots()
    plane = (found.strike, found.dip, found.rake) if found else None
    paint(axes, plane)
    axes.set(xlim=(-1.15, 1.15), ylim=(-1.08, 1.12))
    axes.plot([0, 0], [1, 1.03], color=INK, linewidth=0.9)
    axes.text(0, 1.04, "N", ha="center", va="bottom")
    for polarity, colour, label in (1, INK, translate(language, "up")), (-1, "white", translate(language, "down")):
        own = [each for each in clear if each.reading.polarity == polarity]
        places = projected([each.azimuth for each in own], [each.takeoff for each in own])
        axes.plot(*places, "o", color=colour, markeredgecolor=INK, markersize=7, label=label)
        for each, place in zip(own, places.T, strict=True):
            axes.annotate(each.reading.station, place, (5, 3), textcoords="offset points", fontsize=7, color=FAINT)
    axes.legend(loc="upper left", frameon=False, borderaxespad=0, handletextpad=0.1, borderpad=0)
    lines = [translate(language, "These polarities give no mechanism.")]
    if found and plane:
        principal = mechanism.principal_axes(*plane)
        for name in "PT":
            east, north = projected(principal[name][0], 90 - principal[name][1])
            axes.text(east, north, name, color=MARK, fontsize=15, ha="center", va="center")
        angles = (round(angle) for angle in (*plane, *mechanism.auxiliary(*plane)))
        directions = (f"{angle:.0f}" for angle in (*principal["P"], *principal["T"]))
        grade = found.quality, f"{found.uncertainty:.0f}", found.polarities, f"{100 * found.misfit:.0f}"
        lines = [
            translate(language, "Strike / dip / rake: {0} / {1} / {2} and {3} / {4} / {5}", *angles),
            translate(language, "Azimuth / plunge: P {0} / {1}, T {2} / {3}", *directions),
            translate(language, "Quality {0}: uncertain by {1}°, {2} polarities, misfit {3} %", *grade),
        ]
    lines.append(translate(language, "Lower hemisphere, equal area"))
    figure.supxlabel("\n".join(lines).replace(" -", " −"), fontsize=9, linespacing=1.6)
    return figure
