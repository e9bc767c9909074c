"""One series of history: where it is, what it measures, and in what unit."""

from typing import Literal, Self

import numpy as np
import pandas as pd
from pydantic import model_validator

from almkit.errors import InputError
from almkit.schema import Positive
from almkit.tables.dated import DatedTable
from almkit.tables.source import FileSpec

_DIVISORS = {"decimal": 1, "percent": 100, "basis_points": 10_000}
Unit = Literal["decimal", "percent", "basis_points"]
Compounding = Literal["yearly", "half_yearly", "quarterly", "monthly", "continuous"]
TIMES_A_YEAR = {"yearly": 1, "half_yearly": 2, "quarterly": 4, "monthly": 12}


class Series(FileSpec):
    """A series read from a file or, with `trailing`, worked out from a price index."""

    kind: Literal["return", "price", "yield", "level"]
    """A simple return over each period, an asset's price, a yearly rate, or an index or exchange rate."""
    unit: Unit | None = None
    """Needed unless returns and yields are decimals."""
    column: str | list[str] | None = None
    """The column, if it has another name than the series. Several columns are added together."""
    compounding: Compounding = "yearly"
    """How a yield is quoted."""
    partial: bool = False
    """For an asset that lists late or vanishes: the series may start late or end early."""
    trailing: str | None = None
    """A `level` series: this yield is then its yearly growth over the past `years`."""
    years: Positive | None = None
    """For a `trailing` rate."""

    @model_validator(mode="after")
    def _coherent(self) -> Self:
        if (self.trailing is None) != (self.years is None):
            raise ValueError("`trailing` and `years` go together")
        if self.trailing and (self.kind != "yield" or self.model_fields_set - {"kind", "trailing", "years"}):
            raise ValueError('a trailing rate has kind = "yield", `trailing` and `years`, and no other key')
        if self.kind != "yield" and self.compounding != "yearly":
            raise ValueError("only a yield has a `compounding`")
        if self.kind in ("price", "level") and self.unit not in (None, "decimal"):
            raise ValueError(f"a {self.kind} has no `unit`; is this a return or a yield?")
        if self.partial and self.kind not in ("return", "price"):
            raise ValueError("only a return or a price can be `partial`")
        if self.column == []:
            raise ValueError("`column` names no column")
        return self

    def read(self, name: str, table: DatedTable) -> pd.Series:
        """The observations as decimals, on the file's own dates."""
        names = self.column if isinstance(self.column, list) else [self.column or name]
        columns = [table.column(column) for column in names]
        return sum(column / self._divisor(column.name in table.percent) for column in columns)

    def _divisor(self, marked_percent: bool) -> int:
        if not marked_percent:
            return _DIVISORS[self.unit or "decimal"]
        if self.kind in ("price", "level") or self.unit not in (None, "percent"):
            raise InputError("the column has percent signs, which contradict the series' `kind` or `unit`")
        return 100

    def compounded_yearly(self, yields: pd.Series) -> pd.Series:
        """Yields as quoted, turned into those with yearly compounding."""
        if self.compounding == "yearly":
            return yields
        if self.compounding == "continuous":
            return np.expm1(yields)
        times = TIMES_A_YEAR[self.compounding]
        return (1 + yields / times) ** times - 1
