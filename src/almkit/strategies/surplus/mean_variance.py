"""Strategies on the mean and variance of the surplus return."""

from dataclasses import replace
from typing import Annotated, Literal

import numpy as np
from pydantic import Field
from typing_extensions import override

from almkit.arrays import Array
from almkit.errors import InputError, NoSolutionError
from almkit.market import Moments
from almkit.market.estimators import bayes_stein
from almkit.market.history import periods_in
from almkit.schema import Count, Number, Rate
from almkit.solvers.mean_risk import least_risk
from almkit.strategies.base import Decision
from almkit.strategies.situation import Situation
from almkit.strategies.surplus.estimation import OnMoments, Views
from almkit.strategies.surplus.problem import best_ratio, exposure, surplus


class SharpeTint(OnMoments):
    """The highest Sharpe ratio of the surplus return. The objective is that ratio, per period."""

    method: Literal["sharpe_tint"] = "sharpe_tint"

    @override
    def decide(self, situation: Situation) -> Decision:
        return best_ratio(situation, *surplus(situation, self.moments(situation)))


class BayesStein(OnMoments):
    """The highest surplus Sharpe ratio, once mean returns are shrunk toward a common value."""

    method: Literal["bayes_stein"] = "bayes_stein"

    @override
    def check(self, situation: Situation) -> None:
        bayes_stein(self.moments(situation))

    @override
    def decide(self, situation: Situation) -> Decision:
        moments, shrinkage = bayes_stein(self.moments(situation))
        return replace(best_ratio(situation, *surplus(situation, moments)), details={"shrinkage": shrinkage})


class BlackLitterman(OnMoments, Views):
    """The highest surplus Sharpe ratio, on returns implied by a reference mix and blended with views."""

    method: Literal["black_litterman"] = "black_litterman"

    @override
    def moments(self, situation: Situation) -> Moments:
        return self.posterior(situation, super().moments(situation))

    @override
    def decide(self, situation: Situation) -> Decision:
        return best_ratio(situation, *surplus(situation, self.moments(situation)))


class _LeastVariance(OnMoments):
    min_return: Rate | None = None
    """A floor on the yearly mean surplus return, which without liabilities is the fund's."""

    def least(self, situation: Situation, norm: float | None = None) -> Decision:
        moments = self.moments(situation)
        gain, risk = surplus(situation, moments)
        floor = (self.min_return or 0) / moments.periods_per_year
        weights = least_risk(risk, situation.region, None if self.min_return is None else gain, floor, norm)
        return Decision(situation.mix(weights), objective=risk.at(weights) ** 2)


class MinVariance(_LeastVariance):
    """The least variance of the surplus return. The objective is that variance, per period."""

    method: Literal["min_variance"] = "min_variance"

    @override
    def decide(self, situation: Situation) -> Decision:
        return self.least(situation)


class NormConstrained(_LeastVariance):
    """The least variance, with a bound on the sum of the weights' sizes plus the largest."""

    method: Literal["norm_constrained"] = "norm_constrained"
    norms: Annotated[list[Annotated[Number, Field(gt=1)]], Field(min_length=1)] = [
        1.1,
        1.15,
        1.2,
        1.3,
        1.5,
        2,
        3,
        5,
        9,
    ]
    """Of these, the one is used that would have had the best Sharpe ratio in the period just ended."""
    trial_months: Count = 12
    """The length of that period. The trial mixes are fitted on the rest of the window."""

    @override
    def check(self, situation: Situation) -> None:
        super().check(situation)
        if len(self.norms) > 1:
            self._trial(situation)

    def _trial(self, situation: Situation) -> tuple[Situation, Array]:
        """The situation before the trial period, and that period's returns as a matrix on (w, 1)."""
        past = situation.past
        periods = periods_in(self.trial_months, situation.information.periods_per_year)
        if not 2 <= periods <= len(past) - 3:
            raise InputError(
                f"trial_months: it needs 2 periods or more, and 3 of the window's {len(past)} before them"
            )
        earlier = replace(
            situation, information=replace(situation.information, past=lambda: past.iloc[:-periods])
        )
        return earlier, situation.returns.to_numpy()[-periods:] @ exposure(situation)

    @override
    def decide(self, situation: Situation) -> Decision:
        merits = dict.fromkeys(sorted(self.norms), -np.inf)
        if len(merits) > 1:
            earlier, returns = self._trial(situation)
            for bound in merits:
                try:
                    earned = returns @ np.r_[self.least(earlier, bound).weights, 1]
                except NoSolutionError:
                    continue
                merits[bound] = round(earned.mean() / (earned.std() or 1), 5)  # ties go to the tighter bound
        for bound in sorted(merits, key=lambda bound: -merits[bound]):
            try:
                return replace(self.least(situation, bound), details={"norm": bound})
            except NoSolutionError:
                continue
        raise NoSolutionError("no mix within the limits meets any of the `norms` and `min_return`")
