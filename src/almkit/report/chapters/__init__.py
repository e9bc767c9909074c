"""The report's chapters, in order. One that the results have nothing for is left out."""

from collections.abc import Callable
from typing import TypeVar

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
from almkit.study.top_record import StudyResults

_Part = TypeVar("_Part")


def chapters(results: StudyResults) -> list[Chapter]:
    """Each is given its own part of the results, and the whole for what it needs of the others."""

    def of(part: _Part | None, chapter: Callable[[_Part, StudyResults], Chapter]) -> Chapter | None:
        return chapter(part, results) if part else None

    drawn = [
        summary.chapter(results),
        of(results.valuation, valuation.chapter),
        of(results.strategies, allocations.chapter),
        of(results.strategies, plans.chapter),
        of(results.strategies, shortfall.chapter),
        of(results.downside, downside.chapter),
        of(results.hedging, hedging.chapter),
        of(results.stress, stress.chapter),
        of(results.backtest, backtest.chapter),
        of(results.screening, screening.chapter),
        of(results.projection, projection.chapter),
        of(results.redesign, redesign.chapter),
        of(results.scenarios, market_model.chapter),
        of(results.sensitivities, sensitivities.chapter),
        of(results.inputs, inputs.chapter),
    ]
    return [chapter for chapter in drawn if chapter and chapter.blocks]
