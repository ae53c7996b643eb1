"""The acquirer's science: minute medians, rain counters and the triggers' detectors. Arrays in, arrays out."""
