"""Risk management and risk shifting: section 5.7 of Platanakis (2015)."""

from typing import Annotated, ClassVar, Literal

import numpy as np
from pydantic import Field
from typing_extensions import override

from almkit.arrays import Array
from almkit.errors import InputError, require_known
from almkit.ledger.rules import FundState
from almkit.schema import FundingRatio, Mix, Positive
from almkit.strategies.base import Decision, Strategy, later_breaches
from almkit.strategies.situation import Situation

Names = Annotated[list[str], Field(min_length=1)]


class _FundingLinked(Strategy):
    uses_moments: ClassVar[bool] = False

    weights: Mix
    """The mix at `funding_ratio`."""
    risky: Names
    """Assets or classes, like `safe`. Each side keeps its proportions, and the rest stay as they are."""
    safe: Names
    """Assets or classes."""
    response: Positive = 1.0
    """The points of the fund moved for each point of funding."""
    funding_ratio: FundingRatio | None = None
    """By default the funding ratio at the decision."""

    @override
    def check(self, situation: Situation) -> None:
        if not situation.owes:
            raise InputError("this follows the funding ratio, so it needs [liabilities] or [redesign]")
        self._decide(situation, 1)

    def _side(self, situation: Situation, names: list[str]) -> list[str]:
        """The assets of one side that `weights` holds, admitted or not."""
        require_known("asset or class", names, situation.nameable)
        assets = {**situation.assets, **situation.left_out}
        side = [
            name
            for name, weight in self.weights.items()
            if weight and {name, assets[name].class_} & set(names)
        ]
        if not sum(self.weights[name] for name in side) > 0:
            raise InputError("`weights` must hold some of both `risky` and `safe`")
        return side

    def _decide(self, situation: Situation, sign: int) -> Decision:
        given = situation.by_asset(self.weights)
        region = situation.region
        weights = given.to_numpy()
        risky = weights * given.index.isin(self._side(situation, self.risky))
        safe = weights * given.index.isin(self._side(situation, self.safe))
        if (risky * safe).any():
            raise InputError("an asset is both `risky` and `safe`")
        if not (risky.sum() > 0 and safe.sum() > 0):
            note = (
                "the screen and the listings leave out all of `risky` or of `safe`, so the mix does not move."
            )
            return Decision(given, warnings=(note,))
        move = risky / risky.sum() - safe / safe.sum()
        reference = self.funding_ratio or situation.funding_ratio
        rise = region.rows @ move
        room = np.maximum(region.bounds - region.rows @ weights, 0)
        most = (room[rise > 1e-12] / rise[rise > 1e-12]).min(initial=safe.sum())
        least = (room[rise < -1e-12] / rise[rise < -1e-12]).max(initial=-risky.sum())

        def mix(ratio: Array) -> Array:
            shift = np.clip(sign * self.response * (ratio - reference), least, most)
            return weights[:, None] + move[:, None] * shift

        def rule(state: FundState) -> Array:
            return mix(state.funding_ratio)

        today = mix(np.array([situation.funding_ratio]))[:, 0]
        # No move makes a breach worse, so the rule is outside the limits only if `weights` is.
        warnings: tuple[str, ...] = ()
        if not region.broken_by(today):
            warnings = later_breaches(situation, [weights], "`weights`, which the rule may move to,")
        return Decision(situation.mix(today), warnings=warnings, rule=rule)


class RiskManagement(_FundingLinked):
    """Takes less risk as the funding ratio falls."""

    method: Literal["risk_management"] = "risk_management"

    @override
    def decide(self, situation: Situation) -> Decision:
        return self._decide(situation, 1)


class RiskShifting(_FundingLinked):
    """Takes more risk as the funding ratio falls."""

    method: Literal["risk_shifting"] = "risk_shifting"

    @override
    def decide(self, situation: Situation) -> Decision:
        return self._decide(situation, -1)
