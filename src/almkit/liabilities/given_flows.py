"""Liabilities from the actuary's yearly cash flows."""

import json
import re
from dataclasses import dataclass, replace
from functools import partial
from typing import Literal
from unicodedata import normalize

import numpy as np

from almkit.arrays import Array
from almkit.errors import InputError, listing, unknown
from almkit.liabilities.benefits import Benefits, Increase, Indexation, index
from almkit.liabilities.cash_flows import CashFlows
from almkit.liabilities.flow_table import GROUP_HEADINGS, INDEXATION_HEADINGS, Across, read_flows
from almkit.liabilities.flow_years import YearLabels
from almkit.liabilities.tranches import Rule, Tranche, in_payment
from almkit.liabilities.valued import CashFlowModel, LiabilityData
from almkit.market import Paths
from almkit.notices import caution
from almkit.schema import Rate, Spec
from almkit.tables.cells import folded
from almkit.tables.grid import Rows
from almkit.tables.scales import money_factors
from almkit.tables.source import TableFile
from almkit.tables.table import Table
from almkit.tables.totals import is_total_label

_BUILT_IN: dict[str, Rule] = {"fixed": 0.0, "none": 0.0, "nominal": 0.0, "inflation": Indexation()}
_ROOM_TO_LIVE_LONGER = 12
_PAYMENTS = re.compile(r"amount|payment|cash ?flow|benefit|pension|outgo|total")


class FlowColumn(Spec):
    """A column of payments."""

    group: str | None = None
    """By default the column's name."""
    increase: Increase = 0.0
    """A fixed rate, "inflation", or a table of how inflation is followed."""


@dataclass(frozen=True)
class Stream:
    """Some rows of one column: the payments of a group that increase in one way."""

    group: str
    increase: Rule
    place: int
    rows: Rows
    indexation: str = ""
    """The name that the file gives to its increases."""


class GivenCashFlows(CashFlowModel, TableFile):
    """Yearly payments in the `columns` named here, or in the columns year, group, indexation and amount."""

    model: Literal["cash_flows"] = "cash_flows"
    columns: dict[str, FlowColumn] = {}
    """By name, the columns of payments, or their rows if the years run across."""
    indexation: dict[str, Increase] = {}
    """What the names in a column `indexation` mean; "fixed" and "inflation" are known."""
    assumed_inflation: Rate | dict[str, Rate] | None = None
    """The inflation that the amounts already allow for, or that of each price index; 0 for today's money."""
    timing: Literal["start", "middle", "end"] = "middle"
    """When in its year an amount is paid. Year 1 starts today."""
    year_label: Literal["start", "end"] | None = None
    """Whether a label such as 2027 or 31 March 2027 is the start of its year or the end. By default its heading says."""

    @property
    def in_arrears(self) -> bool:
        """Whether each year's amount is paid at its end."""
        return self.timing == "end"

    def _read(self, benefits: Benefits | None, today: Paths) -> LiabilityData:
        for basis in (self, *self.bases.values()):
            if basis.model_fields_set & {"salary_growth", "mortality", "measure"}:
                raise InputError(
                    "`salary_growth`, `mortality` and `measure` are for members; cash flows have them built in"
                )
        labels, streams, used = self.layout()
        table = labels.table
        years = labels.from_today(today.closing_dates()[-1], self.year_label, self.timing == "middle")
        by_year = _by_year(streams, labels, years)
        tranches = tuple(self._tranche(group, rule, amounts) for (group, rule), amounts in by_year.items())
        if years.min():
            caution(
                f"{table.name}: it starts in year {years.min() + 1} from today, so nothing is paid before then."
            )
        if self.assumed_inflation is not None and not any(
            isinstance(tranche.increase, Indexation) for tranche in tranches
        ):
            caution(f"{table.name}: no payment follows inflation. Give those that do an `increase`.")
        table.taken_as(self._in_a_line(labels, streams, years), used)
        return LiabilityData(lambda basis: CashFlows(tranches, basis.discount_rate))

    def _tranche(self, group: str, rule: Rule, amounts: Array) -> Tranche:
        """Yearly amounts at their time in the year, less the inflation that they already allow for."""
        if isinstance(rule, Indexation) and self.assumed_inflation in (None, {}):
            raise InputError(
                "give `assumed_inflation`: the rate that the amounts allow for, or 0 for today's money"
            )
        first_year = 1 if self.timing == "end" else 0  # a year's end is the start of the next
        slot = 1 if self.timing == "middle" else 0
        payments = np.zeros((len(amounts) + _ROOM_TO_LIVE_LONGER, 3))
        payments[first_year : first_year + len(amounts), slot] = amounts
        tranche = in_payment(group, payments, rule, lead=slot / 2)
        if not self.assumed_inflation:
            return tranche
        assumed = np.full((len(payments) + 1, 1), self._assumed(rule))
        return replace(
            tranche, payments=payments[None] / tranche.increases(partial(index, inflation=assumed))
        )

    def _assumed(self, rule: Rule) -> float:
        """The inflation that the amounts allow for, in the index that a rule follows."""
        if not isinstance(rule, Indexation):
            return 0.0
        name = rule.index or self.price_index
        if not isinstance(self.assumed_inflation, dict):
            if name != self.price_index:
                caution(
                    f"the amounts that follow '{name}' are taken to allow for the one `assumed_inflation`. "
                    "If each index had its own, give a table of them by name."
                )
            return self.assumed_inflation or 0.0
        if name is None:
            raise InputError("`assumed_inflation` is by index, so give a `price_index`")
        if name not in self.assumed_inflation:
            raise InputError(f"assumed_inflation: give the rate for '{name}' too")
        return self.assumed_inflation[name]

    def layout(self) -> tuple[YearLabels, list[Stream], list[int]]:
        """The file's years, its payments, and the columns that these account for."""
        labels = read_flows(self, self.columns)
        table = labels.table
        used: list[int] = []
        if self.columns:
            streams = [
                Stream(own.group or name, own.increase, _place(table, name), np.arange(len(table)))
                for name, own in self.columns.items()
            ]
        elif isinstance(table, Across):
            streams = self._by_row(table)
        else:
            streams, used = self._by_record(labels)
        places = sorted({stream.place for stream in streams})
        used += [labels.place, *places, *_totals(table, places, labels.place)]
        if isinstance(table, Across):
            if unused := [name for place, name in enumerate(table.names) if place not in used]:
                table.caution(f"these rows were not used: {listing(unused, 30)}.")
            used = list(range(len(table.names)))
        return labels, _one_spelling(streams, table), used

    @property
    def _rules(self) -> dict[str, Rule]:
        return _BUILT_IN | {folded(name): rule for name, rule in self.indexation.items()}

    def _rule(self, table: Table, name: str) -> Rule:
        if folded(name) not in self._rules:
            problem = unknown("indexation", name, self._rules)
            raise InputError(f"{table.name}: {problem} Define it under `indexation`")
        return self._rules[folded(name)]

    def _by_record(self, labels: YearLabels) -> tuple[list[Stream], list[int]]:
        """From one column of amounts; with the columns that say whose they are."""
        table = labels.table
        amount = table.place("amount")
        if amount is None:
            numeric = [k for k in range(len(table.names)) if k != labels.place and not table.is_text(k)]
            amount = _only(table, numeric)
        used = []
        kinds = ["fixed"] * len(table)
        for name in filter(table.__contains__, INDEXATION_HEADINGS):
            if name == "indexation" or set(map(folded, table.texts(name))) <= set(self._rules):
                kinds = table.texts(name)
                used.append(_place(table, name))
                break
        groups = ["pensions"] * len(table)
        repeated = len(set(zip(labels.labels, map(folded, kinds), strict=True))) < len(table)
        named = [name for name in GROUP_HEADINGS if name in table]
        if "group" in named or (repeated and len(named) == 1):
            groups = table.texts(named[0])
            used.append(_place(table, named[0]))
        elif repeated and any(table.heading_rows.values()):
            groups = table.headings
            table.caution(
                f"these headings were taken as groups, and added up: {listing(dict.fromkeys(groups))}."
            )
        records: dict[tuple[str, str], list[int]] = {}
        for row, (group, kind) in enumerate(zip(groups, kinds, strict=True)):
            records.setdefault((group, folded(kind)), []).append(row)
        streams = [
            Stream(group, self._rule(table, kinds[rows[0]]), amount, np.array(rows), kind)
            for (group, kind), rows in records.items()
        ]
        return streams, used

    def _by_row(self, table: Across) -> list[Stream]:
        """With years across, rows count unasked only if their labels are headed as groups or as indexation."""
        groups, kinds = (
            next((table.described[name] for name in names if name in table.described), {})
            for names in (GROUP_HEADINGS, INDEXATION_HEADINGS)
        )
        places = list(range(1, len(table.names)))
        parts = [place for place in places if not _is_sum(table, place)]
        said = groups or kinds
        if said and all(said[table.names[k]] and not _holds_years(table, k) for k in parts):
            places = parts
            if other := set(table.described) - {*GROUP_HEADINGS, *INDEXATION_HEADINGS}:
                table.warn(f"these columns were not used: {listing(sorted(other))}.")
        else:
            places = [_only(table, places)]
        streams = []
        for place in places:
            name = table.names[place]
            _place(table, name)  # two rows of one name are refused
            kind = kinds.get(name, "fixed")
            rule = self._rule(table, kind)
            streams.append(
                Stream(groups.get(name, "pensions"), rule, place, np.arange(len(table)), folded(kind))
            )
        return streams

    def _in_a_line(self, labels: YearLabels, streams: list[Stream], years: Rows) -> str:
        table = labels.table
        cells = table.texts(labels.place)
        first = f"'{cells[years.argmin()]}' as year {years.min() + 1} from today"
        groups = listing(dict.fromkeys(stream.group for stream in streams))
        linked = sum(isinstance(stream.increase, Indexation) for stream in streams)
        paid = {stream.place for stream in streams}
        totals = [name for k, name in enumerate(table.names) if k not in paid and is_total_label(name)]
        line = (
            f"cash flows of {groups} for {np.ptp(years) + 1} years {'across' if isinstance(table, Across) else 'down'}"
            f", with {first}, paid at each year's {self.timing}; {linked} of {len(streams)} follow inflation"
        )
        return f"{line}. Totals not counted: {listing(totals)}" if totals else line


def _place(table: Table, name: str) -> int:
    place = table.place(name)
    if place is None:
        what = "row" if isinstance(table, Across) else "column"
        raise InputError(f"{table.name}: {unknown(what, name, table.names)}")
    return place


def _only(table: Table, places: list[int]) -> int:
    """The one column of payments, where the study names none."""
    if len(places) == 1 and _PAYMENTS.search(folded(table.names[places[0]])):
        return places[0]
    names = [table.names[place] for place in places if not is_total_label(table.names[place])]
    for name in names:
        _place(table, name)  # no key could tell two of one name apart
    keys = (json.dumps(name, ensure_ascii=False) for name in names[:12] or table.names[-1:])
    example = ", ".join(f"{key} = {{}}" for key in keys)
    raise InputError(
        f"{table.name}: name its `columns` of payments and how each increases, as in columns = {{ {example} }}, "
        "or give it a column `amount`"
    )


def _loosely(table: Table, place: int) -> Array:
    return np.nan_to_num(table.attempt_numbers(place).values)


def _adds_up(table: Table, total: int, parts: list[int]) -> bool:
    """Within what rounding each figure could explain."""
    stated = _loosely(table, total)
    rounding = min(0.5 * (len(parts) + 1), 0.01 * np.abs(stated).max())
    found = sum(_loosely(table, place) for place in parts)
    return bool(stated.any() and np.allclose(found, stated, rtol=1e-6, atol=rounding))


def _parts(table: Table, total: int, among: list[int]) -> list[int]:
    """The neighbouring columns that a column sums, if there are any."""
    plain = [place for place in among if place != total and not is_total_label(table.names[place])]
    before = [place for place in plain if place < total][::-1]
    after = [place for place in plain if place > total]
    runs = (side[:count] for side in (before, after) for count in range(len(side), 0, -1))
    return next((run for run in runs if _adds_up(table, total, run)), [])


def _holds_years(table: Table, place: int) -> bool:
    """Whether a row under the years counts them in another way."""
    return len(table) > 2 and bool((np.diff(_loosely(table, place)) == 1).all())


def _is_sum(table: Table, place: int) -> bool:
    return len(table.names) > 2 and is_total_label(table.names[place])


def _totals(table: Table, paid: list[int], years: int) -> list[int]:
    """The columns that only total those paid. To pay a total and its parts is refused."""
    numeric = [place for place in range(len(table.names)) if place != years and not table.is_text(place)]
    totals = {k: _parts(table, k, numeric) for k in numeric if is_total_label(table.names[k])}
    for total in set(totals) & set(paid):
        twice = [
            k
            for k in paid
            if k != total and totals[total] and set(totals.get(k) or [k]) <= set(totals[total])
        ]
        if twice:
            raise InputError(
                f"{table.name}: '{table.names[total]}' already holds {listing(table.names[k] for k in twice)}. "
                "Take the total or its parts out of `columns`"
            )
    return [total for total, parts in totals.items() if parts and set(parts) <= set(paid)]


def _one_spelling(streams: list[Stream], table: Table) -> list[Stream]:
    """Groups whose names differ only in case or spacing are one, spelt as it first is."""
    spelling: dict[str, str] = {}
    merged: dict[tuple[str, int, str], Stream] = {}
    for stream in streams:
        group = spelling.setdefault(normalize("NFKC", folded(stream.group)).rstrip("."), stream.group)
        if group != stream.group:
            table.warn(f"the group '{stream.group}' was taken to be '{group}'.")
        key = (group, stream.place, stream.indexation)
        rows = np.union1d(merged[key].rows, stream.rows) if key in merged else stream.rows
        merged[key] = replace(stream, group=group, rows=rows)
    return list(merged.values())


def _amounts(table: Table, place: int, wide: bool) -> Array:
    """Beside other columns, one may be empty before its payments start and after they end."""
    empty = np.array([cell in ("", "-", "–") for cell in table.texts(place)])
    outside = wide & (np.logical_and.accumulate(empty) | np.logical_and.accumulate(empty[::-1])[::-1])
    amounts = table.numbers(place, blank=np.nan)
    if (missing := np.isnan(amounts) & ~outside).any():
        raise table.fault(place, int(missing.argmax()), "a number is missing. Write 0 if nothing is paid")
    if (amounts < 0).any():
        raise table.fault(place, int((amounts < 0).argmax()), "{} is negative; benefits paid are positive")
    if outside.any():
        table.warn(
            f"'{table.names[place]}' is empty in {outside.sum()} first or last years, and pays nothing then."
        )
    return np.nan_to_num(amounts)


def _by_year(streams: list[Stream], labels: YearLabels, years: Rows) -> dict[tuple[str, Rule], Array]:
    """Amounts by year, for each group and rule of increase."""
    table = labels.table
    places = dict.fromkeys(stream.place for stream in streams)
    factors = money_factors(table, places)
    amounts = {place: factors[place] * _amounts(table, place, wide=len(places) > 1) for place in places}
    found: dict[tuple[str, Rule], Array] = {}
    for stream in streams:
        rows = stream.rows[np.argsort(years[stream.rows], kind="stable")]
        steps = np.diff(years[rows])
        if (wrong := steps != 1).any():
            problem = "the year {} is repeated, or follows a gap"
            advice = ". If its rows are for different groups, name them in a column `group`"
            raise table.fault(
                labels.place, rows[wrong.argmax() + 1], problem + advice if 0 in steps else problem
            )
        paid = np.bincount(years[rows], amounts[stream.place][rows], years.max() + 1).astype(float)
        key = (stream.group, stream.increase)
        found[key] = found[key] + paid if key in found else paid
    _doubt_sums(found, table)
    return found


def _doubt_sums(found: dict[tuple[str, Rule], Array], table: Table) -> None:
    """A total need not be called one."""
    everything = sum(found.values())
    for (group, _), paid in found.items():
        if len(found) > 2 and paid.any() and np.allclose(2 * paid, everything, rtol=1e-5, atol=0):
            problem = f"every year, the group '{group}' is paid as much as all others together"
            if folded(group) in ("", "all", "all members"):
                raise InputError(
                    f"{table.name}: {problem}. If it is their total, label it Total; if not, rename it"
                )
            table.caution(f"{problem}, and was counted. If it is their total, take it out.")
