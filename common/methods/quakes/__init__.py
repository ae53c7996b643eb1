"""Earthquakes: picks, hypocentres, magnitudes, mechanisms and wave parameters (Matsumura et al. 1988, 2.5 to 2.9)."""
