"""Finds the steps, spikes and stuck stretches of a record."""
