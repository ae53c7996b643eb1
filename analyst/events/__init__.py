"""Triggered and continuous records: their list, their samples, and files for other programs."""
