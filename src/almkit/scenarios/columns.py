"""The series of a scenario file: what each column is, and in what unit."""

import re
from collections.abc import Collection, Mapping
from dataclasses import dataclass, field
from typing import Literal

import numpy as np
from numpy.typing import NDArray
from typing_extensions import override

from almkit.arrays import Array
from almkit.errors import InputError, listing, require_known
from almkit.market import Paths
from almkit.market.credit import Credit
from almkit.market.curves import Curve
from almkit.market.expectations import Expectation
from almkit.market.market import Market
from almkit.market.paths import Kind
from almkit.market.plausibility import is_large
from almkit.market.series import Unit
from almkit.notices import gathering
from almkit.scenarios.bounds import bound_named, factor_curves, with_bounds
from almkit.scenarios.source import MarketModel
from almkit.scenarios.tree import Nodes
from almkit.tables.cells import folded
from almkit.tables.source import TableFile
from almkit.tables.table import Table

ColumnKind = Literal["return", "price", "yield", "level"]
Mask = NDArray[np.bool_]

_DIVISORS = {"decimal": 1, "percent": 100, "basis_points": 10_000}
_UNIT_WORDS: dict[Unit, str] = {
    "percent": r"[ (\[]%|%$|\bper ?cent\b",
    "basis_points": r"\b(bps?|basis points)\b",
    "decimal": r"\bdecimals?\b",
}
_INDICES = ("price", "level")


class ScenarioFile(MarketModel, TableFile):
    """The keys that files of paths and of trees share."""

    kinds: dict[str, ColumnKind] = {}
    """The series that are not returns; a total-return index is a `price`. Their values today stand in rows
    for time 0, or for node 0."""
    unit: Literal["decimal", "percent"] | None = None
    """Of returns and yields; needed unless they are decimals."""
    units: dict[str, Unit] = {}
    """By column, for those that differ from `unit`."""


@dataclass(frozen=True)
class FilePaths(Paths):
    """Paths from a file. A column that could not be read stops only a study that asks for it."""

    faults: Mapping[str, str] = field(default_factory=dict)

    @override
    def of_kind(self, name: str, *kinds: Kind) -> Array:
        if name in self.faults:
            raise InputError(self.faults[name])
        if name in self.series and self.kinds[name] not in kinds:
            wanted = "price" if kinds[0] == "return" and self.kinds[name] == "level" else kinds[0]
            what = "a total-return index" if wanted == "price" else f"a {wanted}"
            raise InputError(
                f"the series '{name}' is a {self.kinds[name]}, but a {' or '.join(kinds)} is needed here. "
                f'If it is {what}, set "{name}" = "{wanted}" in scenarios.kinds'
            )
        return super().of_kind(name, *kinds)


class Columns:
    """Each series of a table as decimals, a row of the table each. `words` are those of its row of units."""

    def __init__(
        self,
        spec: ScenarioFile,
        table: Table,
        words: Mapping[str, str],
        structure: Collection[str],
        today: Mask,
        per_year: int,
    ) -> None:
        self.spec = spec
        self.table = table
        self.words = {folded(name): folded(word) for name, word in words.items()}
        self.today = today
        self.per_year = per_year
        self.headings = [name for name in table.names if name not in structure]
        self.values: dict[str, Array] = {}
        self.kinds: dict[str, ColumnKind] = {}
        self.units: dict[str, Unit] = {}
        self.signed: set[str] = set()
        self.faults: dict[str, str] = {}
        self.curves: dict[str, Curve] = {}
        self.credit = Credit()
        self.indices: dict[str, Expectation] = {}

    def read(self, market: Market) -> "Columns":
        """Convert the columns. Those that the study describes, or that make up its curves, must be sound."""
        curves = [*market.curves.values(), *(moving.curve for moving in market.moving.values())]
        factors = [node for curve in curves for node in curve.series]
        self.indices = market.expectations
        factors += [index.series for index in self.indices.values() if index.series]
        described = [*self.spec.kinds, *self.spec.units, *self.indices, *factors, *market.credit.spreads]
        names = [self._spelt(heading, described, market) for heading in self.headings]
        require_known("column", self.spec.kinds, names, "kinds")
        require_known("column", self.spec.units, names, "units")
        bounds = {name: self._bound(name) for name in names if bound_named(name, market.curves)}
        names = [name for name in names if name not in bounds]
        self.curves = with_bounds(market.curves_moved_by(names), bounds)
        unlimited = factor_curves({name: curve for name, curve in self.curves.items() if curve.floor})
        for name in names:
            kind = self.spec.kinds.get(
                name,
                "yield"
                if name in (*factors, *market.credit.spreads)
                else "level"
                if name in self.indices
                else "return",
            )
            try:
                self.values[name] = self._column(name, kind, name in factors, name in unlimited)
                self.kinds[name] = kind
            except InputError as error:
                if name in described:
                    raise
                self.faults[name] = str(error)
        if not self.values:
            raise InputError(next(iter(self.faults.values()), f"{self.table.name}: it has no series"))
        self._take_spreads(market.credit)
        return self

    def _take_spreads(self, credit: Credit) -> None:
        """The file's own columns move the spreads."""
        self.credit = credit
        for name, today in credit.today.items():
            if name not in self.values:
                self.table.warn(f"it has no column for spreads.{name}, so that is held fixed at {today:.2%}.")
            elif self.kinds[name] == "yield" and abs(self.values[name][self.today][0] - today) > 1e-6:
                self.table.warn(f"it starts spreads.{name} away from today's {today:.2%}.")

    def paths(self, rows: Nodes) -> FilePaths:
        """The series at some rows of the table, (steps + 1, paths). Prices become returns."""
        series = {}
        kinds: dict[str, Kind] = {}
        for name, kind in self.kinds.items():
            values = self.values[name][rows]
            if kind == "price":
                values[1:] = values[1:] / values[:-1] - 1
            if kind in ("price", "return"):
                values[0] = np.nan
            series[name] = values
            kinds[name] = "return" if kind == "price" else kind
        return FilePaths(
            series,
            kinds,
            self.per_year,
            curves=self.curves,
            credit=self.credit,
            indices=self.indices,
            faults=self.faults,
        )

    def taken_as(self, what: str) -> tuple[str, ...]:
        """End the reading, with each series' kind and unit. Its warnings are for `Scenarios.warnings`."""
        groups: dict[str, list[str]] = {}
        for name, kind in self.kinds.items():
            unit = "" if kind in _INDICES else f" ({self.units[name].replace('_', ' ')})"
            groups.setdefault(f"{kind}s{unit}", []).append(name)
        series = "; ".join(f"{group}: {listing(names, 100)}" for group, names in groups.items())
        rest = {
            name: re.sub("|".join(_UNIT_WORDS.values()), "", f" {self.words.get(folded(name), '')}").strip(
                " ()[]"
            )
            for name in self.kinds
        }
        if idle := [f"'{words}' under {name}" for name, words in rest.items() if words]:
            self.table.warn(f"in the row of units, these words had no effect: {listing(idle, 100)}.")
        if self.faults:
            self.table.warn(
                "these columns were not used, since they cannot be read as returns: "
                f"{listing(self.faults, 100)}. Name any that is a price, a yield or a level in `kinds`."
            )
        with gathering() as notices:  # a backtest reads the file again at each refit
            self.table.taken_as(f"{what}; {series}", range(len(self.table.names)))
        return tuple(notices)

    def _spelt(self, heading: str, described: list[str], market: Market) -> str:
        """A heading as the study spells it, where only the case differs."""
        bounds = [name + heading[len(name) :].lower() for name in market.curves]
        spellings = [*described, *(name for name in bounds if bound_named(name, market.curves))]
        alike = [name for name in spellings if folded(name) == folded(heading)]
        return alike[0] if alike and not set(alike) & set(self.headings) else heading

    def _bound(self, name: str) -> float:
        values = self._decimals(name, "yield")
        if (wrong := (values != values[0]) | (np.abs(values) > 1)).any():
            problem = (
                "{} bounds a curve, so it must be one rate, the same in every row and in the file's `unit`"
            )
            raise self.table.fault(name, int(wrong.argmax()), problem)
        return float(values[0])

    def _decimals(self, name: str, kind: ColumnKind) -> Array:
        found = self.table.attempt_numbers(name)
        signs = self.table.checked(name, found)
        own = self.spec.units.get(name)
        if own and kind in _INDICES:
            raise InputError(f"units: '{name}' is a {kind}, which has no unit. Leave it out of `units`")
        if signs and own not in (None, "percent"):
            raise InputError(f"units: '{name}' has percent signs in the file. Leave it out of `units`")
        if signs:
            self.signed.add(name)
            self.units[name] = "percent"
        elif kind in _INDICES:
            self.units[name] = "decimal"
        else:
            self.units[name] = own or self._implied_unit(name, kind, found.values)
        return found.values / _DIVISORS[self.units[name]]

    def _implied_unit(self, name: str, kind: ColumnKind, values: Array) -> Unit:
        """The heading's unit, if it gives one that the study or the figures do not contradict."""
        usual = self.spec.unit or "decimal"
        heading = f"{folded(name)} {self.words.get(folded(name), '')}"
        headed = next((unit for unit, words in _UNIT_WORDS.items() if re.search(words, heading)), usual)
        if headed in (usual, "decimal"):
            return headed
        if self.spec.unit == "decimal" or self._is_tiny(values / _DIVISORS[headed], kind):
            self.table.warn(f"'{name}' was read as {usual}, despite its heading. {_setting(name, headed)}")
            return usual
        return headed

    def _column(self, name: str, kind: ColumnKind, factor: bool, unlimited: bool) -> Array:
        """An `unlimited` factor, that of a bounded curve, is no yield and may be of any size."""
        table = self.table
        today = self.today
        values = self._decimals(name, kind)
        if kind != "return" and not today.any():
            raise InputError(f"{table.name}: '{name}' is a {kind}, so its value today is needed, at time 0")
        idle = today & (kind == "return")
        other_kind = 'If it is a "yield", a "level" or a total-return index (a "price"), say so in `kinds`'
        faults = {
            "a number is missing": np.isnan(values) & ~idle,
            f"{{}} stands at time 0, where a return has no value. {other_kind}":
                idle & (np.nan_to_num(values) != 0),
            f"{{}} is not positive, as a {kind} must be": (values <= 0) & (kind in _INDICES),
            f"{{}} is too low to be a {kind}. {self._smaller_unit(name)}":
                (values <= -1) & (not unlimited),
        }  # fmt: skip
        for problem, rows in faults.items():
            if rows.any():
                raise table.fault(name, int(rows.argmax()), problem)
        if kind != "return" and np.ptp(values[today]):
            raise InputError(f"{table.name}: every path must start from the same '{name}'")
        if kind not in _INDICES:
            self._judge_size(name, kind, values[today if unlimited and kind == "yield" else ~today], factor)
        return values

    def _judge_size(self, name: str, kind: ColumnKind, values: Array, factor: bool) -> None:
        """Refuse what cannot be decimals if no unit is stated, and warn of an improbable size."""
        unit = self.units[name]
        typical = np.median(np.abs(values))
        advice = self._smaller_unit(name)
        if kind == "return" and values.min() > 0:
            advice += ' If it is a total-return index, call it a "price" in `kinds`, and give it at time 0.'
        if typical > 0.5 and self.spec.unit is None and name not in self.spec.units:
            raise InputError(f"{self.table.name}: '{name}' is too large for decimals. {advice}")
        settled = name in self.signed or name in self.spec.units or (factor and _is_shape(name))
        if is_large(values, kind, self.per_year):
            self.table.warn(
                f"'{name}' is typically {typical:.0%}, which is very large for a {kind}. {advice}"
            )
        elif unit != "decimal" and self._is_tiny(values, kind) and not settled:
            self.table.warn(
                f"'{name}' is very small once read as {unit.replace('_', ' ')}. {_setting(name, 'decimal')}"
            )

    def _smaller_unit(self, name: str) -> str:
        """The advice for figures that are too large."""
        if name in self.signed or self.units[name] == "basis_points":
            return "Check the file."
        if self.units[name] == "percent":
            return _setting(name, "basis_points")
        return f'{_setting(name, "percent")} If the whole file is, set unit = "percent".'

    def _is_tiny(self, values: Array, kind: ColumnKind) -> bool:
        sizes = np.abs(values[np.isfinite(values)])
        if not sizes.any():
            return False
        if kind == "yield":
            return bool(np.quantile(sizes, 0.95) < 0.002)
        # Cash moves as little as this, but seldom loses.
        still = sizes.mean() * self.per_year**0.5 < 0.003 and (values < 0).mean() > 0.1
        return bool(still or sizes.mean() * self.per_year < 0.002)


def _is_shape(factor: str) -> bool:
    """A curve's slope and curvature may well be near zero."""
    return factor.endswith((".slope", ".curvature"))


def _setting(name: str, unit: Unit) -> str:
    words = {"decimal": "decimals", "percent": "percent", "basis_points": "basis points"}[unit]
    return f'If it is in {words}, set units = {{ "{name}" = "{unit}" }}.'
