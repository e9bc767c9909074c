"""What each stress does to each mix."""

from collections.abc import Mapping

import pandas as pd

from almkit.analyses.stress import StatedShocks, StressOutcome
from almkit.report import charts
from almkit.report.blocks import Block, Chapter, Table, words
from almkit.report.money import money_style, money_unit
from almkit.study.top_record import StudyResults


def _signed(change: float) -> str:
    return f"{change * 100:+g}%".replace("-", "−")


def _in_words(shocks: StatedShocks) -> str:
    phrases = []
    for what, shift in (("rates", shocks.rates), ("inflation", shocks.inflation)):
        if isinstance(shift, dict):
            points = (f"{_signed(change)} at {float(years):g} years" for years, change in shift.items())
            phrases.append(f"{what} {', '.join(points)}")
        elif shift is not None:
            phrases.append(f"{what} {_signed(shift)}")
    if isinstance(shocks.spreads, dict):
        phrases.append(", ".join(f"{name} spread {_signed(rise)}" for name, rise in shocks.spreads.items()))
    elif shocks.spreads is not None:
        phrases.append(f"credit spreads {_signed(shocks.spreads)}")
    if shocks.assets is not None:
        phrases.append(", ".join(f"{name} {_signed(change)}" for name, change in shocks.assets.items()))
    if shocks.longevity is not None:
        way = "up" if shocks.longevity >= 0 else "down"
        phrases.append(f"life expectancy at 65 {way} by {abs(shocks.longevity):g} years")
    if shocks.replay:
        phrases.append(f"history from {shocks.replay[0]} to {shocks.replay[1]}")
    return "; ".join(phrases)


def chapter(tests: Mapping[str, StressOutcome], results: StudyResults) -> Chapter:
    """The position after each stress, and what the stresses were."""
    money = money_style(results)
    unit = money_unit(results)

    def table(column: str) -> pd.DataFrame:
        return pd.DataFrame({name: test.mixes[column] for name, test in tests.items()}).T

    described = pd.DataFrame({"Shocks": {name: _in_words(test.shocks) for name, test in tests.items()}})
    blocks: list[Block] = []
    if results.valuation:
        described[f"Liabilities after{unit}"] = [test.liabilities for test in tests.values()]
        note = f"Today it is {results.valuation.funding_ratio:.1%}. Mixes are held without rebalancing."
        ratios = Table("Funding ratio after each stress", table("funding_ratio"), "percent", note)
        blocks += [ratios, Table(f"Surplus after each stress{unit}", table("surplus"), money)]
    else:
        blocks.append(Table(f"Assets after each stress{unit}", table("assets"), money))
    forced = table("forced_sales")
    if forced.any(axis=None):
        blocks.append(
            Table(f"Sales forced by calls for collateral{unit}", forced.loc[:, forced.any()], money)
        )
    whole = words(charts.stacked({name: test.mixes for name, test in tests.items()}))
    styles = {column: "percent" if "ratio" in column else money for column in whole}
    return Chapter(
        "Stress tests",
        [
            *blocks,
            Table("The stresses", described, money),
            Table("Every stress in full", whole, styles, folded=True),
        ],
    )
