"""The earth's own signals, from theory."""
