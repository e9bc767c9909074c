"""A plan solved afresh along each simulated path: the experimental backtest of Dempster and others (2003)."""

from dataclasses import dataclass, field, replace

import numpy as np
import pandas as pd

from almkit.analyses.scheme_model import SchemeModel
from almkit.arrays import Array, share
from almkit.errors import NoSolutionError
from almkit.ledger.experience import Experience
from almkit.ledger.rules import FundState, Sponsor
from almkit.market import Paths
from almkit.scenarios.simulation import Simulation
from almkit.scenarios.source import Block
from almkit.strategies import Decision, Strategy
from almkit.strategies.base import decide


@dataclass
class Replanner:
    """The ledger's investor. It trades when the last plan's first stage ends, and holds until then."""

    scheme: SchemeModel
    strategy: Strategy
    today: Decision
    paths: Paths
    experience: Experience
    block: Block
    sponsor: Sponsor
    failures: int = 0
    _funds: dict[int, Array] = field(default_factory=dict)

    def __post_init__(self) -> None:
        assert isinstance(self.scheme.scenarios, Simulation) and self.today.promise
        self._model = self.scheme.scenarios
        ends = self.today.promise.months
        self._states = self._model.states(self.paths.steps, self.block)
        self._ends = ends if getattr(self.strategy, "telescopes", False) else ends[:1]

    def pay(self, state: FundState) -> Array:
        """Stands in for the sponsor, to see the fund before this date's flows, as today's decision does."""
        self._opening = state
        self._market_state = next(self._states)
        return self.sponsor(state)

    def __call__(self, state: FundState) -> tuple[Array, Array | bool]:
        month = state.month
        funds = self._opening.holdings.sum(axis=0)
        mixes = share(self._opening.holdings, funds) + (funds <= 0) * self.today.weights.to_numpy()[:, None]
        if not month:
            mixes = self.today.weights.to_numpy()[:, None]
        elif month % self._ends[-1] in (0, *self._ends):
            for path in np.flatnonzero((funds > 0) & (self.experience.liabilities.value[state.step] > 0)):
                try:
                    mixes[:, path] = self._decide(state.step, month, int(path)).weights
                except NoSolutionError:
                    self.failures += 1
        else:
            return mixes, False
        self._funds[month] = funds
        return mixes, True

    def _decide(self, step: int, month: int, path: int) -> Decision:
        opening = self._opening
        information = self.scheme.along(
            self.paths.select(slice(path, path + 1)).rows(0, step),
            self._model.restarted(self._market_state[:, path], opening.date),
            self.block.stream.child("replan", step, path),
        )
        holdings = pd.Series(opening.holdings[:, path], self.scheme.balance_sheet.asset_names)
        by_path = self.experience.liabilities.shares[step]
        shares = by_path[:, min(path, by_path.shape[1] - 1)]  # one column may serve all paths
        situation = self.scheme.situation(
            information, opening.date, holdings, opening.funding_ratio[path], shares
        )
        earlier = {when: funds[path] for when, funds in self._funds.items()}
        return decide(self.strategy, replace(situation, month=month, earlier_funds=earlier))
