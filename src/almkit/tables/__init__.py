"""One reader for every table that almkit takes."""

from almkit.tables.dated import DatedTable, read_dated
from almkit.tables.records import read_table
from almkit.tables.source import FileSpec
from almkit.tables.table import Table

__all__ = ["DatedTable", "FileSpec", "Table", "read_dated", "read_table"]
