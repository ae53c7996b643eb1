"""Onsets of P and S, and the end of motion, on one station's seismogram."""

from common.methods.quakes.picking.detection import Onset, onsets
from common.methods.quakes.picking.ending import motion_end, undisturbed_end
from common.methods.quakes.picking.readings import refine, snap
from common.methods.quakes.picking.single_station import pick

__all__ = ["Onset", "motion_end", "onsets", "pick", "refine", "snap", "undisturbed_end"]
