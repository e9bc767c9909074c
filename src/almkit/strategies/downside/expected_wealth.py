"""The highest expected wealth, under a limit on next year's funding ratio."""

from dataclasses import replace
from typing import Annotated, Literal

import numpy as np
from pydantic import Field
from scipy import sparse
from typing_extensions import override

from almkit.arrays import Array
from almkit.errors import InputError, NoSolutionError, SolverError
from almkit.schema import FundingRatio, NonNegative, Probability, Spec
from almkit.solvers.cutting_planes import Optimum
from almkit.solvers.linear import LinearProgram
from almkit.solvers.tails import Outcomes, Plane
from almkit.strategies.base import Decision
from almkit.strategies.downside.one_year import OneYear, YearModel
from almkit.strategies.dynamic.planning import borrowable
from almkit.strategies.situation import Situation

MOST_SCENARIOS = 1000
_SECONDS = 300.0


class IntegratedChance(Spec):
    """The expected shortfall `below` a funding ratio is at most `shortfall`."""

    type: Literal["integrated_chance"]
    below: FundingRatio
    """A funding ratio."""
    shortfall: NonNegative
    """The most allowed, on average over all scenarios."""

    def slack(self, outcomes: Outcomes, x: Array) -> Plane:
        """The shortfall allowed less that expected from the holdings x, and its slope in them."""
        value, slope = outcomes.shortfall(x, self.below)
        return value + self.shortfall, slope

    def nearest(self, slack: float) -> str:
        """In words, how near a mix with this slack comes to the limit."""
        return f"the least expected shortfall below {self.below:g} is {self.shortfall - slack:.5f}"


class Cvar(Spec):
    """The mean funding ratio in the worst share `probability` of the scenarios is `at_least` so much."""

    type: Literal["cvar"]
    probability: Probability
    """The share of the scenarios in the tail."""
    at_least: FundingRatio
    """A funding ratio."""

    def slack(self, outcomes: Outcomes, x: Array) -> Plane:
        """The tail's mean from the holdings x less the least allowed, and its slope in them."""
        value, slope = outcomes.tail_mean(x, self.probability)
        return value - self.at_least, slope

    def nearest(self, slack: float) -> str:
        """In words, how near a mix with this slack comes to the limit."""
        return f"the highest mean of that tail is {self.at_least + slack:.5f}"


class Chance(Spec):
    """The funding ratio is `below` a level with at most this `probability`."""

    type: Literal["chance"]
    below: FundingRatio
    """A funding ratio."""
    probability: Probability
    """The most allowed."""


class ExpectedWealth(OneYear):
    """The highest expected wealth under one limit on risk. The objective is that, over today's fund."""

    method: Literal["expected_wealth"] = "expected_wealth"
    constraint: Annotated[IntegratedChance | Cvar | Chance, Field(discriminator="type")]
    """The limit on next year's funding ratio."""

    @override
    def check(self, situation: Situation) -> None:
        super().check(situation)
        count = situation.information.scenarios.available(False) or self.paths
        if isinstance(self.constraint, Chance) and count > MOST_SCENARIOS:
            raise InputError(
                f"a chance constraint needs a whole-number variable a scenario, so it takes at most {MOST_SCENARIOS:,}, "
                f"not {count:,}. Lower `paths`, or use a cvar or integrated_chance constraint"
            )

    @override
    def decide(self, situation: Situation) -> Decision:
        limit = self.constraint

        def solve(year: YearModel) -> Optimum | None:
            if isinstance(limit, Chance):
                return _within_chance(situation, year, limit)
            return year.maximise(floors=lambda x: [limit.slack(year.outcomes, x)])

        def safest(year: YearModel) -> Optimum | None:
            if isinstance(limit, Chance):
                return year.maximise(lambda x: [year.outcomes.tail_mean(x, limit.probability)])
            return year.maximise(lambda x: [limit.slack(year.outcomes, x)])

        answer = self.settled(self.year(situation), solve, safest)
        if answer.optimum is None:
            answer.year.require_feasible()
            which = "every mix that a local search found" if answer.local else "every mix"
            if isinstance(limit, Chance):
                raise NoSolutionError(
                    f"{which} is below {limit.below:g} in more than {limit.probability:.1%} of the scenarios"
                )
            nearest = safest(answer.year)
            assert nearest is not None
            none = "a local search found no mix that" if answer.local else "no mix"
            raise NoSolutionError(f"{none} meets the constraint: {limit.nearest(nearest.value)}")
        decision = self.decision(situation, answer)
        return replace(decision, objective=decision.details["expected_wealth"])


def _within_chance(situation: Situation, year: YearModel, limit: Chance) -> Optimum | None:
    """A 0-1 variable excuses a scenario, by as much as any mix within the limits could need."""
    outcomes = year.outcomes
    trading = year.trading
    lent = outcomes.slopes[:, : len(situation.assets)]
    mixes = np.array([situation.region.maximise(-slope) for slope in lent])
    lowest = (lent * mixes).sum(axis=1)
    for place, (asset, weight) in enumerate(borrowable(situation).items(), len(situation.assets)):
        lowest += weight * np.maximum(outcomes.slopes[:, place] - lent[:, asset], 0)
    # Costs shrink the fund by no more than trading all of it, short positions included.
    most = trading.opening.sum() + trading.inflow
    least = most - trading.costs.max() * (
        np.abs(trading.opening).sum() + most * (1 if situation.region.long_only else 3 * trading.size)
    )
    excuse = limit.below - np.minimum(least * lowest, most * lowest) - outcomes.offsets
    risky = excuse > 0
    program = LinearProgram(-year.wealth[0], year.polytope)
    gap = sparse.csr_array((risky.sum(), program.size - trading.size))
    excused = program.add_variables(np.zeros(risky.sum()), 0, 1, whole=True)
    rows = sparse.hstack([sparse.csr_array(outcomes.slopes[risky]), gap, sparse.diags_array(excuse[risky])])
    program.add_rows(rows, limit.below - outcomes.offsets[risky], np.inf)
    program.add_row(excused, np.ones(len(excused)), 0, np.floor(limit.probability * len(outcomes) + 1e-9))
    for option, value in (
        ("mip_rel_gap", 1e-7),
        ("mip_feasibility_tolerance", 1e-9),
        ("time_limit", _SECONDS),
        ("presolve", "on"),
    ):
        program.highs.setOptionValue(option, value)
    try:
        solution = program.solve()
    except SolverError as error:
        raise SolverError(f"{error}. Lower `paths`, or use a cvar constraint") from error
    if solution is None:
        return None
    point = solution[: len(year.wealth[0])]
    return Optimum(point, float(year.wealth[0] @ point), 1e-7, 1)
