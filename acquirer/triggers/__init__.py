"""Runs the triggers over the stored samples, and puts their records into the buffer."""
