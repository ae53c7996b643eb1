"""Reads data files and hands their samples to the acquirer, over the wire like any other sender."""
