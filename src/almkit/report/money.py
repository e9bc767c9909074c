"""How the report shows money."""

import re

from almkit.report.blocks import shown
from almkit.study.top_record import StudyResults


def money_unit(results: StudyResults) -> str:
    """In brackets, to follow a title; empty if the study names none."""
    if not results.scheme.in_money:
        return " (today's fund = 1)"
    return f" ({results.scheme.money})" if results.scheme.money else ""


def money_style(results: StudyResults) -> str:
    """Whole amounts for a large scheme, and two decimals for a small one."""
    size = results.scheme.assets or (results.valuation.total if results.valuation else 0)
    return "money" if size >= 500 else "number"


def in_prose(results: StudyResults, amount: float) -> str:
    """An amount for a sentence: £12m if the unit is £m, and otherwise the figure and then the unit."""
    figure = shown(amount, money_style(results))
    unit = money_unit(results)
    signed = re.fullmatch(r" \(([£$€¥])(k|m|bn)?\)", unit)
    return f"{signed[1]}{figure}{signed[2] or ''}" if signed else figure + unit
