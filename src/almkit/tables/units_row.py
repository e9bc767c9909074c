"""A row under the header that gives each column's unit."""

import re
from dataclasses import replace

from almkit.tables.cells import folded, is_missing, is_number, tidy
from almkit.tables.grid import texts
from almkit.tables.table import Table

_UNIT = re.compile(r"[(\[]?(in )?(%|(per ?cent|bps?|basis points|decimals?)\b).*")


def split_units(table: Table) -> tuple[Table, dict[str, str]]:
    """The table without its row of units, if it has one, and that row's words by column."""
    cells = [tidy(texts(column[:1])[0]) for column in table.columns] if len(table) > 1 else []
    if any(map(is_number, cells)) or not any(_UNIT.fullmatch(folded(cell)) for cell in cells):
        return table, {}
    words = {name: cell for name, cell in zip(table.names, cells, strict=True) if not is_missing(cell)}
    return replace(table, columns=[column[1:] for column in table.columns], rows=table.rows[1:]), words
