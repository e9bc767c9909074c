"""One reader for every table that almkit takes. It is reached through `almkit.read`, so only its options are public."""

from almkit.tables.dated import DatedTable as DatedTable
from almkit.tables.dated import read_dated as read_dated
from almkit.tables.records import read_table as read_table
from almkit.tables.source import FileSpec
from almkit.tables.table import Table as Table

__all__ = ["FileSpec"]
