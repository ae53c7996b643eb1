"""The tables and queries that the monitor and the analyst both have."""
