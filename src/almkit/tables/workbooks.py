"""A sheet of an xlsx, xls or ods workbook into cells."""

import datetime as dt
import io
import re
import zipfile
import zlib
from typing import Any
from xml.etree.ElementTree import ParseError

from python_calamine import CalamineError, CalamineWorkbook

from almkit.errors import InputError, listing, unknown
from almkit.tables import sizes
from almkit.tables.cells import EXACT, UNSAVED, folded, is_number
from almkit.tables.faulty_cells import column_number, restore_faults
from almkit.tables.grid import Grid
from almkit.tables.source import settle

_BROKEN = (
    CalamineError,
    zipfile.BadZipFile,
    zlib.error,
    ParseError,
    LookupError,
    RuntimeError,
    ValueError,
    EOFError,
    OSError,
)


def read_sheet(data: bytes, sheet: str | None) -> Grid:
    try:
        if data.startswith(b"PK"):
            _check_sizes(data)
        book = CalamineWorkbook.from_filelike(io.BytesIO(data))
        names = book.sheet_names
        if sheet is not None:
            names = [n for n in names if n == sheet] or [n for n in names if folded(n) == folded(sheet)]
            if not names:
                raise InputError(unknown("sheet", sheet, book.sheet_names))
        sheets = {name: book.get_sheet_by_name(name) for name in names}
        if len(sheets) > 1:
            sheets = {name: found for name, found in sheets.items() if _holds_numbers(found)}
        if len(sheets) != 1:
            choices = listing(f"'{name}'" for name in sheets or names)
            raise InputError(f"the table could be on any of the sheets {choices}. {settle('sheet')}")
        [(name, found)] = sheets.items()
        rows = [[_cell(value) for value in row] for row in found.to_python(skip_empty_area=False)]
        if data.startswith(b"PK"):
            restore_faults(rows, data, name)
    except _BROKEN as error:
        raise InputError(f"it is not a workbook that can be opened ({error})") from error
    notes = [f"read the sheet '{name}', the only one with numbers."] if len(names) > 1 else []
    grid = Grid.of_rows(rows, sheet=name, notes=notes)
    if any(UNSAVED in row for row in rows):
        grid.warnings.append(
            "some formulas have no saved value. Open the workbook in a spreadsheet and save it."
        )
    return grid


def _cell(value: Any) -> str:
    if isinstance(value, str):
        return value.replace(EXACT, "")
    if isinstance(value, float | int) and not isinstance(value, bool):
        return EXACT + repr(value).removesuffix(".0")
    return value.isoformat() if isinstance(value, dt.date) else str(value)


def _holds_numbers(sheet: Any) -> bool:
    rows = ([_cell(value).strip() for value in row] for row in sheet.to_python(nrows=300) if sheet.height)
    return sum(sum(map(bool, row)) > 1 and any(map(is_number, row)) for row in rows) > 1


def _check_sizes(data: bytes) -> None:
    """A sheet is held as a full rectangle, so one far cell costs as much as a full sheet."""
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        unpacked = sum(entry.file_size for entry in archive.infolist())
        sizes.require("bytes when unpacked", unpacked, sizes.UNPACKED_BYTES)
        for entry in archive.infolist():
            # Reading stops at the declared size and checks the sum, so a false size is caught here.
            with archive.open(entry) as file:
                content = file.read(entry.file_size + 1)
            if entry.filename == "content.xml":
                sizes.require("cells in a sheet", _ods_extent(content), sizes.SHEET_CELLS)
            elif b"sheetData" in content:
                sizes.require("cells in a sheet", _xlsx_extent(content), sizes.SHEET_CELLS)


def _xlsx_extent(content: bytes) -> int:
    rows, letters = 0, {b""}
    for cell in re.finditer(
        rb"""<(?:\w+:)?c\s[^<>]*?\br=["']([A-Za-z]{1,7})(\d{1,12})["'][^<>]*(?<!/)>""", content
    ):
        letters.add(cell[1])
        rows = max(rows, int(cell[2]))
    return rows * max(map(column_number, letters))


def _ods_extent(content: bytes) -> int:
    most = row = rows = column = columns = 0
    for tag in re.finditer(rb"<table:(table|table-row|(?:covered-)?table-cell)([\s/][^<>]*)?>", content):
        repeats = re.search(rb'repeated="(\d{1,12})"', tag[2] or b"")
        count = int(repeats[1]) if repeats else 1
        if tag[1] == b"table":
            row = rows = columns = 0
        elif tag[1] == b"table-row":
            row, column = row + count, 0
        else:
            column += count
            if b"value-type" in (tag[2] or b""):
                rows, columns = row, max(columns, column)
                most = max(most, rows * columns)
    return most
