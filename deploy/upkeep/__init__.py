"""Maintenance of a home: checking its settings, backups, verification and rebuilding."""
