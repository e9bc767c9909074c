"""Liabilities from the actuary's yearly cash flows."""

import datetime as dt
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any, Literal

import numpy as np

from almkit.arrays import Array
from almkit.errors import InputError, unknown
from almkit.liabilities.benefits import Benefits, Increase, Indexation, index
from almkit.liabilities.cash_flows import CashFlows
from almkit.liabilities.tranches import Rule, in_payment
from almkit.liabilities.valued import CashFlowModel, FullBasis
from almkit.market import Paths
from almkit.market.paths import coming_year
from almkit.schema import Rate, Spec
from almkit.tables.cells import folded
from almkit.tables.records import read_table
from almkit.tables.source import TableFile
from almkit.tables.table import Table

_BUILT_IN: dict[str, Rule] = {"fixed": 0.0, "none": 0.0, "nominal": 0.0, "inflation": Indexation()}
_ROOM_TO_LIVE_LONGER = 12


class FlowColumn(Spec):
    """A column of payments."""

    group: str | None = None
    """By default the column's name."""
    increase: Increase = 0.0
    """A fixed rate, "inflation", or a table of how inflation is followed."""


class GivenCashFlows(CashFlowModel, TableFile):
    """A row a `year`, with the `columns` named here; or the columns year, group, indexation and amount."""

    model: Literal["cash_flows"] = "cash_flows"
    columns: dict[str, FlowColumn] = {}
    """By name, the columns of payments."""
    indexation: dict[str, Increase] = {}
    """What the names in a column `indexation` mean; "fixed" and "inflation" are known."""
    assumed_inflation: Rate | None = None
    """The inflation that the amounts already allow for; 0 if they are in today's money."""
    timing: Literal["start", "middle", "end"] = "middle"
    """When in its year an amount is paid. Year 1 starts today."""

    @property
    def in_arrears(self) -> bool:
        return self.timing == "end"

    def _reader(
        self, benefits: Benefits | None, today: Paths, facts: dict[str, Any], warnings: list[str]
    ) -> Callable[[FullBasis], CashFlows]:
        for basis in (self, *self.bases.values()):
            if basis.model_fields_set & {"salary_growth", "mortality", "measure"}:
                raise InputError(
                    "`salary_growth`, `mortality` and `measure` are for members; cash flows have them built in"
                )
        table = read_table(self, ("year", "amount", *self.columns))
        years = _years(table, today.closing_dates()[-1], warnings)
        tranches = []
        for (group, rule), amounts in self._streams(table, years, warnings).items():
            if isinstance(rule, Indexation) and self.assumed_inflation is None:
                raise InputError(
                    "give `assumed_inflation`: the rate that the amounts allow for, or 0 for today's money"
                )
            payments = np.zeros((len(amounts) + _ROOM_TO_LIVE_LONGER, 3))
            payments[int(self.timing == "end") :][: len(amounts), int(self.timing == "middle")] = amounts
            tranche = in_payment(group, payments, rule, lead=0.5 * (self.timing == "middle"))
            if self.assumed_inflation:
                assumed = np.full((len(payments) + 1, 1), self.assumed_inflation)
                tranche = replace(
                    tranche, payments=payments[None] / tranche.increases(partial(index, inflation=assumed))
                )
            tranches.append(tranche)
        if years.min():
            warnings.append(
                f"{table.name}: it starts in year {years.min() + 1} from today, so nothing is paid before then."
            )
        if self.assumed_inflation is not None and not any(
            isinstance(own.increase, Indexation) for own in tranches
        ):
            warnings.append(f"{table.name}: no payment follows inflation. Give those that do an `increase`.")
        warnings += table.named_warnings
        return lambda basis: CashFlows(tuple(tranches), basis.discount_rate)

    def _streams(self, table: Table, years: np.ndarray, warnings: list[str]) -> dict[tuple[str, Rule], Array]:
        """Amounts by year, for each group and rule of increase."""
        parts: list[tuple[str, Rule, str, np.ndarray]] = []
        if "amount" in table and not self.columns:
            rules = _BUILT_IN | {folded(name): rule for name, rule in self.indexation.items()}
            groups, kinds = (
                table.texts(key) if key in table else [other] * len(table)
                for key, other in (("group", "pensions"), ("indexation", "fixed"))
            )
            for group, kind in dict.fromkeys(zip(groups, kinds, strict=True)):
                if folded(kind) not in rules:
                    raise InputError(
                        f"{table.name}: {unknown('indexation', kind, rules)} Define it under `indexation`"
                    )
                parts.append(
                    (
                        group,
                        rules[folded(kind)],
                        "amount",
                        (np.array(groups) == group) & (np.array(kinds) == kind),
                    )
                )
        elif self.columns:
            parts = [
                (own.group or name, own.increase, name, years >= 0) for name, own in self.columns.items()
            ]
            used = set(map(folded, ("year", *self.columns)))
            if unused := [name for name in table.names if folded(name) not in used]:
                warnings.append(
                    f"{table.name}: these columns are not in `columns`, and were left out: {', '.join(unused)}."
                )
        else:
            raise InputError(
                f"{table.name}: name its `columns` and how each increases, or give it a column `amount`"
            )
        streams: dict[tuple[str, Rule], np.ndarray] = {}
        for group, rule, column, rows in parts:
            amounts, seen = table.numbers(column), np.bincount(years[rows])
            if (amounts < 0).any():
                raise table.fault(
                    column, int((amounts < 0).argmax()), "{} is negative; benefits paid are positive"
                )
            if (wrong := seen[years[rows].min() :] != 1).any():
                row = np.flatnonzero(rows)[np.argmax(years[rows] >= years[rows].min() + wrong.argmax())]
                raise table.fault("year", row, "the year {} is repeated, or follows a gap")
            streams[group, rule] = streams.get((group, rule), 0) + np.bincount(
                years[rows], amounts[rows], years.max() + 1
            )
        return streams


def _years(table: Table, today: dt.date | None, warnings: list[str]) -> np.ndarray:
    """Each row's year, from 0 for the one that starts today."""
    years, first = table.numbers("year"), 1
    if years.min() > 1800:
        if today is None:
            raise InputError("calendar years need today's date: give scheme.date")
        first = coming_year(today)
        if (today.month, today.day) not in ((12, 31), (1, 1)):
            warnings.append(f"{table.name}: {first} was taken as the year that starts on {today}.")
    if (wrong := (years < first) | (years > first + 150) | (years % 1 != 0)).any():
        raise table.fault("year", int(wrong.argmax()), f"{{}} is not a whole year from {first} on")
    return (years - first).astype(int)
