"""Second-order stochastic dominance and its relatives, after Alwohaibi and Roman (2018)."""

from dataclasses import replace
from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import Field, model_validator
from typing_extensions import override

from almkit.arrays import Array
from almkit.errors import InputError, unknown
from almkit.schema import FundingRatio, NonNegative, Spec
from almkit.solvers.tails import Dominance as Gaps
from almkit.strategies.base import Decision, Strategy, decide
from almkit.strategies.downside.one_year import OneYear, YearModel
from almkit.strategies.situation import Situation
from almkit.tables.records import read_table
from almkit.tables.source import TableFile


class Range(Spec):
    """Evenly spaced funding ratios, one a scenario."""

    low: FundingRatio
    """The lowest."""
    high: FundingRatio
    """The highest."""

    @model_validator(mode="after")
    def _ordered(self) -> Self:
        if self.low > self.high:
            raise ValueError("`low` is above `high`")
        return self


class Column(TableFile):
    """Funding ratios from a table. If they are not one a scenario, their quantiles are taken."""

    column: str
    """The name of the one that holds them."""


class Other(Spec):
    """The outcomes of another strategy's mix."""

    strategy: str
    """Its name."""


class Dominance(OneYear):
    """A funding ratio that no other mix dominates, as near as possible to a target distribution.

    The objective is min gap + epsilon·Σ gap, over the gaps between the tails of the two.
    """

    method: Literal["dominance"] = "dominance"
    target: FundingRatio | Annotated[list[FundingRatio], Field(min_length=1)] | Range | Column | Other = 1.0
    """The funding ratios aimed at: one, a list, a range, a table's column, or another strategy's."""
    scaled: bool = True
    """Compare the tails' means, which stresses the very worst outcomes, rather than their sums."""
    epsilon: NonNegative | None = None
    """By default 0.03 over the number of scenarios."""

    @override
    def check(self, situation: Situation) -> None:
        super().check(situation)
        if isinstance(self.target, Column):
            self._listed()
        other: Any = self
        for _ in range(len(situation.strategies) + 1):
            if not isinstance(other, Dominance) or not isinstance(other.target, Other):
                return
            if other.target.strategy not in situation.strategies:
                raise InputError(
                    f"target: {unknown('strategy', other.target.strategy, situation.strategies)}"
                )
            other = situation.strategies[other.target.strategy]
        raise InputError("target: the strategies aim at one another in a circle")

    def _listed(self) -> Array:
        """The target's funding ratios, where the study or a table lists them."""
        if not isinstance(self.target, Column):
            return np.atleast_1d(np.array(self.target, float))
        table = read_table(self.target, (self.target.column,))
        values = table.numbers(self.target.column)
        if values.min() < 0 or values.max() > 10:
            raise InputError("target: funding ratios are decimals, such as 0.95")
        what = (
            f"a target of {len(values):,} equally likely funding ratios in '{self.target.column}', "
            f"from {values.min():.0%} to {values.max():.0%}"
        )
        table.taken_as(what, [self.target.column], chosen=True)
        return values

    def _target(self, situation: Situation, year: YearModel) -> Array:
        count = len(year.outcomes)
        if isinstance(self.target, Range):
            return np.linspace(self.target.low, self.target.high, count)
        if isinstance(self.target, Other):
            other = situation.strategies[self.target.strategy]
            assert isinstance(other, Strategy)
            weights = decide(other, situation).weights.to_numpy()
            return year.rehearse(weights) / year.owed
        values = np.sort(self._listed())
        return values[((np.arange(count) + 0.5) * len(values) / count).astype(int)]

    @override
    def decide(self, situation: Situation) -> Decision:
        year = self.year(situation)
        target = self._target(situation, year)
        epsilon = 0.03 / len(target) if self.epsilon is None else self.epsilon

        def gaps(model: YearModel) -> Gaps:
            return Gaps(model.outcomes, target, self.scaled, epsilon)

        answer = self.settled(year, lambda model: model.maximise(gaps(model)))
        decision = self.decision(situation, answer)
        assert answer.optimum is not None
        details = {
            "worst_gap": gaps(answer.year)(answer.year.held(answer.optimum))[0][0],
            "target": np.quantile(target, TAIL),
        }
        return replace(decision, details={**decision.details, **details})


TAIL = np.arange(51) / 100
"""The shares of the scenarios at which left tails are reported."""


class Maximin(OneYear):
    """The highest funding ratio in the worst scenario. Ties go to the highest mean."""

    method: Literal["maximin"] = "maximin"

    @override
    def decide(self, situation: Situation) -> Decision:
        answer = self.settled(self.year(situation), lambda year: year.best_then_mean(year.outcomes.worst))
        return self.decision(situation, answer)


class ExpectedShortfall(OneYear):
    """The least expected shortfall of the funding ratio below a target. Ties go to the highest mean."""

    method: Literal["expected_shortfall"] = "expected_shortfall"
    target: FundingRatio = 1.0
    """The funding ratio from which a shortfall is measured."""

    @override
    def decide(self, situation: Situation) -> Decision:
        answer = self.settled(
            self.year(situation),
            lambda year: year.best_then_mean(lambda x: year.outcomes.shortfall(x, self.target)),
        )
        decision = self.decision(situation, answer)
        assert answer.optimum is not None
        details = {**decision.details, "target": np.full(len(TAIL), self.target)}
        return replace(decision, objective=abs(answer.optimum.value), details=details)
