"""What the strategies on next year's funding ratio share: their scenarios, trades and floor on wealth."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Annotated, Any, ClassVar, Self

import numpy as np
from pydantic import Field, model_validator
from scipy import sparse
from typing_extensions import override

from almkit.arrays import Array
from almkit.errors import InputError, NoSolutionError
from almkit.market import Paths
from almkit.scenarios.source import PathCount
from almkit.scenarios.stored import StoredTree
from almkit.scenarios.tree import Branching, Tree, TreeShape
from almkit.schema import Rate, Spec
from almkit.solvers.costs import value_after_trading
from almkit.solvers.cutting_planes import Optimum, Oracle, maximise
from almkit.solvers.linear import LinearProgram, Polytope
from almkit.solvers.tails import Outcomes, Plane
from almkit.solvers.tree.problem import Trading
from almkit.solvers.tree.whole import Whole
from almkit.strategies.base import Decision, Strategy
from almkit.strategies.dynamic.planning import Prospect, apart, with_borrowing
from almkit.strategies.situation import Situation

_MOST_VARIABLES = 1_500_000
_MOST_CORRECTIONS = 8
_MOST_NUDGED = 30  # assets, since the slope in each takes a run of the ledger
_NUDGE = 1e-5
_AGREED = 1e-7
_SLIGHT = 1e-3
_TIE = 1e-9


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
        """Of a tree with so many nodes at the end of its first year."""
        later = [1] * (self.years - 1) if self.fan else self.branching or []
        if not isinstance(later, list) or (not later and self.years > 1):
            raise InputError('long_term: give a `branching` such as "4.3", or fan = true')
        ends = np.linspace(1, self.years, len(later) + 1).round().astype(int)
        return TreeShape(branching=[first, *later], stage_months=(12 * np.diff(ends, prepend=0)).tolist())


@dataclass(frozen=True)
class YearModel:
    """Next year's funding ratios as a linear function of today's trades: the optimiser's stand-in for the ledger.

    The leading variables are today's holdings after trading, lent or owed, as multiples of the fund.
    """

    near: Trading
    """Next year, on equally likely paths."""
    owed: Array
    """The liabilities at its end."""
    netting: Array
    """(assets, holdings)."""
    rehearse: Callable[[Array], Array]
    """From a mix to the fund at the year's end, in the ledger."""
    far: Trading | None = None
    """All the years of the `long_term`."""
    years: float = 1.0
    growth: float | None = None
    """The least yearly growth of expected wealth over those years."""

    @classmethod
    def along(cls, situation: Situation, paths: Paths) -> Self:
        """On paths of one year, with no long term."""
        prospect = Prospect.along(situation, paths)
        trading, netting = with_borrowing(situation, prospect)
        return cls(trading, prospect.liabilities[0], netting, _rehearsal(situation, paths))

    @property
    def trading(self) -> Trading:
        """The problem over all its years."""
        return self.far or self.near

    @cached_property
    def whole(self) -> Whole:
        """That problem as one linear program."""
        return Whole(self.trading)

    @cached_property
    def outcomes(self) -> Outcomes:
        """Next year's funding ratios."""
        stage = self.near.stages[0]
        if self.owed.min() <= 0:
            raise NoSolutionError("nothing is owed a year from now, so there is no funding ratio")
        return Outcomes(np.ascontiguousarray((stage.growth / self.owed).T), stage.arrival / self.owed)

    @cached_property
    def wealth(self) -> tuple[Array, float]:
        """Expected wealth at the horizon: its slope in all the variables, and its constant."""
        trading = self.trading
        chances = trading.reached()[-1]
        last = trading.stages[-1]
        slope = np.zeros((self.whole.firsts[-1], self.whole.width))
        starts = np.flatnonzero(np.diff(last.parent, prepend=-1))
        slope[self.whole.firsts[-2] :, : trading.size] = np.add.reduceat(
            last.growth * chances, starts, axis=1
        ).T
        return slope.ravel(), float(chances @ last.arrival)

    @cached_property
    def allowed(self) -> Polytope:
        """The trades within the limits. Today, an asset's parts lent and owed share one limit on turnover."""
        trading = self.trading
        turnover = trading.terms(0)[1][: len(self.netting)]
        shared = (self.netting.sum(axis=1) > 1) & np.isfinite(turnover)
        net = self.netting[shared]
        room = turnover[shared, None]
        before = net @ trading.opening
        rows = np.vstack([room + net, room - net])
        return _with_floors(self.whole.polytope, rows, np.r_[before, -before])

    @cached_property
    def polytope(self) -> Polytope:
        """The allowed trades that also meet any floor on the growth of wealth."""
        if self.growth is None:
            return self.allowed
        floor = (1 + self.growth) ** self.years - self.wealth[1]
        return _with_floors(self.allowed, self.wealth[0][None], np.array([floor]))

    def held(self, optimum: Optimum) -> Array:
        """Today's holdings."""
        return optimum.point[: self.near.size]

    def mix(self, optimum: Optimum) -> Array:
        """Today's weights, by asset."""
        held = self.netting @ self.held(optimum)
        if held.sum() <= 1e-9:
            raise NoSolutionError("this year's benefits take the whole fund")
        return held / held.sum()

    def error(self, optimum: Optimum) -> Array:
        """The ledger's funding ratios at this answer, less the model's."""
        return self.rehearse(self.mix(optimum)) / self.owed - self.outcomes.at(self.held(optimum))

    def corrected(self, optimum: Optimum) -> Self:
        """The year made to touch the ledger at this answer."""
        stage = self.near.stages[0]
        mix = self.mix(optimum)
        held = self.held(optimum)
        growth = stage.growth
        if len(mix) <= _MOST_NUDGED:
            nudged = [self._unexplained(mix + _NUDGE * (alone - mix)) for alone in np.eye(len(mix))]
            slopes = (np.array(nudged) - self._unexplained(mix)) / _NUDGE
            growth = growth + self.netting.T @ slopes / held.sum()
        stage = replace(stage, growth=growth, arrival=self.rehearse(mix) - held @ growth)
        return replace(self, near=replace(self.near, stages=[stage]))

    def _unexplained(self, mix: Array) -> Array:
        """The ledger's fund, less the growth of today's holdings."""
        near = self.near
        weights = apart(self.netting, mix)
        money = np.array([near.opening.sum() + near.inflow])
        value = value_after_trading(near.opening[:, None], money, weights[:, None], near.terms(0)[0])
        return self.rehearse(mix) - value * weights @ near.stages[0].growth

    def maximise(self, terms: Oracle | None = None, floors: Oracle | None = None) -> Optimum | None:
        """The terms or, without any, expected wealth."""
        linear = self.wealth[0] if terms is None else np.zeros_like(self.wealth[0])
        return maximise(self.polytope, linear, self.near.size, terms, floors)

    def best_then_mean(self, measure: Callable[[Array], Plane]) -> Optimum | None:
        """The highest of a measure and, among the mixes that tie on it, the highest mean funding ratio."""
        first = self.maximise(lambda x: [measure(x)])
        if first is None:
            return None

        def tied(x: Array) -> list[Plane]:
            value, slope = measure(x)
            return [(value - first.value + _TIE, slope)]

        second = self.maximise(lambda x: [self.outcomes.mean(x)], tied) or first
        value = measure(self.held(second))[0]
        return Optimum(second.point, value, first.gap, first.rounds + second.rounds)

    def require_feasible(self) -> None:
        """Raise a `NoSolutionError` if the limits, or the floor on growth, leave no mix."""
        if LinearProgram(0 * self.wealth[0], self.polytope).solve() is not None:
            return
        best = LinearProgram(-self.wealth[0], self.allowed).solve()
        if best is None:
            raise NoSolutionError(
                "the fund cannot pay its benefits and keep within the limits, turnover included"
            )
        most = max(self.wealth[0] @ best + self.wealth[1], 0) ** (1 / self.years) - 1
        raise NoSolutionError(
            f"expected wealth cannot grow by {self.growth:.2%} a year; the most is {most:.2%}"
        )


def _with_floors(base: Polytope, rows: Array, floors: Array) -> Polytope:
    """With rows·x ≥ floors too, on the leading variables."""
    rest = sparse.csr_array((len(rows), base.rows.shape[1] - rows.shape[1]))
    matrix = sparse.vstack([base.rows, sparse.hstack([sparse.csr_array(rows), rest])])
    return Polytope(matrix, np.r_[base.lower, floors], np.r_[base.upper, floors + np.inf], base.least)


def _rehearsal(situation: Situation, paths: Paths) -> Callable[[Array], Array]:
    fund = situation.fund_along(paths)
    return lambda mix: fund.run(situation.mix(mix), rebalance_every=0).assets[-1] / situation.fund


Solve = Callable[[YearModel], Optimum | None]


@dataclass(frozen=True)
class Answer:
    """An optimum, if there is one, and the year that it is of."""

    year: YearModel
    optimum: Optimum | None
    error: float
    """The most by which a funding ratio differs from the ledger's."""
    local: bool = False
    """Whether the ledger is so far from linear in the mix that a better one may exist."""


class OneYear(Strategy):
    """A strategy on the funding ratio a year from now, after costs and cash flows."""

    uses_moments: ClassVar[bool] = False
    plans_trades: ClassVar[bool] = True

    paths: PathCount = 2000
    """Of the market model. A scenario file gives all its own."""
    long_term: LongTerm | None = None
    """Later years, with a floor on the growth of expected wealth."""

    @override
    def check(self, situation: Situation) -> None:
        situation.information.year_ahead(2)
        if self.long_term and not isinstance(situation.information.scenarios, StoredTree):
            nodes = sum(self._shape(situation, self.long_term).sizes()[:-1])
            if (variables := nodes * (3 * len(situation.assets) + 1)) > _MOST_VARIABLES:
                raise InputError(
                    f"long_term: {variables:,} variables, and the limit is {_MOST_VARIABLES:,}. Use fewer `paths`"
                )

    def _shape(self, situation: Situation, long_term: LongTerm) -> TreeShape:
        """A file's paths can branch only if several share each first-year node."""
        stored = situation.information.scenarios.available(False)
        each = long_term.shape(1).sizes()[-1]
        if stored is None or each == 1:
            return long_term.shape(stored or self.paths)
        if stored < each:
            raise InputError(
                f"long_term: its `branching` needs {each:,} paths, and the scenario file has {stored:,}. "
                "Use fewer branches, or fan = true"
            )
        return long_term.shape(min(self.paths, stored // each))

    def _tree(self, situation: Situation, long_term: LongTerm) -> Tree:
        scenarios = situation.information.scenarios
        shape = TreeShape() if isinstance(scenarios, StoredTree) else self._shape(situation, long_term)
        tree = scenarios.tree(shape, situation.information.stream.child("horizon"))
        uneven = scenarios.available(False) is None and np.ptp(tree.layers[0].probability) > 1e-9
        if tree.years[0] != 1 or tree.years[-1] != long_term.years or uneven:
            raise InputError(
                f"long_term: the tree needs a first year of equally likely nodes, and {long_term.years} years in all"
            )
        return tree

    def fitted_on(self, situation: Situation, tree: Tree | None = None) -> Paths:
        """Next year's scenarios. A file gives all its paths, since bundling them would hide their risk."""
        if self.long_term is None or situation.information.scenarios.available(False):
            return situation.information.year_ahead(self.paths)
        tree = tree or self._tree(situation, self.long_term)
        return tree.paths(0, np.arange(len(tree.layers[0].parent)))

    def year(self, situation: Situation) -> YearModel:
        """The linear model of next year, and of any long term."""
        if self.long_term is None:
            return YearModel.along(situation, self.fitted_on(situation))
        tree = self._tree(situation, self.long_term)
        return replace(
            YearModel.along(situation, self.fitted_on(situation, tree)),
            far=with_borrowing(situation, Prospect.on(situation, tree))[0],
            years=self.long_term.years,
            growth=self.long_term.growth,
        )

    def settled(self, year: YearModel, solve: Solve, nearest: Solve | None = None) -> Answer:
        """Solve, correct the year by the ledger at the answer, and repeat until the two agree.

        Where there is no answer, the correction is made at the `nearest` miss.
        """
        answers = []
        local = False
        for _ in range(_MOST_CORRECTIONS):
            optimum = solve(year)
            anchor = optimum or (nearest(year) if nearest else None)
            if anchor is None:
                return Answer(year, None, 0.0)
            error = year.error(anchor)
            local = local or bool(np.ptp(error) > _SLIGHT)
            answers.append(Answer(year, optimum, float(np.abs(error).max())))
            if answers[-1].error < _AGREED:
                break
            year = year.corrected(anchor)
        return replace(min(answers, key=lambda answer: answer.error), local=local)

    def decision(self, situation: Situation, answer: Answer) -> Decision:
        """The answer's mix, with its warnings; a `NoSolutionError` if there is none."""
        year = answer.year
        optimum = answer.optimum
        if optimum is None:
            year.require_feasible()
            raise NoSolutionError("no mix meets the constraint")
        details: dict[str, Any] = {
            "scenarios": len(year.outcomes),
            "gap": optimum.gap,
            "rounds": optimum.rounds,
        }
        details["expected_wealth"] = float(year.wealth[0] @ optimum.point + year.wealth[1])
        if answer.local:
            details["search"] = "local"
        warnings = []
        if self.long_term and self.long_term.fan:
            warnings.append(
                "on a fan, every decision after the first sees the future, which overstates wealth at the horizon."
            )
        if answer.error > 1e-5:
            warnings.append(
                f"the funding ratios that the mix was chosen on are up to {answer.error:.5f} from the ledger's. "
                "The Downside table has the ledger's."
            )
        if self.hedge:
            warnings.append(
                "the mix is chosen without its hedge, so the objective and any constraint leave the swaps out. "
                "The Downside table includes them."
            )
        weights = situation.mix(situation.region.checked(year.mix(optimum)))
        return Decision(weights, objective=optimum.value, warnings=tuple(warnings), details=details)
