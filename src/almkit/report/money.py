"""How the report shows money."""

import re

from almkit.report.blocks import shown
from almkit.study import Results


def money_unit(results: Results) -> str:
    scheme = results["scheme"]
    if not scheme["in_money"]:
        return " (today's fund = 1)"
    return f" ({scheme['money']})" if scheme["money"] else ""


def money_style(results: Results) -> str:
    return "money" if (results["scheme"]["assets"] or results["valuation"]["total"]) >= 500 else "number"


def in_prose(results: Results, amount: float) -> str:
    """An amount for a sentence: £12m if the unit is £m, and otherwise the figure and then the unit."""
    figure, unit = shown(amount, money_style(results)), money_unit(results)
    found = re.fullmatch(r" \(([£$€¥])(k|m|bn)?\)", unit)
    return f"{found[1]}{figure}{found[2] or ''}" if found else figure + unit
