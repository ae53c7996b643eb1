"""Text tables with a time column and a column a channel, as people and loggers save them (docs/tables.md)."""

from pathlib import Path

from common.formats.data_file import DataFile


def open_table(path: Path) -> DataFile:
    """Recognise a table from the head of the file, or raise `ApeError` with the reason that it is none."""
    # Imported late, so that `decode_text` can be had without loading Arrow.
    from common.formats.tables.structure.sniff import sniff
    from common.formats.tables.table import TextTable

    return TextTable(path, sniff(path))
