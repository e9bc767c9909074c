"""A row under the header that gives each column's unit."""

import re
from dataclasses import replace

from almkit.tables.cells import CURRENCY, folded, is_missing, is_number, tidy
from almkit.tables.grid import texts
from almkit.tables.table import Table

_UNIT = re.compile(r"[(\[]?(in )?(%|(per ?cent|bps?|basis points|decimals?)\b).*")
_MONEY_UNIT = re.compile(
    rf"(?i)[(\[]?(in )?(({CURRENCY})(?![a-z]{{3}})|'?000|per |p\.? ?[amw]\b|dd.mm|mm.dd|yyyy|years\b|[a-z4-]+ly\b).*"
)


def split_units(table: Table) -> tuple[Table, dict[str, str]]:
    """The table without its row of units, if it has one, and that row's words by column."""
    cells = [tidy(texts(column[:1])[0]) for column in table.columns] if len(table) > 1 else []
    if any(map(is_number, cells)) or not any(_UNIT.fullmatch(folded(cell)) for cell in cells):
        return table, {}
    words = {name: cell for name, cell in zip(table.names, cells, strict=True) if not is_missing(cell)}
    return replace(table, columns=[column[1:] for column in table.columns], rows=table.rows[1:]), words


def with_units_as_bands(table: Table) -> Table:
    """A list of amounts whose row of units, such as "£ per month", has become the nearest band of each column."""
    cells = [tidy(texts(column[:1])[0]) for column in table.columns] if len(table) > 1 else []
    units = [cell for cell in cells if _MONEY_UNIT.fullmatch(cell)]
    others = [cell for cell in cells if cell and cell not in units]
    if len(units) <= len(others) / 2 or any(re.search("[1-9]", cell) for cell in others):
        return table
    if any(is_number(cell) and re.search("[1-9]", cell) for cell in units):
        return table
    table.passed_over.append(f"row {table.rows[0]}, but for the units that it gives")
    table = replace(table, columns=[column[1:] for column in table.columns], rows=table.rows[1:])
    for position, cell in zip(table.positions, cells, strict=True):
        if cell:
            table.bands.setdefault(position, []).insert(0, cell)
    return table
