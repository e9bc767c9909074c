"""A sheet of an xlsx, xls or ods workbook into cells."""

import datetime as dt
import io
import re
import struct
import zipfile
import zlib
from typing import Any
from xml.etree.ElementTree import ParseError

from python_calamine import CalamineError, CalamineWorkbook

from almkit.errors import InputError, listing, located, unknown
from almkit.tables import sizes, xls
from almkit.tables.cells import EXACT, UNSAVED, folded, is_number
from almkit.tables.extents import Extent, ods_extents, xlsx_extent
from almkit.tables.faulty_cells import restore_faults, xlsx_sheet, zipped_faults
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
    struct.error,
)
_FROM_1904 = re.compile(rb"""date1904=["'](1|true)|null-date[^<>]*date-value=["']1904""")


def read_sheet(data: bytes, sheet: str | None) -> Grid:
    """The sheet that is named, or else the only one that holds numbers."""
    try:
        survey = None if data.startswith(b"PK") else xls.survey(data)
        for extent in survey.extents if survey else _unpacked_extents(data):
            extent.check()
        book = CalamineWorkbook.from_filelike(io.BytesIO(data))
        name, found = _chosen(book, data, sheet)
        rows = [[_cell(value) for value in row] for row in found.to_python(skip_empty_area=False)]
        restore_faults(
            rows, survey.faults[book.sheet_names.index(name)] if survey else zipped_faults(data, name)
        )
        from_1904 = survey.from_1904 if survey else _is_from_1904(data)
    except BaseException as error:
        # A panic in the library is no Exception, and has no name that can be imported.
        if not isinstance(error, _BROKEN) and type(error).__name__ != "PanicException":
            raise
        raise InputError(f"it is not a workbook that can be opened ({error})") from error
    grid = Grid.of_rows(rows, sheet=name, from_1904=from_1904)
    if others := [f"'{other}'" for other in book.sheet_names if other != name]:
        reason = "" if sheet else ", where no table of numbers was found"
        grid.passed_over.append(f"the sheet{'s' * (len(others) > 1)} {listing(others)}{reason}")
    if any(UNSAVED in row for row in rows):
        grid.warnings.append(
            "some formulas have no saved value. Open the workbook in a spreadsheet and save it."
        )
    return grid


def _chosen(book: CalamineWorkbook, data: bytes, sheet: str | None) -> tuple[str, Any]:
    names = book.sheet_names
    if sheet is not None:
        names = [n for n in names if n == sheet] or [n for n in names if folded(n) == folded(sheet)]
        if not names:
            raise InputError(unknown("sheet", sheet, book.sheet_names))
    if data.startswith(b"PK"):  # xlsx sheets are loaded one by one, so those not asked for cost nothing
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            for name in names:
                with located(f"sheet '{name}'"):
                    xlsx_extent(xlsx_sheet(archive, name)).check()
    sheets = {name: book.get_sheet_by_name(name) for name in names}
    if len(sheets) > 1:
        sheets = {name: found for name, found in sheets.items() if _holds_numbers(found)}
    if len(sheets) != 1:
        choices = listing(f"'{name}'" for name in sheets or names)
        raise InputError(f"the table could be on any of the sheets {choices}. {settle('sheet')}")
    return next(iter(sheets.items()))


def _cell(value: Any) -> str:
    if isinstance(value, str):
        return value.replace(EXACT, "")
    if isinstance(value, float | int) and not isinstance(value, bool):
        return EXACT + repr(value).removesuffix(".0")
    return value.isoformat() if isinstance(value, dt.date) else str(value)


def _holds_numbers(sheet: Any) -> bool:
    rows = ([_cell(value).strip() for value in row] for row in sheet.to_python(nrows=300) if sheet.height)
    return sum(sum(map(bool, row)) > 1 and any(map(is_number, row)) for row in rows) > 1


def _unpacked_extents(data: bytes) -> list[Extent]:
    """Check the archive's size, and measure the sheets of ods, which are all loaded as soon as it is opened."""
    extents = []
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        unpacked = sum(entry.file_size for entry in archive.infolist())
        sizes.require("bytes when unpacked", unpacked, sizes.UNPACKED_BYTES)
        for entry in archive.infolist():
            # Reading stops at the declared size and checks the sum, so a false size is caught here.
            with archive.open(entry) as file:
                content = file.read(entry.file_size + 1)
            if entry.filename == "content.xml":
                extents += ods_extents(content)
    return extents


def _is_from_1904(data: bytes) -> bool:
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        parts = [
            name for name in archive.namelist() if name.lower().endswith(("workbook.xml", "content.xml"))
        ]
        return any(_FROM_1904.search(archive.read(name)) for name in parts)
