"""Assumed returns that are more than a constant and a shock: over a rate, with fat tails, or with durations."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
from typing_extensions import override

from almkit.arrays import Array
from almkit.errors import InputError, listing, located, unknown
from almkit.market.assumptions import Assumed
from almkit.market.funds import BondFund
from almkit.market.market import Market
from almkit.market.rates import AnyRate, MarketRate
from almkit.scenarios.dynamics import Dynamics
from almkit.scenarios.funds import fund_part
from almkit.scenarios.observed import rates_at, series_of
from almkit.scenarios.parts import Observed, Part, WithParts
from almkit.scenarios.step_law import StepLaw
from almkit.scenarios.tails import TailLaw
from almkit.scenarios.walk import RandomWalk


@dataclass(frozen=True, kw_only=True)
class _Redrawn(Part):
    """Returns made afresh from the model's shocks, with the means that today's rates give them."""

    places: list[int]
    """Among the model's shocks."""
    centre: Array
    scale: Array
    walk: RandomWalk
    borrows: bool = True

    @override
    def step(self, state: Array, shocks: Array, before: Observed, after: Observed) -> Array:
        return self.walk.grown(self.centre[:, None] + self.scale[:, None] * shocks[self.places])


@dataclass(frozen=True, kw_only=True)
class _Tailed(Part):
    """Its state is the returns, the volatility's score, and the share of that score that the next step keeps.

    That share is zero at first: today's volatility is unknown, so the first year is like any other.
    """

    law: TailLaw
    centre: Array
    scale: Array
    walk: RandomWalk

    @override
    def step(self, state: Array, shocks: Array, before: Observed, after: Observed) -> Array:
        score = state[-2]
        kept = state[-1]
        if self.shocks:
            score = kept * score + np.sqrt(1 - kept**2) * shocks[0]
        normal = np.array([self.walk.score(name, after[name]) for name in self.kinds])
        sized = self.scale[:, None] * self.law.volatility(score) * self.law.fat(normal)
        returns = np.expm1(self.centre[:, None] + np.arcsinh(sized))
        return np.vstack([returns, score, np.full_like(kept, self.law.kept)])


@dataclass(frozen=True, kw_only=True)
class _OverRates(Part):
    """Returns that gain what their rates have risen since today."""

    market: Market
    period: float
    rates: Mapping[str, AnyRate]
    today: Mapping[str, float]
    """By series, its rate for the first year."""

    @override
    def step(self, state: Array, shocks: Array, before: Observed, after: Observed) -> Array:
        returns = []
        for name in self.kinds:
            earned = np.exp(rates_at(self.rates[name], self.market, before, [self.period])[0])
            returns.append((1 + after[name]) * (earned / (1 + self.today[name])) ** self.period - 1)
        return np.array(returns)


def return_parts(market: Market, base: Dynamics, earlier: Sequence[Part]) -> list[Part]:
    """Any model but that of the assumptions supplies returns as they are."""
    if not isinstance(base, RandomWalk) or base.assumed is None:
        return _left_behind(market, earlier)
    over = base.assumed.over
    tails = base.assumed.options.tails
    if not (over or tails or market.funds):
        return []
    model = WithParts.of(base, earlier)
    today = {name: _rate_today(name, rate, market, model) for name, rate in over.items()}
    assumed = base.assumed.at_rates(today)
    funds = {
        name: fund
        for name, fund in market.funds.items()
        if assumed.kinds.get(name) == "return" and _can_move(fund, market, model)
    }
    tailed = list(dict.fromkeys(tails.series)) if tails else []
    if both := [name for name in tailed if name in funds]:
        raise InputError(
            f"assumptions.tails is for growth assets, so take out {listing(both)}, which has a duration"
        )
    parts: list[Part] = []
    if plain := [name for name in over if name not in funds and name not in tailed]:
        parts.append(_redrawn(plain, assumed, base))
    if tails:
        parts.append(_tailed(tailed, TailLaw(tails, base.periods_per_year), assumed, base))
    if floating := [name for name in over if name not in funds]:
        parts.append(
            _OverRates(
                key="assumptions.over",
                kinds=dict.fromkeys(floating, "return"),
                start=np.zeros(len(floating)),
                market=market,
                period=1 / base.periods_per_year,
                rates=over,
                today=today,
            )
        )
    if funds:
        parts.append(fund_part(funds, market, model, assumed, over))
    return parts


def _rate_today(name: str, rate: AnyRate, market: Market, model: Dynamics) -> float:
    yields = {
        series: values
        for series, values in series_of(model, model.start[:, None]).items()
        if model.kinds[series] == "yield"
    }
    with located(f"the rate that the mean of {name} is over"):
        if isinstance(rate, str) and rate not in (known := [*yields, *market.curves]):
            raise InputError(unknown("cash asset, yield or curve", rate, known))
        # Constant rates take the number of paths from any series.
        return float(np.expm1(rates_at(rate, market, yields or {name: np.zeros(1)}, [1])[0, 0]))


def _names(fund: BondFund) -> set[str]:
    """The series, curves and spreads that it follows."""
    names: set[object] = set()
    for rate in (fund.rate, fund.inflation, fund.spread):
        names |= {rate.series, rate.curve, rate.less, rate.spread} if isinstance(rate, MarketRate) else {rate}
    return {name for name in names if isinstance(name, str)}


def _can_move(fund: BondFund, market: Market, model: Dynamics) -> bool:
    """Not on constant rates, nor on those that only history has."""
    curves = market.curves_moved_by(model.kinds)
    series = {node for name in _names(fund) for node in (curves[name].series if name in curves else [name])}
    past = set(market.history.series) if market.history else set()
    return bool(series) and not (series & past) - set(model.kinds)


def _redrawn(names: list[str], assumed: Assumed, walk: RandomWalk) -> Part:
    law = StepLaw.of(assumed, walk.periods_per_year)
    places = [list(walk.kinds).index(name) for name in names]
    drawn = np.diag(walk.shocks.covariance)[places]
    return _Redrawn(
        key="assumptions.over",
        kinds=dict.fromkeys(names, "return"),
        start=np.zeros(len(names)),
        places=places,
        centre=law.drift[places],
        scale=np.sqrt(np.diag(law.shocks.covariance)[places] / np.where(drawn > 0, drawn, 1)),
        walk=walk,
    )


def _tailed(names: list[str], law: TailLaw, assumed: Assumed, walk: RandomWalk) -> Part:
    geometric = assumed.options.average == "geometric"
    fitted = [law.fitted(assumed.stated[name], assumed.volatility[name], geometric) for name in names]
    centre, scale = np.transpose(fitted)
    return _Tailed(
        key="assumptions.tails",
        kinds=dict.fromkeys(names, "return"),
        start=np.zeros(len(names) + 2),
        shocks=("assumptions.tails",) if law.tails.clustering else (),
        law=law,
        centre=centre,
        scale=scale,
        walk=walk,
    )


def _left_behind(market: Market, earlier: Sequence[Part]) -> list[Part]:
    """A part that only warns, of funds whose returns come from the model while their rates come from parts."""
    laid = {part.key.split(".")[1] for part in earlier if "." in part.key and part.shocks}
    warnings = tuple(
        f"assets.{fund.asset}: its returns come from the market model, and do not follow the moves of "
        f"{listing(sorted(followed))}. State it as a `bond`, or draw the scenarios from [assumptions]."
        for fund in market.funds.values()
        if (followed := _names(fund) & laid)
    )
    return [_Warning(key="assets", kinds={}, start=np.zeros(0), warnings=warnings)] if warnings else []


class _Warning(Part):
    @override
    def step(self, state: Array, shocks: Array, before: Observed, after: Observed) -> Array:
        return state
