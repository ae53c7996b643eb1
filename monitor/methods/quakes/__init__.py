"""Finds the earthquakes in the triggered records."""
