"""Mixes from a formula. They look at the assets alone, and ignore the liabilities."""

from typing import ClassVar, Literal

import numpy as np
from typing_extensions import override

from almkit.arrays import Array
from almkit.errors import EstimationError, InputError
from almkit.schema import Positive
from almkit.solvers.nearest import nearest_mix
from almkit.solvers.risk_budgets import risk_budget_weights
from almkit.strategies.base import Decision, Strategy
from almkit.strategies.situation import Situation
from almkit.strategies.surplus.estimation import OnMoments


def _within_limits(situation: Situation, merits: Array) -> Decision:
    weights = merits / merits.sum()
    if not situation.region.broken_by(weights):
        return Decision(situation.mix(weights))
    return Decision(
        situation.mix(nearest_mix(weights, situation.region)),
        warnings=("the formula breaks a limit, so the nearest mix within them is used.",),
    )


class EqualWeight(Strategy):
    """The same weight in every asset."""

    uses_moments: ClassVar[bool] = False

    method: Literal["equal_weight"] = "equal_weight"

    @override
    def decide(self, situation: Situation) -> Decision:
        return _within_limits(situation, np.ones(len(situation.assets)))


class _OnVariances(OnMoments):
    def of_assets(self, situation: Situation) -> tuple[Array, Array]:
        """The assets' means and covariances, without the liabilities."""
        moments = self.moments(situation)
        size = len(situation.assets)
        covariance = moments.covariance.to_numpy()[:size, :size]
        if np.diag(covariance).min() < 1e-20:
            raise EstimationError(
                f"'{moments.mean.index[np.diag(covariance).argmin()]}' does not vary, so it would take the whole fund"
            )
        return moments.mean.to_numpy()[:size], covariance


class InverseVariance(_OnVariances):
    """Weights in inverse proportion to each asset's variance."""

    method: Literal["inverse_variance"] = "inverse_variance"

    @override
    def decide(self, situation: Situation) -> Decision:
        return _within_limits(situation, 1 / np.diag(self.of_assets(situation)[1]))


class RewardToRisk(_OnVariances):
    """Weights in proportion to each asset's mean over its variance, and none if its mean is negative."""

    method: Literal["reward_to_risk"] = "reward_to_risk"

    @override
    def decide(self, situation: Situation) -> Decision:
        mean, covariance = self.of_assets(situation)
        merits = np.maximum(mean, 0) / np.diag(covariance)
        return _within_limits(situation, merits if merits.any() else 1 + merits)


class RiskParity(_OnVariances):
    """Each asset adds the same to the fund's variance, or its share of a budget."""

    method: Literal["risk_parity"] = "risk_parity"
    budgets: dict[str, Positive] | None = None
    """One for every asset, in any scale."""

    @override
    def check(self, situation: Situation) -> None:
        super().check(situation)
        self._budgets(situation)

    def _budgets(self, situation: Situation) -> Array:
        budgets = situation.by_asset(self.budgets or dict.fromkeys(situation.assets, 1.0))
        if not budgets.all():
            raise InputError(f"budgets: '{budgets.idxmin()}' has none")
        return budgets.to_numpy() / budgets.sum()

    @override
    def decide(self, situation: Situation) -> Decision:
        weights = risk_budget_weights(self.of_assets(situation)[1], self._budgets(situation))
        if weights is None:
            raise EstimationError(
                'some long-only mix shows no risk in the sample. Try estimator = "ledoit_wolf"'
            )
        return _within_limits(situation, weights)
