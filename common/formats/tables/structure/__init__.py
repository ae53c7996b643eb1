"""A table's layout, found from the head of its file: separator, header, units and time columns."""
