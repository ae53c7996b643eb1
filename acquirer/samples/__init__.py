"""Checks arriving samples against the constants, and turns them into the buffer's minute counts."""
