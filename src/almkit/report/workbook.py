"""The report's tables as a workbook, a sheet a table."""

import datetime as dt
import io
import re
import textwrap
from functools import cache
from typing import Any

import pandas as pd
import xlsxwriter

from almkit.report.blocks import STYLES, Chapter, Table, Text
from almkit.study import Results

_HEADER_ROW = 3


def render(results: Results, chapters: list[Chapter]) -> bytes:
    buffer = io.BytesIO()
    with xlsxwriter.Workbook(buffer, {"in_memory": True}) as book:
        formats = cache(lambda **options: book.add_format(options))
        contents = book.add_worksheet("Contents")
        contents.set_column(0, 1, 34)
        contents.write_string(0, 0, results["title"], formats(bold=True, font_size=14))
        contents.write_string(1, 0, results["about_data"])
        row = _HEADER_ROW
        for chapter in chapters:
            for block in chapter.blocks:
                contents.write_string(row, 0, chapter.title)
                if isinstance(block, Text):
                    contents.write_string(row, 1, block.text)
                else:
                    name = _sheet_name(block.table.title, list(book.sheetnames))
                    _write_table(book.add_worksheet(name), block.table, formats)
                    contents.write_url(row, 1, f"internal:'{name}'!A1", string=block.table.title)
                row += 1
        for row_after, warning in enumerate(results["warnings"], row + 1):
            contents.write_string(row_after, 0, f"Warning: {warning}")
    return buffer.getvalue()


def _sheet_name(title: str, taken: list[str]) -> str:
    """Excel allows 31 characters, bans some, and ignores case."""
    base = re.sub(r"[\[\]:*?/\\'!\x00-\x1f]", "", title).strip()
    name, copies = textwrap.shorten(base, 31, placeholder="").rstrip(",") or base[:31], 1
    while name.casefold() in [other.casefold() for other in [*taken, "History"]]:
        copies += 1
        name = f"{base[:27]} {copies}"
    return name


def _write_table(sheet: Any, table: Table, formats: Any) -> None:
    # Only the typed writers are used, so that no text is ever taken for a formula or a link.
    sheet.write_string(0, 0, table.title, formats(bold=True, font_size=12))
    sheet.write_string(1, 0, table.note)
    headings = list(table.frame.columns)
    for column, heading in enumerate(
        headings + [f"Error of: {name}" for name in headings if table.errors is not None], 1
    ):
        sheet.write_string(_HEADER_ROW, column, str(heading), formats(bold=True, bottom=1, text_wrap=True))
    for row, (label, cells) in enumerate(table.rows(), _HEADER_ROW + 1):
        if (date := _date(label)) is not None:
            sheet.write_datetime(row, 0, date, formats(num_format="yyyy-mm-dd", align="left"))
        elif re.fullmatch(r"(0|[1-9]\d{0,3})(\.\d+)?", str(label)):
            sheet.write_number(row, 0, float(label), formats(align="left"))
        else:
            sheet.write_string(row, 0, str(label))
        errors = [cell._replace(value=cell.error) for cell in cells if table.errors is not None]
        for column, (value, style, best, _) in enumerate(cells + errors, 1):
            if isinstance(value, str):
                sheet.write_string(row, column, value)
            elif not pd.isna(value):
                sheet.write_number(row, column, value, formats(num_format=STYLES[style][1], bold=best))
    sheet.set_column(0, 0, min(60, max([10, *(len(str(label)) for label in table.frame.index)]) + 2))
    sheet.set_column(1, 2 * len(headings) + 1, 16)
    sheet.freeze_panes(_HEADER_ROW + 1, 1)


def _date(label: object) -> dt.date | None:
    try:
        date = dt.datetime.strptime(str(label), "%Y-%m-%d")
    except ValueError:
        return None
    return date if date.year >= 1900 else None  # Excel has no earlier dates
