"""Figures of earthquakes: a map of many, or one's record section or beach ball."""

from pathlib import Path

from analyst.plots.quakes import beach_ball, epicentres, record_section
from analyst.plots.style import check_suffix, style, write
from analyst.plots.words import Language, translate
from analyst.store.quakes import listing, solutions
from analyst.store.quakes.listing import QuakeFilter
from common.errors import ApeError
from common.products.reader import Products
from common.times import iso_milliseconds


def save(products: Products, wanted: QuakeFilter, kind: str, output: Path, language: Language) -> None:
    check_suffix(output)
    if kind != "map" and len(set(wanted.ids)) != 1:
        raise ApeError(f"--kind {kind} draws one earthquake. Give exactly one ID, from `ape quakes list`.")
    network, rows = products.network, listing.select_quakes(products.connection, wanted)
    if not rows:
        raise ApeError(f"there is nothing to draw. {listing.why_none(products.connection, network)}")
    with style(list(network.stations), language):
        if kind == "map":
            close = bool(wanted.near) or wanted.latitude != (None, None)
            figure = epicentres.draw(rows, network, language, close=close)
        else:
            row = rows[0]
            quake = solutions.load(products.connection, row["origin"])
            size = "" if row["magnitude"] is None else f", {row['magnitude_type']} {row['magnitude']:.1f}"
            time = iso_milliseconds(row["time"], network.zone)[:21].replace("T", " ")
            hypocentre = f"{row['latitude']:.4f}", f"{row['longitude']:.4f}", f"{row['depth']:.1f}"
            place = translate(language, "{0}°, {1}°, {2} km deep", *hypocentre)
            if kind == "section":
                figure = record_section.draw(quake, products, language)
            else:
                figure = beach_ball.draw(quake, language)
            title = f"{translate(language, 'Earthquake {0}', row['quake'])}: {time} ({network.zone})\n{place}{size}"
            figure.suptitle(title.replace(" -", " −"), fontsize=11)
    write(figure, output)
