"""Figures of earthquakes: epicentres, record sections and beach balls."""
