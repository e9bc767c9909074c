"""The report's chapters, in order. One that the results have nothing for is left out."""

from almkit.report.blocks import Chapter
from almkit.report.chapters import (
    allocations,
    backtest,
    downside,
    hedging,
    inputs,
    market_model,
    plans,
    projection,
    redesign,
    screening,
    sensitivities,
    shortfall,
    stress,
    summary,
    valuation,
)
from almkit.study import Results

_CHAPTERS = (
    ("scheme", summary.chapter),
    ("valuation", valuation.chapter),
    ("strategies", allocations.chapter),
    ("strategies", plans.chapter),
    ("strategies", shortfall.chapter),
    ("downside", downside.chapter),
    ("hedging", hedging.chapter),
    ("stress", stress.chapter),
    ("backtest", backtest.chapter),
    ("screening", screening.chapter),
    ("projection", projection.chapter),
    ("redesign", redesign.chapter),
    ("scenarios", market_model.chapter),
    ("sensitivities", sensitivities.chapter),
    ("inputs", inputs.chapter),
)


def chapters(results: Results) -> list[Chapter]:
    return [found for key, chapter in _CHAPTERS if results.get(key) and (found := chapter(results)).blocks]
