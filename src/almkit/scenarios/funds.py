"""Bond funds that move with the rates that they follow, and keep their assumed means and volatilities.

A fund's log return is a constant, plus that of zero-coupon bonds with its durations less their mean, plus a
shock of its own. That shock is made of the model's, so it adds nothing for a tree to span.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from itertools import islice

import numpy as np
from typing_extensions import override

from almkit.arrays import Array
from almkit.errors import listing, located
from almkit.market.assumptions import Assumed
from almkit.market.funds import BondFund
from almkit.market.market import Market
from almkit.market.rates import AnyRate
from almkit.scenarios.dynamics import Dynamics
from almkit.scenarios.observed import rates_at, series_of
from almkit.scenarios.parts import Observed, Part
from almkit.scenarios.walk import TOTAL_LOSS

# The bonds' mean returns are found on so many paths, to the first of these horizons that is far enough.
_PATHS = 1000
_HORIZONS = (1, 10, 30, 100)


@dataclass(frozen=True)
class _Bonds:
    """Zero-coupon bonds with a fund's durations."""

    fund: BondFund
    market: Market
    period: float
    today: Observed

    @cached_property
    def _maturities(self) -> dict[str, float]:
        """By leg, that of a zero-coupon bond which has the modified duration today."""
        fund = self.fund
        legs = {
            "rate": (fund.rate, fund.duration),
            "spread": (fund.spread, fund.spread_duration),
            "inflation": (fund.inflation, fund.duration),
        }
        return {
            leg: duration * np.exp(rates_at(rate, self.market, self.today, [duration])[0, 0])
            for leg, (rate, duration) in legs.items()
            if rate is not None
        }

    def returns(self, before: Observed, after: Observed) -> Array:
        """The log return of a step."""
        fund = self.fund
        total = np.zeros_like(next(iter(after.values())))
        if fund.rate is not None:
            total += self._held(fund.rate, self._maturities["rate"], before, after)
        if fund.spread is not None:
            total += self._held(fund.spread, self._maturities["spread"], before, after)
        if fund.inflation is not None:
            linked = self._prices(fund.inflation, before, after)
            linked = linked - self._held(fund.inflation, self._maturities["inflation"], before, after)
            total += fund.inflation_duration / fund.duration * linked
        return total

    def _held(self, rate: AnyRate, sold: float, before: Observed, after: Observed) -> Array:
        """Of a bond that has this maturity when it is sold, so that no step length changes its risk."""
        bought = sold + self.period
        opening = rates_at(rate, self.market, before, [bought])[0]
        closing = rates_at(rate, self.market, after, [sold])[0]
        return np.asarray(bought * opening - sold * closing)

    def _prices(self, inflation: AnyRate, before: Observed, after: Observed) -> Array:
        index = self.fund.price_index
        if index is not None and index in after:
            return np.asarray(np.log(after[index] / before[index]))
        return np.asarray(self.period * rates_at(inflation, self.market, before, [self.period])[0])


@dataclass(frozen=True, kw_only=True)
class _Funds(Part):
    """Its state is the funds' returns, then the number of steps taken."""

    bonds: Sequence[_Bonds]
    over: Sequence[AnyRate | None]
    """The rate that each one's mean is stated over."""
    model: Dynamics
    centre: Array
    loadings: Array
    """Of the funds' own shocks on the model's."""
    logarithmic: bool
    _drifts: dict[int, Array] = field(default_factory=dict)

    def _drift(self, taken: Array) -> Array:
        """The constant of each path's next step. Beyond the last horizon it stays as it was."""
        years = taken.max() / self.model.periods_per_year
        horizon = next((horizon for horizon in _HORIZONS if years < horizon), _HORIZONS[-1])
        if horizon not in self._drifts:
            self._drifts[horizon] = self.centre[:, None] - _usual(self.bonds, self.over, self.model, horizon)
        return self._drifts[horizon].take(taken.astype(int), axis=1, mode="clip")

    @override
    def step(self, state: Array, shocks: Array, before: Observed, after: Observed) -> Array:
        taken = state[-1]
        drift = self._drift(taken)
        growth = np.exp(drift + np.array([bonds.returns(before, after) for bonds in self.bonds]))
        own = self.loadings @ shocks[: self.loadings.shape[1]]
        own = np.expm1(own) if self.logarithmic else np.maximum(own, TOTAL_LOSS)
        return np.vstack([growth * (1 + own) - 1, taken + 1])


def fund_part(
    funds: Mapping[str, BondFund],
    market: Market,
    model: Dynamics,
    assumed: Assumed,
    over: Mapping[str, AnyRate],
) -> Part:
    """`assumed` has absolute means at today's value of the rates in `over`."""
    per_year = model.periods_per_year
    today = series_of(model, model.start[:, None])
    bonds = [_Bonds(fund, market, 1 / per_year, today) for fund in funds.values()]
    for each in bonds:
        with located(f"assets.{each.fund.asset}"):
            each.returns(today, today)
    names = list(funds)
    slopes = _slopes(bonds, model)
    covariance = model.shocks.covariance
    wanted = np.log1p((assumed.volatility[names] / (1 + assumed.mean[names])).to_numpy() ** 2) / per_year
    loadings, warnings = _own_shocks(funds, assumed, slopes, covariance, wanted, per_year)
    own_variance = np.diag(loadings @ covariance @ loadings.T)
    variance = own_variance + np.diag(slopes @ covariance @ slopes.T)
    logarithmic = assumed.options.distribution == "lognormal"
    centre = np.log1p(assumed.stated[names].to_numpy()) / per_year
    centre -= 0 if assumed.options.average == "geometric" else variance / 2
    centre += 0 if logarithmic else own_variance / 2
    return _Funds(
        key="assets",
        kinds=dict.fromkeys(names, "return"),
        start=np.zeros(len(names) + 1),
        borrows=True,
        warnings=warnings,
        bonds=bonds,
        over=[over.get(name) for name in names],
        model=model,
        centre=centre,
        loadings=loadings,
        logarithmic=logarithmic,
    )


def _slopes(bonds: Sequence[_Bonds], model: Dynamics) -> Array:
    """(funds, shocks): the first year's log return for a unit of each shock, spread evenly over its steps."""
    per_year = model.periods_per_year
    sizes = np.sqrt(np.diag(model.shocks.covariance) / per_year)
    shocks = np.hstack([np.diag(sizes), -np.diag(sizes)])
    state = np.repeat(model.start[:, None], shocks.shape[1], axis=1)
    total = np.zeros((len(bonds), shocks.shape[1]))
    for _ in range(per_year):
        before = series_of(model, state)
        state = model.step(state, shocks)
        total += [each.returns(before, series_of(model, state)) for each in bonds]
    up, down = np.split(total, 2, axis=1)
    moves = np.where(np.abs(up - down) > 1e-12, up - down, 0)
    return np.asarray(moves / (2 * per_year * np.where(sizes > 0, sizes, 1)))


def _usual(bonds: Sequence[_Bonds], over: Sequence[AnyRate | None], model: Dynamics, years: int) -> Array:
    """(funds, steps): the bonds' mean log return, less the mean rise in a rate that the fund is stated over."""
    per_year = model.periods_per_year
    period = 1 / per_year
    state = np.repeat(model.start[:, None], _PATHS, axis=1)
    draws = model.shocks.draw(np.random.default_rng(0), _PATHS // 2)
    steps = years * per_year
    places = {name: place for place, (name, kind) in enumerate(model.kinds.items()) if kind != "return"}
    values = np.empty((len(places), steps + 1, _PATHS))
    values[:, 0] = model.observe(state)[list(places.values())]
    means = np.empty((len(bonds), steps))
    # Far ahead, a yield that never reverts may pass −100% on a path or two.
    with np.errstate(all="ignore"):
        for row, half in enumerate(islice(draws, steps), 1):
            state = model.step(state, np.hstack([half, -half]))
            values[:, row] = model.observe(state)[list(places.values())]
        before = {name: series[:-1].ravel() for name, series in zip(places, values, strict=True)}
        after = {name: series[1:].ravel() for name, series in zip(places, values, strict=True)}
        for row, (each, rate) in enumerate(zip(bonds, over, strict=True)):
            returns = each.returns(before, after)
            if rate is not None:
                now = rates_at(rate, each.market, before, [period])[0]
                returns -= period * (now - rates_at(rate, each.market, each.today, [1])[0])
            means[row] = np.ma.masked_invalid(returns.reshape(steps, -1)).mean(axis=1)
    return means


def _own_shocks(
    funds: Mapping[str, BondFund],
    assumed: Assumed,
    slopes: Array,
    covariance: Array,
    wanted: Array,
    per_year: int,
) -> tuple[Array, tuple[str, ...]]:
    """Loadings that bring the funds' variances up to those `wanted`, and their correlations to those stated.

    They are independent of the shocks that move the rates, or the durations would not be the stated ones.
    """
    sizes = np.sqrt(np.diag(covariance))
    scale = np.where(sizes > 0, sizes, np.inf)
    correlation = covariance / np.outer(scale, scale)
    series = list(assumed.kinds)
    places = [series.index(name) for name in funds]
    moves = slopes * sizes
    explained = moves @ correlation @ moves.T
    left = np.maximum(wanted - np.diag(explained), 0)
    followed = np.any(moves != 0, axis=0)
    stated = np.zeros(moves.shape, bool)
    stated[:, : len(series)] = [[{name, other} not in assumed.unstated for other in series] for name in funds]
    stated &= sizes > 0
    # What each fund's own shock must share with every shock, and with the other funds' own.
    total = np.sqrt(np.maximum(wanted, np.diag(explained)))
    asked = total[:, None] * correlation[places]
    shared = np.where(stated, asked - moves @ correlation, asked)
    shared[:, followed] = 0
    among = np.where(stated[:, places], asked[:, places] * total - explained, 0)
    np.fill_diagonal(among, left)
    loadings = _nearest(correlation, places, shared, among)
    whole = moves + loadings
    found = whole @ correlation
    found[:, places] = found @ whole.T / np.where(total > 0, total, 1)
    gaps = np.where(stated, np.abs(found - asked), 0) / np.where(total > 0, total, 1)[:, None]
    warnings = []
    for row, (name, fund) in enumerate(funds.items()):
        variance = whole[row] @ correlation @ whole[row]
        volatility = (1 + assumed.mean[name]) * np.sqrt(np.expm1(variance * per_year))
        if abs(volatility - assumed.volatility[name]) > 5e-4:
            warnings.append(
                f"assets.{fund.asset}: its durations give it a volatility of {volatility:.1%}, which is used, and "
                f"not the {assumed.volatility[name]:.1%} assumed. Restate that, the durations or the rates' volatility."
            )
        if missed := [series[place] for place in np.flatnonzero(gaps[row] > 0.05)]:
            warnings.append(
                f"assets.{fund.asset}: given its durations, its correlations with {listing(missed)} are up to "
                f"{gaps[row].max():.2f} from those assumed. Check them against those of the rates that it follows."
            )
    return loadings / scale, tuple(warnings)


def _nearest(correlation: Array, places: list[int], shared: Array, among: Array) -> Array:
    """Loadings on standard shocks with the covariances `shared` and `among`, or weaker ones if those cannot be.

    Each is a regression on the other shocks, plus noise from what those leave of the shocks at `places`.
    """
    identity = np.eye(len(correlation))
    others = np.delete(np.arange(len(correlation)), places)
    inverse = np.linalg.pinv(correlation[np.ix_(others, others)], 1e-10, hermitian=True)
    regression = shared[:, others] @ inverse @ identity[others]
    left = np.diag(among)
    used = np.diag(regression @ correlation @ regression.T)
    regression *= np.sqrt(np.minimum(left / np.maximum(used, 1e-30), 1))[:, None]
    lacking = among - regression @ correlation @ regression.T
    noise = _power(lacking, 0.5)
    noise *= np.sqrt(np.maximum(np.diag(lacking), 0) / np.maximum((noise**2).sum(axis=1), 1e-30))[:, None]
    residuals = identity[places] - correlation[places][:, others] @ inverse @ identity[others]
    return np.asarray(regression + noise @ _power(residuals @ correlation @ residuals.T, -0.5) @ residuals)


def _power(matrix: Array, power: float) -> Array:
    """Of a symmetric matrix, without the directions in which it is not positive."""
    values, vectors = np.linalg.eigh(matrix)
    kept = values > 1e-12
    return np.asarray((vectors[:, kept] * values[kept] ** power) @ vectors[:, kept].T)
