"""How far a sheet reaches. It is held as a full rectangle, so one far cell costs as much as a full sheet."""

import re
from dataclasses import dataclass

from almkit.errors import InputError
from almkit.tables import sizes
from almkit.tables.faulty_cells import column_number

_XLSX_TAG = re.compile(
    rb"""<(?:\w+:)?(?:(row)|c)(?=[\s/>])(?:[^<>]*?\sr=["']([A-Za-z]{0,7})(\d{1,12})["'])?[^<>]*?(/>|></|>)"""
)
_ODS_TAG = re.compile(rb"<table:(table|table-row|(?:covered-)?table-cell)([\s/][^<>]*)?>")


@dataclass
class Extent:
    """The last row and column that hold something, counted from 1, and how many cells do."""

    rows: int = 0
    columns: int = 0
    filled: int = 0

    def add(self, row: int, column: int, count: int = 1) -> None:
        """Count filled cells that reach as far as this row and column."""
        self.rows = max(self.rows, row)
        self.columns = max(self.columns, column)
        self.filled += count

    def check(self) -> None:
        """Refuse a sheet that is too large, or large and all but empty."""
        cells = self.rows * self.columns
        if cells > max(sizes.SPARSE_SHEET_CELLS, sizes.CELLS_PER_FILLED_CELL * self.filled):
            raise InputError(
                f"it has {cells:,} cells in a sheet, as far as row {self.rows} and column {_letters(self.columns)}, "
                f"and only {self.filled:,} are filled, which is past the limit. Delete the stray cells far from "
                "the table (Ctrl+End leads there), or copy the table to a new workbook"
            )
        sizes.require("cells in a sheet", cells, sizes.SHEET_CELLS)


def _letters(column: int) -> str:
    return _letters((column - 1) // 26) + chr(ord("A") + (column - 1) % 26) if column else ""


def xlsx_extent(content: bytes) -> Extent:
    """Of one sheet's XML. A row or cell that gives no address follows the one before."""
    extent = Extent()
    numbers: dict[bytes, int] = {}
    row = column = 0
    for tag in _XLSX_TAG.finditer(content):
        is_row, letters, digits, ending = tag.groups()
        if is_row:
            row = int(digits) if digits else row + 1
            column = 0
            continue
        if letters and letters not in numbers:
            numbers[letters] = column_number(letters)
        column = numbers[letters] if letters else column + 1
        if ending == b">":
            extent.add(int(digits) if digits else row, column)
    return extent


def ods_extents(content: bytes) -> list[Extent]:
    """Of every sheet."""
    extents = [Extent()]
    row = height = column = 0
    for tag in _ODS_TAG.finditer(content):
        attributes = tag[2] or b""
        repeats = re.search(rb"""repeated=["'](\d{1,12})""", attributes)
        count = int(repeats[1]) if repeats else 1
        if tag[1] == b"table":
            extents.append(Extent())
            row = 0
        elif tag[1] == b"table-row":
            height = count
            row += count
            column = 0
        else:
            column += count
            if b"value-type" in attributes or b":formula=" in attributes:
                extents[-1].add(row, column, height * count)
    return extents
