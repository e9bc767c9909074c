"""Reading the user's files."""

from almkit.tables.dated import DatedTable, read_dated
from almkit.tables.source import FileSpec, Source

__all__ = ["DatedTable", "FileSpec", "Source", "read_dated"]
