"""Triggered and continuous records, as the monitor and the analyst keep them."""

from common.store.records.reading import RecordTrace, TriggeredRecord, find, listed, traces
from common.store.records.taking import take

__all__ = ["RecordTrace", "TriggeredRecord", "find", "listed", "take", "traces"]
