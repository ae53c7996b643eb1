"""Slow slip on a plate interface: what the monitor, which detects it, shares with the analyst, who studies it."""
