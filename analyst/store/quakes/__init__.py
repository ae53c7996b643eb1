"""The catalogue of earthquakes: its tables and queries."""
