"""What the strategies on next year's funding ratio share: their scenarios, trades and floor on wealth."""

from dataclasses import dataclass
from functools import cached_property
from typing import Annotated, Any, ClassVar, Self

import numpy as np
from pydantic import Field, model_validator
from scipy import sparse

from almkit.arrays import Array
from almkit.errors import InputError, NoSolutionError
from almkit.scenarios.stored import StoredTree
from almkit.scenarios.tree import Branching, TreeShape
from almkit.schema import Count, Rate, Spec
from almkit.solvers.costs import value_after_trading
from almkit.solvers.cutting_planes import Optimum, Oracle, maximise
from almkit.solvers.linear import LinearProgram, Polytope
from almkit.solvers.tails import Outcomes
from almkit.solvers.tree.whole import Whole
from almkit.strategies.base import Decision, Strategy
from almkit.strategies.planning import Prospect
from almkit.strategies.situation import Situation

_MOST_VARIABLES = 1_500_000


class LongTerm(Spec):
    """The years after the first, in which the fund goes on trading."""

    years: Annotated[int, Field(ge=1, le=60)]
    """In all, the first included."""
    growth: Rate | None = None
    """The least yearly growth of expected wealth over those years."""
    branching: Branching | None = None
    """Of the stages after the first year, which share the remaining years."""
    fan: bool = False
    """The paper's tree: one path from each first-year scenario, with a decision every year."""

    @model_validator(mode="after")
    def _coherent(self) -> Self:
        if self.branching is not None and (self.fan or not isinstance(self.branching, list)):
            raise ValueError('give either `fan` or a `branching` such as "4.3"')
        if isinstance(self.branching, list) and len(self.branching) >= self.years:
            raise ValueError("`branching` has more stages than there are years after the first")
        return self

    def shape(self, first: int) -> TreeShape:
        later = [1] * (self.years - 1) if self.fan else self.branching or []
        if not isinstance(later, list) or (not later and self.years > 1):
            raise InputError('long_term: give a `branching` such as "4.3", or fan = true')
        ends = np.linspace(1, self.years, len(later) + 1).round().astype(int)
        return TreeShape(branching=[first, *later], stage_months=(12 * np.diff(ends, prepend=0)).tolist())


@dataclass(frozen=True)
class Year:
    """The leading variables are today's holdings after trading, as multiples of the fund."""

    prospect: Prospect
    growth: float | None = None

    @cached_property
    def whole(self) -> Whole:
        return Whole(self.prospect.trading)

    @cached_property
    def outcomes(self) -> Outcomes:
        """Next year's funding ratios."""
        stage, owed = self.prospect.trading.stages[0], self.prospect.liabilities[0]
        if owed.min() <= 0:
            raise NoSolutionError("nothing is owed a year from now, so there is no funding ratio")
        return Outcomes(np.ascontiguousarray((stage.growth / owed).T), stage.arrival / owed)

    @cached_property
    def wealth(self) -> tuple[Array, float]:
        """Expected wealth at the long_term: its slope in all the variables, and its constant."""
        trading, chances = self.prospect.trading, self.prospect.trading.reached()[-1]
        last, slope = trading.stages[-1], np.zeros((self.whole.firsts[-1], self.whole.width))
        starts = np.flatnonzero(np.diff(last.parent, prepend=-1))
        slope[self.whole.firsts[-2] :, : trading.size] = np.add.reduceat(
            last.growth * chances, starts, axis=1
        ).T
        return slope.ravel(), float(chances @ last.arrival)

    @cached_property
    def polytope(self) -> Polytope:
        base = self.whole.polytope
        if self.growth is None:
            return base
        floor = (1 + self.growth) ** self.prospect.years[-1] - self.wealth[1]
        rows = sparse.vstack([base.rows, sparse.csr_array(self.wealth[0][None])])
        return Polytope(rows, np.r_[base.lower, floor], np.r_[base.upper, np.inf], base.least)

    def maximise(self, terms: Oracle | None = None, floors: Oracle | None = None) -> Optimum | None:
        """The terms or, without any, expected wealth."""
        linear = self.wealth[0] * (terms is None)
        return maximise(self.polytope, linear, self.prospect.trading.size, terms, floors)

    def require_feasible(self) -> None:
        if LinearProgram(0 * self.wealth[0], self.polytope).solve() is not None:
            return
        best = LinearProgram(-self.wealth[0], self.whole.polytope).solve()
        if best is None:
            raise NoSolutionError(
                "the fund cannot pay its benefits and keep within the limits, turnover included"
            )
        most = max(self.wealth[0] @ best + self.wealth[1], 0) ** (1 / self.prospect.years[-1]) - 1
        raise NoSolutionError(
            f"expected wealth cannot grow by {self.growth:.2%} a year; the most is {most:.2%}"
        )


class OneYear(Strategy):
    """A strategy on the funding ratio a year from now, after costs and cash flows."""

    uses_moments: ClassVar[bool] = False
    plans_trades: ClassVar[bool] = True

    paths: Count = 2000
    """Of the market model. A scenario file gives all its own."""
    long_term: LongTerm | None = None
    """Later years, with a floor on the growth of expected wealth."""

    def check(self, situation: Situation) -> None:
        situation.outlook.year_ahead(2)
        if self.long_term and not isinstance(situation.outlook.scenarios, StoredTree):
            nodes = sum(
                self.long_term.shape(situation.outlook.scenarios.available(False) or self.paths).sizes()[:-1]
            )
            if (variables := nodes * (3 * len(situation.assets) + 1)) > _MOST_VARIABLES:
                raise InputError(
                    f"long_term: {variables:,} variables, and the limit is {_MOST_VARIABLES:,}. Use fewer `paths`"
                )

    def year(self, situation: Situation) -> Year:
        outlook = situation.outlook
        if self.long_term is None:
            return Year(Prospect.along(situation, outlook.year_ahead(self.paths)))
        own = isinstance(outlook.scenarios, StoredTree)
        shape = TreeShape() if own else self.long_term.shape(outlook.scenarios.available(False) or self.paths)
        tree = outlook.scenarios.tree(shape, outlook.stream.child("horizon"))
        if (
            tree.years[0] != 1
            or tree.years[-1] != self.long_term.years
            or np.ptp(tree.layers[0].probability) > 1e-9
        ):
            raise InputError(
                f"long_term: the tree needs a first year of equally likely nodes, and {self.long_term.years} years in all"
            )
        return Year(Prospect.on(situation, tree), self.long_term.growth)

    def decision(
        self, situation: Situation, year: Year, found: Optimum | None, objective: float | None = None
    ) -> Decision:
        if found is None:
            year.require_feasible()
            raise NoSolutionError("no mix meets the constraint")
        held = found.point[: len(situation.assets)]
        if held.sum() <= 1e-9:
            raise NoSolutionError("this year's benefits take the whole fund")
        details: dict[str, Any] = {"scenarios": len(year.outcomes), "gap": found.gap, "rounds": found.rounds}
        details["expected_wealth"] = float(year.wealth[0] @ found.point + year.wealth[1])
        fan = "on a fan, every decision after the first sees the future, which overstates wealth at the horizon."
        warnings = (fan,) * bool(self.long_term and self.long_term.fan)
        weights = situation.mix(situation.region.checked(held / held.sum()))
        return Decision(
            weights,
            objective=found.value if objective is None else objective,
            warnings=warnings,
            details=details,
        )


def invested(year: Year, weights: Array) -> Array:
    """The holdings that a mix comes to once today's cash flow and costs are met."""
    trading = year.prospect.trading
    costs, value = trading.terms(0)[0], 1 + trading.inflow
    return weights * value_after_trading(trading.opening[:, None], np.array([value]), weights[:, None], costs)
