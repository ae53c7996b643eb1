"""Hourly values from minute values, and daily values from hourly ones."""
