"""The fault-injection trial. docs/faults.md describes it."""
