"""A fund that is ready to be rolled. Every evaluation, and every strategy that tries a rule, goes through it."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np
import pandas as pd

from almkit.arrays import Array
from almkit.errors import InputError, require_known
from almkit.ledger.accounts import Ledger, roll
from almkit.ledger.experience import Experience
from almkit.ledger.funding import FundingPolicy
from almkit.ledger.hedge import Hedge
from almkit.ledger.position import Position
from almkit.ledger.rules import FundState, Investor, Rebalancer, Rule, Sponsor, widened
from almkit.schema import is_built_in


@dataclass(frozen=True)
class Fund:
    """Its money, who pays in, any hedge, and what will happen to it."""

    experience: Experience
    value: float
    holdings: pd.Series | None = None
    """The money in each asset. Without it, the fund opens in its first mix at no cost."""
    funding: FundingPolicy | None = None
    hedge: Hedge | None = None

    def hedged_by(self, hedge: Hedge | None) -> Self:
        """The same fund on the same paths, with another hedge or none."""
        return replace(self, hedge=hedge)

    def run(self, weights: pd.Series, rule: Rule | None = None, *, rebalance_every: int = 1) -> Ledger:
        """Hold a mix, or follow a `rule` on the same assets, trading back every so many periods (0 for never)."""
        names = pd.Index(list(self.experience.assets))
        require_known("asset", weights.index, names)
        if not np.isclose(weights.sum(), 1, rtol=0, atol=1e-6):
            raise InputError(f"the weights sum to {weights.sum():g}, not 1")
        wide = weights.reindex(names, fill_value=0.0)
        return self.follow(
            Rebalancer(wide, rule and widened(rule, weights.index, names), rebalance_every), wide
        )

    def follow(self, investor: Investor, first_mix: pd.Series, sponsor: Sponsor | None = None) -> Ledger:
        """Let any investor trade. A `sponsor` takes the place of the funding policy's."""
        return roll(
            self.experience, self._opening(first_mix), investor, sponsor or self.sponsor(), self.hedge
        )

    def sponsor(self) -> Sponsor:
        """Who pays in under the funding policy, starting afresh. A user's own has its answers checked."""
        if self.funding is None:
            return lambda state: 0 * state.funding_ratio
        sponsor = self.funding.sponsor(self.experience)
        if is_built_in(self.funding):
            return sponsor

        def checked(state: FundState) -> Array:
            paid = np.asarray(sponsor(state), float)
            if paid.shape not in ((), state.funding_ratio.shape) or not np.isfinite(paid).all():
                raise InputError(
                    f"funding: a sponsor must give one sum of money, or one a path, not {paid!r:.60}"
                )
            return paid + 0 * state.funding_ratio

        return checked

    def _opening(self, first_mix: pd.Series) -> Array:
        if self.holdings is not None:
            return self.holdings.to_numpy()
        return self.value * Position.of(first_mix, self.hedge, self.value, self.experience).weights.to_numpy()
