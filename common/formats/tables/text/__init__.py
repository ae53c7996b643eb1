"""From a table's bytes to lines, cells and numbers."""
