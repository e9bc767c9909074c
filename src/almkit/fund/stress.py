"""The `[stress]` section: instant shocks, and replays of history from today's position."""

from dataclasses import replace
from functools import partial
from typing import Annotated, Self

import numpy as np
import pandas as pd
from pydantic import Field, model_validator

from almkit.arrays import Array
from almkit.errors import InputError, listing, require_known
from almkit.fund.ledger import World
from almkit.fund.setting import Setting
from almkit.liabilities.base import LiabilityPaths
from almkit.liabilities.exposures import Revaluation
from almkit.market import Paths
from almkit.market.assets import names_and_classes
from almkit.market.history import PeriodText
from almkit.market.paths import calendar
from almkit.market.rates import Shift
from almkit.schema import ByYears, Margin, Number, Spec
from almkit.strategies import Situation


class Stress(Spec):
    """Shocks that strike together and at once, or else a `replay`."""

    rates: Margin | ByYears[Margin] | None = None
    """A shift in interest rates: one number, or by maturity, as { 2 = 0.01, 30 = -0.005 }."""
    inflation: Margin | ByYears[Margin] | None = None
    """A shift in expected inflation, with nominal rates unmoved."""
    assets: dict[str, Annotated[Number, Field(ge=-1, le=5)]] = {}
    """Changes in value by asset or by class, as { equities = -0.3 }."""
    longevity: Annotated[Number, Field(ge=-10, le=10)] = 0.0
    """Years added to life expectancy at 65."""
    replay: tuple[PeriodText, PeriodText] | None = None
    """The first and last period of history to live through again."""

    @model_validator(mode="after")
    def _one_kind(self) -> Self:
        if not self.model_fields_set or (self.replay and len(self.model_fields_set) > 1):
            raise ValueError("give some shocks, or else a `replay`")
        return self

    def world(self, setting: Setting, today: Situation) -> World:
        if self.replay:
            return setting.world(_replayed(setting, *self.replay), flows=False)
        return self._instant(setting, today)

    def _instant(self, setting: Setting, today: Situation) -> World:
        require_known("asset or class", self.assets, names_and_classes(today.assets), "assets")
        changes = [
            self.assets.get(name, self.assets.get(own.class_ or "", 0)) for name, own in today.assets.items()
        ]
        return shocked(
            setting, today, 1 + np.array(changes), _shift(self.rates), _shift(self.inflation), self.longevity
        )


def shocked(
    setting: Setting,
    today: Situation,
    growth: Array,
    rates: Shift | None = None,
    inflation: Shift | None = None,
    longevity: float = 0.0,
) -> World:
    """A shock in no time, then a calm step in which any call for collateral is met."""
    assets = today.assets
    from_rates = from_markets = whole = 1.0
    owed_slopes = np.zeros((2, 2, 1))
    held_slopes = np.zeros((2, 2, len(assets), 1))
    if rates or inflation or longevity or setting.hedged:
        exposures = today.outlook.exposures
        growth = growth * [exposures.asset(name, rates, inflation) for name in assets]
        from_rates = exposures.liabilities(rates, None)
        whole = from_markets = exposures.liabilities(rates, inflation)
        if longevity:
            whole *= exposures.owed.longevity_factor(exposures.today, longevity, rates, inflation)
    if setting.hedged:
        owed_slopes[..., 0] = 1e4 * exposures.of_liabilities.sum(axis=1)
        held_slopes[..., 0] = 1e4 * exposures.of_assets.sum(axis=1)
        if rates or inflation:
            owed_slopes[1, :, 0] = _durations(exposures.liabilities, rates, inflation)
            for place, name in enumerate(assets):
                held_slopes[1, :, place, 0] = _durations(partial(exposures.asset, name), rates, inflation)
    value = setting.fund / setting.funding_ratio * np.array([[1], [whole], [whole]])
    # Swaps follow markets, not longevity, so `returns` leaves it out.
    returns, rate_returns = (np.array([[part - 1], [0]]) for part in (from_markets, from_rates))
    owed = LiabilityPaths(
        value, returns, np.zeros((3, 0, 1)), rate_returns=rate_returns, durations=owed_slopes
    )
    moves = np.stack([growth - 1, 0 * growth])[..., None]
    no_interest = np.zeros((2, 1))
    return World(moves, owed, assets, [today.date] * 3, 0, held_slopes, no_interest, no_interest)


def _durations(revalue: Revaluation, rates: Shift | None, inflation: Shift | None) -> Array:
    """To rates and to inflation, once both have shifted."""

    def nudged(shift: Shift | None, by: float) -> Shift:
        return tuple((maturity, change + by) for maturity, change in shift or ((0.0, 0.0),))

    value = revalue(rates, inflation)
    moved = [revalue(nudged(rates, -1e-7), inflation), revalue(rates, nudged(inflation, 1e-7))]
    return 1e7 * (np.array(moved) / value - 1)


def _shift(given: float | dict[float, float] | None) -> Shift | None:
    return (tuple(given.items()) if isinstance(given, dict) else ((0.0, given),)) if given else None


def _replayed(setting: Setting, first: str, last: str) -> Paths:
    """History's returns, and its changes in yields and levels added to today's."""
    history = setting.history
    dates = history.dates
    assert dates is not None
    start, end = pd.Period(first).asfreq(dates.freq, "start"), pd.Period(last).asfreq(dates.freq, "end")
    if start > end:
        raise InputError("replay: give the earlier period first")
    if not dates[0] < start <= end <= dates[-1]:
        raise InputError(f"replay: {first} to {last} is not within the history, {dates[1]} to {dates[-1]}")
    past = history.rows(dates.get_loc(start) - 1, dates.get_loc(end))
    series: dict[str, Array] = dict(past.series)
    if lacking := [name for name, values in past.series.items() if np.isnan(values[1:]).any()]:
        followed = {asset.series or name for name, asset in setting.universe.assets.items()}
        if needed := [name for name in lacking if name in followed]:
            raise InputError(
                f"replay: {listing(needed)} did not exist throughout {first} to {last}. Choose other dates"
            )
    for name, values in past.series.items():
        if past.kinds[name] == "yield":
            series[name] = values - values[0] + history.series[name][-1]
    return replace(
        past, series=series, dates=calendar(setting.market.today, past.periods_per_year, past.steps)
    )
