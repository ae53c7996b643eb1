"""Plots of channels against time, tilt vectors and strain tensors: `ape plot` and the weekly sheet."""
