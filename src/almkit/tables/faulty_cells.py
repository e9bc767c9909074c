"""A workbook's error cells and uncalculated formulas, which the workbook library hands over as empty."""

import io
import re
import zipfile
from collections.abc import Iterable, Iterator
from xml.etree import ElementTree
from xml.etree.ElementTree import Element

from almkit.tables import sizes
from almkit.tables.cells import UNSAVED

Fault = tuple[int, int, str]
"""Row and column, counted from 0, and the text to put there."""


def zipped_faults(data: bytes, sheet: str) -> Iterator[Fault]:
    """Those of an xlsx or ods sheet."""
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        if "content.xml" in archive.namelist():
            return _ods_faults(archive.read("content.xml"), sheet)
        return _xlsx_faults(xlsx_sheet(archive, sheet))


def restore_faults(rows: list[list[str]], faults: Iterable[Fault]) -> None:
    """Write them into a sheet's rows as text, so that they fare as they would in CSV."""
    for row, column, text in faults:
        sizes.require("cells in a sheet", max(len(rows), row + 1) * (column + 1), sizes.SHEET_CELLS)
        rows.extend([] for _ in range(row + 1 - len(rows)))
        rows[row] += [""] * (column + 1 - len(rows[row]))
        rows[row][column] = text


def column_number(letters: bytes) -> int:
    """A is 1 and AA is 27."""
    return sum((letter % 32) * 26**k for k, letter in enumerate(reversed(letters)))


def _local(name: str) -> str:
    """Without its namespace, which differs between versions of a format."""
    return name.rpartition("}")[2]


def _attributes(element: Element) -> dict[str, str]:
    return {_local(name): value for name, value in element.items()}


def xlsx_sheet(archive: zipfile.ZipFile, sheet: str) -> bytes:
    """A sheet's XML, or nothing if the workbook is of another kind."""
    parts = {name.lower().replace("\\", "/"): name for name in archive.namelist()}
    if "xl/workbook.xml" not in parts:  # xlsb, which is not XML
        return b""

    def part(name: str) -> bytes:
        return archive.read(parts["xl/" + name.lower().removeprefix("/").removeprefix("xl/")])

    sheets = ElementTree.fromstring(part("workbook.xml")).iterfind(".//{*}sheet")
    links = ElementTree.fromstring(part("_rels/workbook.xml.rels"))
    ids = {found.get("name"): _attributes(found)["id"] for found in sheets}
    return part({link.get("Id"): link.attrib["Target"] for link in links}[ids[sheet]])


def _xlsx_faults(content: bytes) -> Iterator[Fault]:
    if not re.search(rb"""t=["']e["']|[<:]f[\s/>]""", content):
        return
    row = 0
    for _, element in ElementTree.iterparse(io.BytesIO(content)):
        if _local(element.tag) != "row":
            continue
        # A row or cell that gives no address follows the one before.
        row = int(element.get("r", row + 1))
        column = 0
        for cell in element:
            address = re.fullmatch(r"([A-Za-z]+)([1-9]\d*)", cell.get("r", ""))
            row, column = (
                (int(address[2]), column_number(address[1].encode())) if address else (row, column + 1)
            )
            held = {_local(child.tag): child.text for child in cell}
            kind = cell.get("t")
            saved = held.get("v") or "is" in held or (kind == "str" and "v" in held)
            if kind == "e":
                yield row - 1, column - 1, held.get("v") or "#ERROR"
            elif "f" in held and not saved:
                yield row - 1, column - 1, UNSAVED
        element.clear()


def _ods_faults(content: bytes, sheet: str) -> Iterator[Fault]:
    if b'value-type="error"' not in content and b":formula=" not in content:
        return
    tables = ElementTree.fromstring(content).iterfind(".//{*}spreadsheet/{*}table")
    table = {_attributes(found).get("name"): found for found in tables}[sheet]
    bottom = 0
    for element in table.iterfind(".//{*}table-row"):
        top = bottom
        bottom = bottom + int(_attributes(element).get("number-rows-repeated", 1))
        right = 0
        for cell in element:
            left = right
            right = right + int(_attributes(cell).get("number-columns-repeated", 1))
            if text := _ods_fault(cell):
                sizes.require("cells in a sheet", bottom * right, sizes.SHEET_CELLS)
                yield from (
                    (row, column, text) for row in range(top, bottom) for column in range(left, right)
                )


def _ods_fault(cell: Element) -> str | None:
    kinds = [value for name, value in cell.items() if _local(name) == "value-type"]
    if "error" in kinds:
        return cell.findtext("{*}p") or "#ERROR"
    return UNSAVED if "formula" in _attributes(cell) and not kinds and not len(cell) else None
