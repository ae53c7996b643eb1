"""An incident's picture."""

from collections.abc import Callable

from matplotlib.figure import Figure

from analyst.plots.options import PlotOptions
from analyst.plots.series import compose, from_archive
from common.errors import ApeError
from common.incidents import wording
from common.incidents.incident import Incident
from common.methods.series import Stage
from common.products.reader import Products
from common.times import iso


def draw(products: Products, incident: Incident, stage: Stage, warn: Callable[[str], None]) -> Figure:
    """With an arrow at its start."""
    (channels, span), zone = wording.pictured_with_aftermath(incident), products.network.zone
    if not channels:
        raise ApeError(f"incident {incident.id} has no channel to draw. See `ape incidents show {incident.id}`.")
    options = PlotOptions(
        channels=channels,
        start=iso(span.start, zone),
        end=iso(span.end, zone),
        stage=stage,
        keep_offsets=True,
        title=f"Incident {incident.id}, level {incident.level}: {wording.headline(incident)}",
        arrow=[iso(incident.start, zone)],
        comment=[" ".join(wording.account(incident))],
    )
    return compose.draw(compose.prepare(from_archive.read(products, options), warn))
