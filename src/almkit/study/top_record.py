"""The record that holds all others, from which `results.json` is written."""

from collections.abc import Mapping
from typing import Any, Self

from pydantic import ValidationError

from almkit.analyses.allocation import Allocation, Frontier
from almkit.analyses.backtest.performance import Performance
from almkit.analyses.downside import Downside
from almkit.analyses.hedging import Hedging
from almkit.analyses.market_model import ModelAssessment
from almkit.analyses.projection.outcomes import Outcomes
from almkit.analyses.redesign.result import DesignComparison
from almkit.analyses.screening import Screening
from almkit.analyses.stress import StressOutcome
from almkit.analyses.valuation import SchemePosition, Valuation
from almkit.errors import InputError
from almkit.notices import Notice
from almkit.record import Record
from almkit.study.inputs import Inputs
from almkit.study.provenance import Run
from almkit.study.sensitivities import Sensitivity


class StudyResults(Record):
    """All that a run found. `almkit.check` gives only the heading, `scheme`, `valuation` and `inputs`."""

    format: int
    """Of this file."""
    title: str
    """The study's."""
    about_data: str
    """What the study says of its data."""
    warnings: list[str]
    """What could change a decision, and then the notes on reading files."""
    notices: list[Notice] = []
    """The same, each with its place and weight."""
    run: Run | None = None
    """What the figures depend on."""
    scheme: SchemePosition
    """Where the scheme stands today."""
    valuation: Valuation | None = None
    """If there are liabilities."""
    strategies: dict[str, Allocation] = {}
    """Today's mixes, by strategy."""
    frontier: Frontier | None = None
    """If there are strategies."""
    hedging: Hedging | None = None
    """If the liabilities depend on interest rates."""
    downside: Downside | None = None
    """If any strategy is chosen on next year's outcomes."""
    stress: dict[str, StressOutcome] | None = None
    """With `[stress]`, by name."""
    backtest: Performance | None = None
    """With `[backtest]`."""
    screening: Screening | None = None
    """With `[screen]`."""
    projection: Outcomes | None = None
    """With `[projection]`."""
    redesign: DesignComparison | None = None
    """With `[redesign]`."""
    scenarios: ModelAssessment | None = None
    """With `[scenarios]` or `[projection]`."""
    sensitivities: dict[str, Sensitivity] | None = None
    """With `[sensitivities]`, by name."""
    inputs: Inputs
    """How the study was understood."""

    @classmethod
    def of(cls, results: Mapping[str, Any]) -> Self:
        """Read `Results` back into records."""
        try:
            return cls.read(results)
        except ValidationError as error:
            fault = error.errors()[0]
            place = ".".join(map(str, fault["loc"]))
            raise InputError(
                f"the results are not as almkit writes them ({place}: {fault['msg'].lower()}). Run the study again"
            ) from None
