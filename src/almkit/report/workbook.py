"""The report's tables as a workbook, a sheet a table."""

import datetime as dt
import io
import re
import textwrap
from functools import cache
from typing import Any

import pandas as pd
import xlsxwriter

from almkit.report.blocks import STYLES, Cards, Chapter, Chart, Table, Text, plain
from almkit.report.charts import values
from almkit.study.top_record import StudyResults

_HEADER_ROW = 3


def render(results: StudyResults, chapters: list[Chapter]) -> bytes:
    """A sheet of contents, and then a sheet for each table."""
    buffer = io.BytesIO()
    names = {*results.strategies, *results.inputs.assets.cost}
    with xlsxwriter.Workbook(buffer, {"in_memory": True}) as book:
        formats = cache(lambda **options: book.add_format(options))
        contents = book.add_worksheet("Contents")
        contents.set_column(0, 1, 34)
        _write_text(contents, 0, 0, results.title, formats(bold=True, font_size=14))
        _write_text(contents, 1, 0, results.about_data)
        row = _HEADER_ROW
        for chapter in chapters:
            for block in chapter.blocks:
                _write_text(contents, row, 0, chapter.title)
                if isinstance(block, Text):
                    _write_text(contents, row, 1, block.text)
                else:
                    name = _sheet_name(block.table.title, list(book.sheetnames))
                    _write_table(book.add_worksheet(name), block.table, _labels(block, names), formats)
                    contents.write_url(row, 1, f"internal:'{name}'!A1", string=_text(block.table.title))
                row += 1
        for row_after, warning in enumerate(results.warnings, row + 1):
            _write_text(contents, row_after, 0, f"Warning: {warning}")
    return buffer.getvalue()


def _sheet_name(title: str, taken: list[str]) -> str:
    """Excel allows 31 characters, bans some, and ignores case."""
    base = re.sub(r"[\[\]:*?/\\'!\x00-\x1f]", "", plain(title)).strip()
    name = textwrap.shorten(base, 31, placeholder="").rstrip(",") or base[:31]
    copies = 1
    while name.casefold() in [other.casefold() for other in [*taken, "History"]]:
        copies += 1
        name = f"{base[:27]} {copies}"
    return name


def _text(text: object) -> str:
    """XlsxWriter would take anything between <r> and </r> for XML of its own."""
    text = plain(text)
    return f"{text} " if text.startswith("<r>") and text.endswith("</r>") else text


def _write_text(sheet: Any, row: int, column: int, text: object, style: Any = None) -> None:
    sheet.write_string(row, column, _text(text), style)


def _labels(block: Cards | Table | Chart, names: set[str]) -> list[Any]:
    """The row labels: all dates, all numbers or all text. Results keep each kind as text.

    "1.1" may be a name or a branching, so it is a number only where a chart has it on an axis.
    """
    index = block.table.frame.index
    texts = [str(label) for label in index]
    if names.issuperset(texts):
        return texts
    if all(dates := [_date(text) for text in texts]):
        return dates
    if not all(re.fullmatch(r"(0|[1-9][0-9]{0,3})(\.[0-9]+)?", text) for text in texts):
        return texts
    numbers = [float(text) for text in texts]
    plotted = isinstance(block, Chart) and any(trace.get("x") == values(numbers) for trace in block.traces)
    whole = all(text.isdigit() for text in texts)
    return numbers if plotted or whole or pd.api.types.is_numeric_dtype(index) else texts


def _write_table(sheet: Any, table: Table, labels: list[Any], formats: Any) -> None:
    # Only the typed writers are used, so that no text is ever taken for a formula or a link.
    _write_text(sheet, 0, 0, table.title, formats(bold=True, font_size=12))
    _write_text(sheet, 1, 0, table.note)
    headings = list(table.frame.columns)
    for column, heading in enumerate(
        headings + [f"Error of: {name}" for name in headings if table.errors is not None], 1
    ):
        _write_text(sheet, _HEADER_ROW, column, str(heading), formats(bold=True, bottom=1, text_wrap=True))
    for row, (label, (_, cells)) in enumerate(zip(labels, table.rows(), strict=True), _HEADER_ROW + 1):
        if isinstance(label, dt.date):
            sheet.write_datetime(row, 0, label, formats(num_format="yyyy-mm-dd", align="left"))
        elif isinstance(label, float):
            sheet.write_number(row, 0, label, formats(align="left"))
        else:
            _write_text(sheet, row, 0, label)
        errors = [cell._replace(value=cell.error) for cell in cells if table.errors is not None]
        for column, (value, style, best, _) in enumerate(cells + errors, 1):
            if isinstance(value, str):
                _write_text(sheet, row, column, value)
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
    return date if date.year >= 1900 and len(str(label)) == 10 else None  # Excel has no earlier dates
