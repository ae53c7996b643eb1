"""Onsets of P and S, and the end of motion, on one station's seismogram."""

from common.methods.quakes.picking.coda_end import extrapolated_end, motion_end
from common.methods.quakes.picking.detection import Onset, onsets
from common.methods.quakes.picking.readings import refine, snap
from common.methods.quakes.picking.single_station import pick

__all__ = ["Onset", "extrapolated_end", "motion_end", "onsets", "pick", "refine", "snap"]
