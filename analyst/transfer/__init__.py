"""Brings the acquirers' data into the archive, and withdraws imports."""
