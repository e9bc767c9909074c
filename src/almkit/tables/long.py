"""Long tables, in which a key column says which series each row belongs to."""

import re
from typing import NamedTuple

import numpy as np

from almkit.errors import InputError, unknown
from almkit.tables.cells import folded
from almkit.tables.grid import Rows
from almkit.tables.table import Table

_KEY_WORDS = {"series", "key", "name", "ticker", "symbol", "variable", "asset", "series id", "code", "id"}
_VALUE_WORDS = {"value", "values", "obs value", "observation", "wert", "valeur", "valor"}


class Keys(NamedTuple):
    """The columns of a long table that say which series a row belongs to, and the labels that they make."""

    places: list[int]
    labels: list[str]
    codes: Rows
    """Which label each row has."""


def _is_value(name: str) -> bool:
    """A code may be followed by its label, after a colon."""
    return folded(name).partition(":")[0] in _VALUE_WORDS


def value_columns(table: Table, numeric: list[int]) -> list[int]:
    """The column named as the value, if there is one; other numbers then only describe it."""
    return [place for place in numeric if _is_value(table.names[place])] or numeric


def find_keys(table: Table, places: list[int], text: list[int], days: Rows) -> Keys | None:
    """None for a wide table. `days` numbers the dates."""
    if table.spec.key_column is not None:
        place = table.place(table.spec.key_column)
        if place is None:
            raise InputError(f"{table.name}: {unknown('key_column', table.spec.key_column, table.names)}")
        return _keys(table, [place])
    dates = int(days.max()) + 1
    named = [place for place in text if folded(table.names[place]) in _KEY_WORDS]
    if len(days) < 1.4 * dates:
        valued = any(_is_value(table.names[place]) for place in places)
        return _keys(table, named[:1]) if named and valued else None
    described = [p for p in text if p not in named and not re.search("flag|status", folded(table.names[p]))]
    singles = []
    for place in named + described:
        found = _keys(table, [place])
        if _repeats(found, days) == 0:
            return found
        if len(found.labels) > 1:
            singles.append(found)
    varying = [found.places[0] for found in singles]
    if len(varying) > 1 and _repeats(found := _keys(table, varying), days) == 0:
        return found
    # Keys such as maturities are numbers; they show by filling a grid with the dates.
    for place in places if len(places) == 2 and not varying else ():
        found = _keys(table, [place])
        if _repeats(found, days) == 0 and len(found.labels) * dates <= 1.25 * len(days) and dates > 2:
            return found
    # The likeliest key is at fault somewhere; reading by it names the rows.
    return min(singles, key=lambda found: _repeats(found, days), default=None)


def _keys(table: Table, columns: list[int]) -> Keys:
    labels, codes = table.labels(columns[0])
    for place in columns[1:]:
        more, more_codes = table.labels(place)
        pairs, codes = np.unique(codes * len(more) + more_codes, return_inverse=True)
        labels = [f"{labels[pair // len(more)]} {more[pair % len(more)]}".strip() for pair in pairs]
    merged = {label: code for code, label in enumerate(dict.fromkeys(labels))}
    if len(merged) < len(labels):
        codes = np.array([merged[label] for label in labels])[codes]
    return Keys(columns, list(merged), codes)


def _repeats(keys: Keys, days: Rows) -> int:
    """How many rows repeat a key and a date."""
    cells = keys.codes * (days.max() + 1) + days
    return len(cells) - int(
        np.count_nonzero(np.bincount(cells)) if cells.max() < 4 * len(cells) else len(np.unique(cells))
    )
