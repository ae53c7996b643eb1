"""Minute counts in a database, and the minute, hourly and daily values that follow from them."""
