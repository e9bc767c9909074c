"""What each stress does to each mix."""

from itertools import starmap
from typing import Any

import pandas as pd

from almkit.report import charts
from almkit.report.blocks import Block, Chapter, Table, words
from almkit.report.money import money_style, money_unit
from almkit.study import Results


def _in_words(key: str, size: Any) -> str:
    def signed(change: float) -> str:
        return f"{change * 100:+g}%".replace("-", "−")

    if key == "replay":
        return f"history from {size[0]} to {size[1]}"
    if key == "longevity":
        return f"life expectancy at 65 {'up' if size >= 0 else 'down'} by {abs(size):g} years"
    if key == "assets":
        return ", ".join(f"{name} {signed(change)}" for name, change in size.items())
    if isinstance(size, dict):
        return f"{key} " + ", ".join(
            f"{signed(change)} at {float(years):g} years" for years, change in size.items()
        )
    return f"{key} {signed(size or 0)}"


def chapter(results: Results) -> Chapter:
    tests, money, unit = results["stress"], money_style(results), money_unit(results)

    def table(key: str) -> pd.DataFrame:
        return pd.DataFrame({name: test["mixes"][key] for name, test in tests.items()}).T

    shocks = {name: "; ".join(starmap(_in_words, test["shocks"].items())) for name, test in tests.items()}
    described = pd.DataFrame({"Shocks": shocks})
    blocks: list[Block] = []
    if "valuation" in results:
        described[f"Liabilities after{unit}"] = [test["liabilities"] for test in tests.values()]
        note = f"Today it is {results['valuation']['funding_ratio']:.1%}. Mixes are held without rebalancing."
        ratios = Table("Funding ratio after each stress", table("funding_ratio"), "percent", note)
        blocks += [ratios, Table(f"Surplus after each stress{unit}", table("surplus"), money)]
    else:
        blocks.append(Table(f"Assets after each stress{unit}", table("assets"), money))
    forced = table("forced_sales")
    if forced.any(axis=None):
        blocks.append(
            Table(f"Sales forced by calls for collateral{unit}", forced.loc[:, forced.any()], money)
        )
    whole = words(charts.stacked({name: pd.DataFrame(test["mixes"]) for name, test in tests.items()}))
    styles = {column: "percent" if "ratio" in column else money for column in whole}
    return Chapter(
        "Stress tests",
        [
            *blocks,
            Table("The stresses", described, money),
            Table("Every stress in full", whole, styles, folded=True),
        ],
    )
