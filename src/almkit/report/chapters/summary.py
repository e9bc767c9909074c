"""The first screen, for a trustee."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import pandas as pd

from almkit.analyses.backtest.performance import Performance
from almkit.analyses.projection.outcomes import Outcomes
from almkit.report import charts
from almkit.report.blocks import Block, Cards, Chapter, Table, Text
from almkit.report.chapters.findings import bad_case_style, closing, findings, in_years, quoted
from almkit.report.chapters.hedging import uses_swaps
from almkit.report.money import money_style, money_unit
from almkit.study.top_record import StudyResults


def chapter(results: StudyResults) -> Chapter:
    """Today's position, the findings in words, and the strategies side by side."""
    blocks: list[Block] = [position(results)] if results.scheme.in_money or results.valuation else []
    if results.strategies:
        blocks += [Text(sentence) for sentence in findings(results)]
        classes = pd.DataFrame({name: mix.classes for name, mix in results.strategies.items()})
        blocks += [comparison(results), charts.mixes(Table("Today's mixes by class", classes, "percent"))]
    return Chapter("Summary", blocks)


def position(results: StudyResults) -> Cards:
    """The assets, the liabilities and the gap between them, as far as they are known."""
    scheme = results.scheme
    unit = money_unit(results)
    money = money_style(results)
    items: list[tuple[str, Any, str]] = [(f"Assets{unit}", scheme.assets, money)] if scheme.assets else []
    if valuation := results.valuation:
        items.append((f"Liabilities{unit}", valuation.total, money))
        if (gap := valuation.surplus) is not None:
            items.append((f"{'Deficit' if gap < 0 else 'Surplus'}{unit}", abs(gap), money))
            items.append(("Funding ratio", valuation.funding_ratio, "percent"))
        if valuation.contribution_rate is not None:
            items.append(("Contribution rate", valuation.contribution_rate, "percent"))
    elif redesign := results.redesign:
        items.append((f"Liabilities{unit}", redesign.liabilities, money))
        items.append(("Funding ratio", redesign.funding_ratio, "percent"))
    return Cards("The scheme" + (f" at {scheme.date}" if scheme.date else " today"), items)


class _Column(NamedTuple):
    heading: str
    figures: Mapping[str, float | None] | pd.Series
    style: str = "percent"


def comparison(results: StudyResults) -> Table:
    """The strategies side by side."""
    mixes = results.strategies
    against = "Surplus" if results.valuation else "Asset"
    columns = [
        _Column(
            "Expected return (in sample)", {name: mix.expected.asset_return for name, mix in mixes.items()}
        ),
        _Column(
            f"{against} risk (in sample)",
            {name: mix.expected.surplus_volatility for name, mix in mixes.items()},
        ),
    ]
    if hedging := results.hedging:
        columns.append(
            _Column("Rate risk hedged", {name: hedging.mixes[name].ratios.rates for name in mixes})
        )
    if results.backtest:
        columns += _backtest_columns(results.backtest, against)
    if results.projection:
        columns += _projection_columns(results.projection, results)
    frame = pd.DataFrame({column.heading: pd.Series(column.figures) for column in columns})
    styles = {column.heading: column.style for column in columns}
    return Table("The strategies side by side", frame, styles, _comparison_note(results))


def _backtest_columns(backtest: Performance, against: str) -> list[_Column]:
    tracks = backtest.summary
    columns = [
        _Column("Backtest return a year", {name: track.yearly_return for name, track in tracks.items()}),
        _Column(f"Backtest {against.lower()} Sharpe ratio", backtest.measures.loc["sharpe_ratio"], "ratio"),
        _Column("Backtest worst fall in assets", backtest.measures.loc["maximum_drawdown"]),
    ]
    if backtest.funding_ratio is not None:
        lowest = {name: track.lowest_funding_ratio for name, track in tracks.items()}
        columns.append(_Column("Backtest lowest funding ratio", lowest))
    return columns


def _projection_columns(projection: Outcomes, results: StudyResults) -> list[_Column]:
    years = in_years(projection.years)
    what = "Funding ratio" if results.valuation else f"Assets{money_unit(results)}"
    bad_cases = closing(projection, lambda end: end.bad_case)
    columns = [
        _Column(f"Chance on target in {years}", closing(projection, lambda end: end.on_target)),
        _Column(f"{what} in {years}, 1 in 20 below", bad_cases, bad_case_style(results)),
    ]
    dry = closing(projection, lambda end: end.dry)
    if dry.any():
        columns.append(_Column("Chance of running dry", dry))
    return columns


def _comparison_note(results: StudyResults) -> str:
    note = "Return and risk are yearly, and estimated from the same data that chose the mixes."
    if uses_swaps(results):
        note += " Both count the swaps."
    if results.backtest and any("which is hindsight" in warning for warning in results.warnings):
        note += " Some backtest decisions had hindsight; the warnings say which."
    elif results.backtest:
        note += " Backtest figures come from periods that each decision had not seen."
    if results.projection:
        note += " Projected figures have sampling errors, given in their chapter."
    if fallen := [name for name, mix in results.strategies.items() if mix.status == "fallback"]:
        note += f" Today's mix is a fall-back for {quoted(fallen)}; the warnings say why."
    return note
