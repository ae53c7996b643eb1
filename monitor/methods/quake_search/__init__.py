"""Finds the earthquakes in the triggered records. `finding` is the entry; magnitudes are in common/methods/quakes."""
