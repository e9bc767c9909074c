"""Strategies on the mean and variance of the surplus return."""

from dataclasses import replace
from typing import Literal

from almkit.market.estimators import bayes_stein
from almkit.solvers.mean_risk import least_risk
from almkit.strategies.base import Decision, Situation, Strategy
from almkit.strategies.surplus import best_ratio, surplus


class SharpeTint(Strategy):
    """The highest Sharpe ratio of the surplus return. The objective is that ratio, per period."""

    method: Literal["sharpe_tint"] = "sharpe_tint"

    def decide(self, situation: Situation) -> Decision:
        return best_ratio(situation, *surplus(situation, situation.moments))


class BayesStein(Strategy):
    """The highest surplus Sharpe ratio, once mean returns are shrunk toward a common value."""

    method: Literal["bayes_stein"] = "bayes_stein"

    def check(self, situation: Situation) -> None:
        bayes_stein(situation.moments)

    def decide(self, situation: Situation) -> Decision:
        moments, shrinkage = bayes_stein(situation.moments)
        return replace(best_ratio(situation, *surplus(situation, moments)), details={"shrinkage": shrinkage})


class MinVariance(Strategy):
    """The least variance of the surplus return. The objective is that variance, per period."""

    method: Literal["min_variance"] = "min_variance"

    def decide(self, situation: Situation) -> Decision:
        _, risk = surplus(situation, situation.moments)
        weights = least_risk(risk, situation.region)
        return Decision(situation.mix(weights), objective=risk.at(weights) ** 2)
