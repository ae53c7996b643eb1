"""Triggered and continuous records, as the monitor and the analyst keep them."""

from common.store.records.reading import Record, Trace, find, listed, traces
from common.store.records.taking import take

__all__ = ["Record", "Trace", "find", "listed", "take", "traces"]
