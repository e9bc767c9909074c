"""Published tables of assumptions: which column is which, and what the words of its heading say."""

import re
from collections.abc import Collection
from dataclasses import dataclass
from difflib import get_close_matches
from typing import Literal

import numpy as np

from almkit.arrays import Array
from almkit.errors import InputError, listing, unknown
from almkit.notices import caution
from almkit.schema import Spec
from almkit.tables.cells import folded
from almkit.tables.table import Table
from almkit.tables.units_row import split_units

Average = Literal["arithmetic", "geometric"]
Pair = tuple[str, str, float]

_NAMES = ("name", "asset", "asset class", "asset name", "sub-asset class", "sub asset class", "series")
_PLAIN = {"mean": ("mean", "expected return"), "volatility": ("volatility", "standard deviation")}
HEADINGS = (*_NAMES, *_PLAIN["mean"], *_PLAIN["volatility"])
"""By which the header is found."""

_WORDS = {
    "mean": r"mean|returns?|cagr",
    "volatility": r"volatility|vol|standard deviation|st(an)?d? ?dev(iation)?|sd|risk(?! premium| free)",
    "geometric": r"geometric|geom?|compound(ed)?|cagr",
    "arithmetic": r"arithmetic|arith",
    "percent": r"%|per ?cent",
    "basis_points": r"bps?|basis points",
    "yearly": r"p ?a|per (annum|year)|a year|annual|yearly",
    "annualised": r"annuali[sz]ed",
    "shorter": r"daily|weekly|monthly|quarterly|per (day|week|month|quarter)",
    "excess": r"(in )?excess( (of|over) \w+)?|(over|above|vs|relative to) \w+|(risk )?premium",
    "real": r"real|(after|net of|over|above) (inflation|cpi|rpi)",
    "filler": r"expected|exp|in|of|nominal|total|decimals?|average",
}

_SAY_OVER = (
    "set assumptions.over to the rate that they are measured from, unless each asset has `excess_over`."
)


def _pattern(*meanings: str) -> str:
    return rf"(?<!\w)({'|'.join(_WORDS[meaning] for meaning in meanings)})(?!\w)"


@dataclass(frozen=True)
class _Heading:
    text: str

    @property
    def words(self) -> str:
        return " ".join(re.findall(r"%|\w+", folded(self.text)))

    def says(self, *meanings: str) -> str:
        """Its words of that meaning, if it has any."""
        found = re.search(_pattern(*meanings), self.words)
        return found[0] if found else ""

    def without(self, *meanings: str) -> str:
        return " ".join(re.sub(_pattern(*meanings), " ", self.words).split())


class AssumptionColumns(Spec):
    """The headings of a table of assumptions, where they cannot be told from their words."""

    name: str | None = None
    """Of the series' names."""
    mean: str | None = None
    """Of the means."""
    volatility: str | None = None
    """Of the volatilities."""


@dataclass(frozen=True)
class Figures:
    """What a table of assumptions gives, as decimals."""

    mean: dict[str, float]
    volatility: dict[str, float]
    average: Average | None
    """Which kind the means are, if the study or the heading says."""
    pairs: list[Pair]


def read_figures(
    table: Table,
    columns: AssumptionColumns,
    unit: str | None,
    average: Average | None,
    matrix: bool,
    over: bool,
) -> Figures:
    """`unit` and `average` are those that the study states. Correlations are read if `matrix`.

    `over` is whether the study says what the means are in excess of.
    """
    table, words = split_units(table)
    table.names = [f"{name} {words[name]}" if name in words else name for name in table.names]
    _name_numbered(table, columns.name)
    labels = {folded(cell) for k in range(len(table.names)) if table.is_text(k) for cell in table.texts(k)}
    headings = [_Heading(name) for name in table.names if folded(name) not in labels]
    mean = _Heading(columns.mean) if columns.mean else _choose(table, headings, "mean", average)
    risk = (
        _Heading(columns.volatility) if columns.volatility else _choose(table, headings, "volatility", None)
    )
    (means, volatilities), units = _decimals(table, mean, risk, unit)
    average = _average(table, mean, average)
    average = _heed_titles(table, mean, average, over)
    _weigh_words(table, mean, "mean", average, over)
    _weigh_words(table, risk, "volatility", average, over)
    column = columns.name or _name_column(table, table.place(mean.text) or 0)
    names = _names(table, column)
    pairs, used = _pairs(table, names, names) if matrix else ([], [])
    what = (
        f"assumptions for {len(names)} series named in '{column}': {average or 'arithmetic'} means in "
        f"'{mean.text}' ({units[0]}), volatilities in '{risk.text}' ({units[1]})"
        + (f", and {len(used)} columns of correlations" if used else "")
    )
    table.taken_as(what, [column, mean.text, risk.text, *used])
    return Figures(
        dict(zip(names, means, strict=True)),
        dict(zip(names, volatilities, strict=True)),
        average,
        pairs,
    )


def read_correlations(table: Table, series: Collection[str]) -> list[Pair]:
    """The correlations among `series` in a matrix that may hold more."""
    _name_numbered(table, None)
    column = _name_column(table, len(table.names), 'Head that one "name"')
    spelt = {folded(name): name for name in series}
    names = [name if name in series else spelt.get(folded(name), name) for name in _names(table, column)]
    others = [name for name in names if name not in series]
    lacking = [name for name in series if name not in names and name not in table]
    for name in others:
        if get_close_matches(folded(name), [folded(other) for other in lacking], cutoff=0.85):
            raise InputError(f"{table.name}: {unknown('series', name, lacking)} Or remove it from the matrix")
    pairs, used = _pairs(table, names, series)
    if not pairs:
        raise InputError(
            f"{table.name}: it has no correlations among {listing(series)}. Give those names to its rows and columns"
        )
    if others:
        table.warn(
            f"these have no mean and volatility, so their correlations were not used: {listing(others, 100)}."
        )
    what = (
        f"correlations among {len({name for pair in pairs for name in pair[:2]})} series named in '{column}'"
    )
    table.taken_as(what, [column, *used, *(name for name in others if name in table)])
    return pairs


def _choose(table: Table, headings: list[_Heading], role: str, average: Average | None) -> _Heading:
    """The one column of means or of volatilities."""
    candidates = [
        heading
        for heading in headings
        if heading.says(role, *(("geometric", "arithmetic") if role == "mean" else ()))
        and not (role == "mean" and heading.says("volatility"))
        and not (role == "volatility" and heading.says("mean") and heading.says("volatility") == "risk")
    ]
    candidates = [
        heading for heading in candidates if not table.is_text(table.names.index(heading.text))
    ] or candidates
    asked = [heading for heading in candidates if average and heading.says(average)]
    plain = [heading for heading in candidates if heading.without("percent", "yearly") in _PLAIN[role]]
    qualified = [heading for heading in candidates if heading.words.startswith(_PLAIN[role])]
    choices = asked or plain or qualified or candidates
    if len(choices) == 1:
        return choices[0]
    if not choices:
        raise InputError(
            f"{table.name}: no column is headed '{_PLAIN[role][0]}' or '{_PLAIN[role][1]}'. It has "
            f'{listing(table.names)}. Say which it is, with columns = {{ {role} = "..." }}'
        )
    raise InputError(
        f"{table.name}: the {role} could be in {listing(repr(heading.text) for heading in choices)}. "
        f'Say which, as with columns = {{ {role} = "{choices[0].text}" }}'
    )


def _doubt(table: Table, text: str) -> None:
    """Warn of a reading that would change the figures if it were wrong."""
    caution(f"{table.name}: {text}")


def _decimals(
    table: Table, mean: _Heading, risk: _Heading, unit: str | None
) -> tuple[list[Array], list[str]]:
    """The means and the volatilities, and the unit that each was in."""
    raw = [table.numbers(heading.text) for heading in (mean, risk)]
    large = np.abs(raw[0]).max() > 0.5 or raw[1].max() > 1.5
    figures = []
    units = []
    for heading, values in zip((mean, risk), raw, strict=True):
        if table.checked(heading.text, table.attempt_numbers(heading.text)):
            read_as = "percent"
            divisor = 1  # the cells' signs have divided them already
        elif heading.says("basis_points"):
            read_as = "basis points"
            divisor = 10_000
        elif unit == "percent" or (unit is None and heading.says("percent") and large):
            read_as = "percent"
            divisor = 100
        else:
            read_as = "decimals"
            divisor = 1
        if read_as == "decimals" and unit is None and heading.says("percent"):
            _doubt(
                table,
                f"'{heading.text}' was read as decimals, which its figures suggest, despite its heading. "
                'Set unit = "decimal" or "percent" to say which.',
            )
        if divisor == 100 and 0 < np.abs(values).max() < (0.2 if heading is mean else 0.4):
            _doubt(
                table,
                f"'{heading.text}' is very small once read as percent. If the file is in decimals, "
                'set unit = "decimal".',
            )
        figures.append(values / divisor)
        units.append(read_as)
    return figures, units


def _average(table: Table, mean: _Heading, stated: Average | None) -> Average | None:
    kinds: tuple[Average, ...] = ("arithmetic", "geometric")
    headed = [kind for kind in kinds if mean.says(kind)]
    if len(headed) == 2 and not stated:
        raise InputError(f"{table.name}: is '{mean.text}' arithmetic or geometric? Set `average`")
    if stated and headed and stated not in headed:
        raise InputError(
            f"{table.name}: the heading '{mean.text}' says {headed[0]}, but `average` says {stated}. "
            f'Set average = "{headed[0]}", or correct the heading'
        )
    return stated or next(iter(headed), None)


def _heed_titles(table: Table, mean: _Heading, average: Average | None, over: bool) -> Average | None:
    """What the bands and titles above the means say of them, where their own heading is silent."""
    kinds: tuple[Average, ...] = ("arithmetic", "geometric")
    settled = bool(mean.says(*kinds))
    for text in table.above(mean.text):
        title = _Heading(re.sub(r"real (estate|assets)|over (\d+|the|a|ten|time)\b", "", folded(text)))
        where = f"above '{mean.text}' it says '{text[:100]}'"
        said = [] if settled else [kind for kind in kinds if title.says(kind)]
        if len(said) == 2 and not average:
            raise InputError(f"{table.name}: {where}. Are the means arithmetic or geometric? Set `average`")
        if said and not average:
            average = said[0]
            _doubt(table, f"{where}, so the means were taken as {average}. `average` settles it.")
        elif said and average not in said:
            _doubt(table, f"{where}, but the means were taken as {average}, as `average` says.")
        settled |= bool(said)
        if over:
            continue
        if title.says("real") and not mean.says("real") and "nominal" not in mean.words:
            _doubt(table, f"{where}. If these are real returns, add inflation in the file: none was added.")
        if _Heading(title.without("real")).says("excess") and not mean.says("excess"):
            _doubt(
                table,
                f"{where}. If these are excess returns, {_SAY_OVER}",
            )
    return average


def _name_numbered(table: Table, stated: str | None) -> None:
    """Where the series are numbered in a first column, the columns of correlations so numbered take their names."""
    headed = [stated] if stated else [name for name in table.names[1:] if folded(name) in _NAMES]
    if (
        len(headed) != 1
        or headed[0] not in table
        or table.place(headed[0]) == 0
        or folded(table.names[0]) == "name"
    ):
        return

    def number(cell: str) -> str:
        return cell.removesuffix(".0").strip("().")

    numbers = [number(cell) for cell in table.texts(0)]
    named = dict(zip(numbers, table.texts(headed[0]), strict=True))
    if len(named) < len(table) or not all(map(str.isdigit, numbers)):
        return
    if any(number(name) in named for name in table.names):
        table.names = [named.get(number(name), name) for name in table.names[1:]]
        table.columns = table.columns[1:]
        table.positions = table.positions[1:]


def _weigh_words(table: Table, heading: _Heading, role: str, average: Average | None, over: bool) -> None:
    """Name each word of a heading that had no effect, with the cure where there is one."""
    if heading.says("shorter") and not heading.says("yearly", "annualised"):
        raise InputError(
            f"{table.name}: '{heading.text}' says {heading.says('shorter')}, but assumptions are yearly. "
            "Convert the figures if need be, and put 'p.a.' in the heading"
        )
    known = [role, "percent", "basis_points", "yearly", "annualised", "filler"]
    if role == "volatility":
        known += ["mean"]
    else:
        known += ["real", "excess", "geometric", "arithmetic"]
        if heading.says("real") and not over:
            _doubt(
                table,
                f"'{heading.text}' gives real returns, and inflation was not added. "
                "Add it in the file, unless the liabilities are in real terms too.",
            )
        elif heading.says("excess") and not over:
            _doubt(
                table,
                f"'{heading.text}' gives excess returns, and no rate was added to them. "
                f"To add it, {_SAY_OVER}",
            )
        if heading.says("annualised") and not average:
            _doubt(
                table,
                f"'{heading.text}' was taken as arithmetic, though an annualised return is often compound. "
                'Set average = "geometric" or "arithmetic" to say which.',
            )
    if rest := heading.without(*known):
        table.warn(f"in the heading '{heading.text}', these words had no effect: {rest}.")


def _name_column(table: Table, before: int, advice: str = "") -> str:
    """The column that tells the rows apart. A category beside it is repeated, or is not headed as names are."""
    if "name" in table:
        return table.names[table.place("name") or 0]
    headed = [name for name in table.names if folded(name) in _NAMES]
    texts = [
        name
        for k, name in enumerate(table.names)
        if not k or name in headed or (k < before and table.is_text(k))
    ]
    apart = [name for name in texts if len(set(table.texts(name)) - {""}) == len(table)]
    in_matrix = [name for name in apart if any(cell in table for cell in table.texts(name))]
    choices = in_matrix or [name for name in apart if name in headed] or apart or headed or texts
    if len(choices) > 1:
        advice = advice or f'Say which, as with columns = {{ name = "{choices[-1]}" }}'
        if choices[0] != table.names[0]:
            raise InputError(f"{table.name}: the names could be in {listing(choices)}. {advice}")
        table.warn(
            f"the names were taken from '{choices[0]}', but could be in {listing(choices[1:])}. {advice}."
        )
    return choices[0]


def _names(table: Table, column: str) -> list[str]:
    names = table.texts(column)
    for row, name in enumerate(names):
        if not name or name in names[:row]:
            problem = "the name {} appears twice" if name else "a name is missing"
            raise table.fault(column, row, f"{problem}. If the names are in another column, head it `name`")
    return names


def _pairs(table: Table, names: list[str], series: Collection[str]) -> tuple[list[Pair], list[str]]:
    """The correlations among `series`, and the columns that held them."""
    used = [name for name in series if name in table]
    pairs = [
        (one, other, float(value))
        for other in used
        for one, value in zip(names, table.numbers(other, blank=np.nan), strict=True)
        if one in series and not np.isnan(value)
    ]
    return pairs, used
