"""Exports of the archive, as files or as other libraries' objects."""
