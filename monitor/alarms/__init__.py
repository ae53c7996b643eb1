"""Runs the detectors, and joins their findings into alarms."""
