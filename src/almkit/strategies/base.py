"""The one strategy interface: shown a situation, a strategy returns a decision."""

import datetime as dt
from abc import abstractmethod
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, ClassVar, Literal

import numpy as np
import pandas as pd

from almkit.arrays import Array
from almkit.errors import InputError, NoSolutionError, listing, unknown
from almkit.market import Asset, Moments
from almkit.schema import Spec
from almkit.solvers.region import Region
from almkit.strategies.hedge import Hedge
from almkit.strategies.limits import Limits
from almkit.strategies.outlook import Outlook, Source
from almkit.strategies.screen import Admitted
from almkit.workers.pieces import storable


@dataclass(frozen=True)
class Situation:
    """All that a strategy may know at one date. Nothing in it is from after that date."""

    date: dt.date | None
    holdings: pd.Series | None
    """The money in each asset, if the fund holds any yet."""
    fund: float
    funding_ratio: float
    shares: pd.Series
    """Each group's part of the liabilities; empty if there are none."""
    limits: Limits
    region: Region
    """The mixes that the limits allow, in the order of `assets`."""
    outlook: Outlook
    source: Source
    """Where `moments` come from."""
    strategies: Mapping[str, "Strategy"] = field(default_factory=dict)
    """The study's strategies, for one that refers to another."""
    month: int = 0
    """Since the backtest or the projection opened."""
    earlier_funds: Mapping[int, float] = field(default_factory=dict)
    """The fund at its earlier decisions, by month."""

    redesigned: bool = False
    """Whether `[redesign]` gives the fund liabilities of its own."""

    admitted: Admitted | None = None
    """The assets that are listed and pass the screen, if not all are."""
    left_out: frozenset[str] = frozenset()
    """The others, once the situation is narrowed."""

    @cached_property
    def narrowed(self) -> "Situation":
        """As if only the admitted assets existed."""
        if self.admitted is None:
            return self
        names, scores, floor = self.admitted.names, self.admitted.scores, self.admitted.min_average
        region = self.region.among(self.outlook.universe.asset_names.get_indexer(names))
        if scores is not None and floor is not None:
            region = region.with_row(
                (floor - scores).reindex(names, fill_value=0).to_numpy(), 0, "screen.min_average"
            )
        try:
            if not names:
                raise NoSolutionError("there is nothing to hold")
            region.require_feasible()
        except NoSolutionError as error:
            when = f"at {self.date}" if self.date else "today"
            raise InputError(
                f"{when} the screen and the listings leave {len(names)} assets, too few for the limits: {error}"
            ) from None
        return replace(
            self,
            holdings=None if self.holdings is None else self.holdings[names],
            region=region,
            outlook=self.outlook.among(names),
            admitted=None,
            left_out=frozenset(self.assets) - set(names),
        )

    @property
    def owes(self) -> bool:
        """Whether rules will be shown a funding ratio."""
        return self.redesigned or not self.shares.empty

    @property
    def assets(self) -> Mapping[str, Asset]:
        return self.outlook.universe.assets

    @property
    def past(self) -> pd.DataFrame:
        """A row a period: returns of the assets and the liability groups, then changes in all other series."""
        if self.outlook.past is None:
            raise InputError("this needs [history]")
        return self.outlook.past()

    @property
    def returns(self) -> pd.DataFrame:
        """The past returns of the assets, then of the liability groups."""
        return self.past.iloc[:, : len(self.assets) + len(self.shares)]

    @cached_property
    def moments(self) -> Moments:
        """Of the assets, then of the liability groups."""
        return self.outlook.moments(self.source)

    def for_strategy(self, strategy: "Strategy") -> "Situation":
        own = self.narrowed
        return (
            own
            if strategy.source in (None, self.source)
            else replace(own, source=strategy.source or self.source)
        )

    def by_asset(self, values: Mapping[str, float] | pd.Series) -> pd.Series:
        """Values matched to the assets by name, and zero for those not named. Screened assets' go to the rest."""
        for name in values.keys():  # noqa: SIM118 (a Series iterates over its values)
            if name not in self.assets and name not in self.left_out:
                raise InputError(unknown("asset", name, self.assets))
        given = pd.Series(values, dtype=float)
        kept = given.reindex(list(self.assets), fill_value=0.0)
        if self.left_out and given.sum() and not kept.sum():
            raise InputError(f"at {self.date} the screen leaves none of {listing(given.index)}")
        return kept * given.sum() / kept.sum() if self.left_out and kept.sum() else kept

    def mix(self, weights: Array) -> pd.Series:
        """Label weights that are in the order of the assets."""
        return pd.Series(weights, self.outlook.universe.asset_names)


@dataclass(frozen=True)
class FundState:
    """A fund at one date, on every path at once."""

    step: int
    """Periods since the ledger opened."""
    years: float
    date: dt.date | None
    holdings: Array
    """Money in each asset, (assets, paths)."""
    funding_ratio: Array
    """(paths,)."""
    peak_funding_ratio: Array
    """The highest so far."""

    @property
    def month(self) -> int:
        """Since the ledger opened."""
        return round(12 * self.years)


Rule = Callable[[FundState], Array]
"""The mix to hold in a state: (assets, paths), or (assets, 1) for all paths alike."""


@dataclass(frozen=True)
class Promise:
    """How a plan's objective is measured on other paths."""

    months: list[int]
    """When its stages end."""
    utility: Callable[[Array, Array], Array]
    """Each path's, from the assets and the liabilities at those dates, in money: (stages, paths)."""


@storable
@dataclass(frozen=True)
class Decision:
    """The mix to hold now and, with a `rule`, how it changes until the next decision."""

    weights: pd.Series
    status: Literal["optimal", "fallback"] = "optimal"
    objective: float | None = None
    warnings: tuple[str, ...] = ()
    details: Mapping[str, Any] = field(default_factory=dict)
    """Further figures for the results."""
    rule: Rule | None = None
    promise: Promise | None = None


class Strategy(Spec):
    """A method of choosing a mix. Its fields are its keys in the study file."""

    plans_trades: ClassVar[bool] = False
    """Whether it starts from the holdings, and so heeds costs and turnover."""

    source: Source | None = None
    """Where its view of markets comes from: by default the assumptions, else history, else the scenarios."""

    hedge: Hedge | None = None
    """A leveraged hedge, laid over the mix once that is chosen."""

    def check(self, situation: Situation) -> None:
        """Raise an `InputError` if the options do not fit the study. Solve nothing."""

    def explain(self, situation: Situation, decision: Decision) -> Mapping[str, Any]:
        """Further figures on today's decision, which would be too slow to work out at every past date."""
        return {}

    def files(self, situation: Situation) -> Mapping[str, bytes]:
        """Files to write beside the results, by suffix."""
        return {}

    @abstractmethod
    def decide(self, situation: Situation) -> Decision: ...


def decide(strategy: Strategy, situation: Situation) -> Decision:
    """A strategy's decision, with its weights matched to the assets and set against the limits."""
    whole, situation = situation, situation.for_strategy(strategy)
    decision = strategy.decide(situation)
    if not isinstance(decision, Decision) or not isinstance(decision.weights, pd.Series):
        raise InputError(
            "`decide` must return a Decision whose weights are a Series, such as Decision(situation.by_asset({...}))"
        )
    weights = decision.weights
    if weights.index.tolist() != list(situation.assets):
        weights = situation.by_asset(weights)
    values = weights.to_numpy(float)
    if not np.isclose(values.sum(), 1, rtol=0, atol=1e-6):
        raise InputError(f"the weights sum to {values.sum():g}, not 1")
    broken = situation.region.broken_by(values)
    breach: tuple[str, ...] = (f"the mix is outside the limits ({'; '.join(broken)}).",) if broken else ()
    if situation.limits.turnover and situation.holdings is not None:
        traded = np.abs(values - situation.holdings.to_numpy() / situation.fund)
        if (traded > situation.limits.turnovers(situation.assets) + 1e-6).any() and not strategy.plans_trades:
            breach += ("reaching the mix trades more than limits.turnover allows.",)
    decision = replace(decision, weights=weights, warnings=decision.warnings + breach)
    return (
        _on_all_assets(decision, whole.outlook.universe.asset_names)
        if situation.left_out or decision.rule
        else decision
    )


def _on_all_assets(decision: Decision, names: pd.Index) -> Decision:
    """With no weight in the assets that the strategy was not shown, and its rule's answers checked."""
    places, narrow = names.get_indexer(decision.weights.index), decision.rule

    def rule(state: FundState) -> Array:
        assert narrow is not None
        own = narrow(replace(state, holdings=state.holdings[places]))
        if np.shape(own) not in ((len(places), 1), (len(places), len(state.funding_ratio))):
            raise InputError(
                f"a rule must give an array of (assets, paths) or (assets, 1), not {np.shape(own)}"
            )
        if not (np.abs(own.sum(axis=0) - 1) < 1e-6).all():
            raise InputError("a rule gave weights that do not sum to 1")
        mixes = np.zeros((len(names), own.shape[1]))
        mixes[places] = own
        return mixes

    return replace(decision, weights=decision.weights.reindex(names, fill_value=0.0), rule=narrow and rule)
