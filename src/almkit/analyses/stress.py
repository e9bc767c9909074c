"""The `[stress]` section: instant shocks, and replays of history from today's position."""

from dataclasses import replace
from typing import Annotated, Self

import numpy as np
import pandas as pd
from pydantic import Field, model_validator

from almkit.analyses.allocation import positions
from almkit.analyses.case import Case
from almkit.analyses.scheme_model import SchemeModel
from almkit.analyses.shocks import shocked
from almkit.arrays import Array
from almkit.errors import InputError, listing, located, require_known
from almkit.ledger.experience import Experience
from almkit.ledger.fund import Fund
from almkit.ledger.position import Position
from almkit.market import Paths
from almkit.market.assets import names_and_classes
from almkit.market.history import PeriodText
from almkit.market.paths import calendar
from almkit.market.rates import Shift, spread_along
from almkit.notices import caution
from almkit.record import Figure, Frame, Record, plain
from almkit.schema import ByYears, Margin, Number, Spec
from almkit.strategies import Situation


class Stress(Spec):
    """Shocks that strike together and at once, or else a `replay`."""

    rates: Margin | ByYears[Margin] | None = None
    """A shift in interest rates: one number, or by maturity, as { 2 = 0.01, 30 = -0.005 }."""
    inflation: Margin | ByYears[Margin] | None = None
    """A shift in expected inflation, with nominal rates unmoved."""
    spreads: Margin | dict[str, Margin] | None = None
    """A rise in every named credit spread, or in some, as { aa = 0.01, bbb = 0.02 }."""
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

    def experience(self, scheme: SchemeModel, today: Situation) -> Experience:
        """The returns and liabilities along its one path."""
        if self.replay:
            return scheme.experience(_replayed(scheme, *self.replay), flows=False)
        return self._instant(scheme, today)

    def _instant(self, scheme: SchemeModel, today: Situation) -> Experience:
        require_known("asset or class", self.assets, names_and_classes(today.assets), "assets")
        changes = [
            self.assets.get(name, self.assets.get(asset.class_ or "", 0))
            for name, asset in today.assets.items()
        ]
        rates = _shift(self.rates)
        inflation = _shift(self.inflation)
        return shocked(
            scheme, today, 1 + np.array(changes), rates, inflation, self.longevity, self._widening(scheme)
        )

    def _widening(self, scheme: SchemeModel) -> dict[str, float]:
        if self.spreads is None:
            return {}
        followed = scheme.balance_sheet.spreads
        if not followed:
            raise InputError(
                "spreads: no bond, fund or discount rate follows a named spread, so nothing would move. "
                'Add [spreads.aa], and name it in a rate, as { curve = "treasury", spread = "aa" }'
            )
        widening = self.spreads if isinstance(self.spreads, dict) else dict.fromkeys(followed, self.spreads)
        require_known("spread", widening, dict.fromkeys([*followed, *scheme.market.credit.today]), "spreads")
        for name in followed:
            with located("spreads"):
                spread_along(name, scheme.latest)  # refuses a name that is no spread
        return widening


class StatedShocks(Record):
    """The keys that a stress states."""

    rates: float | dict[str, float] | None = None
    """One shift, or by maturity."""
    inflation: float | dict[str, float] | None = None
    """One shift, or by maturity."""
    spreads: float | dict[str, float] | None = None
    """One rise, or by spread."""
    assets: dict[str, float] | None = None
    """Changes in value, by asset or class."""
    longevity: float | None = None
    """Years added to life expectancy at 65."""
    replay: tuple[str, str] | None = None
    """The first and last period."""


class StressOutcome(Record):
    """What one stress does."""

    shocks: StatedShocks
    """As in the study."""
    liabilities: Figure
    """Their value after it."""
    mixes: Frame
    """A row a mix: its `assets`, `funding_ratio`, `lowest_funding_ratio`, `surplus` and `forced_sales`."""


def check(case: Case) -> None:
    """Refuse a stress that names what the study does not have."""
    case.once(_experiences)


def run(case: Case) -> dict[str, StressOutcome] | None:
    """What each stress does to each mix. They are held without rebalancing, so the figures are the stress's alone."""
    outcomes = {}
    for name, test in case.named_sections(Stress).items():
        rows = {label: _outcome(case, name, label, held) for label, held in positions(case).items()}
        outcomes[name] = StressOutcome(
            shocks=StatedShocks.read(plain(test.given())),
            liabilities=case.once(_experiences)[name].liabilities.value[-1, 0],
            mixes=pd.DataFrame(rows).T,
        )
    return outcomes or None


def _experiences(case: Case) -> dict[str, Experience]:
    experiences = {}
    for name, test in case.named_sections(Stress).items():
        with located(f"stress.{name}"):
            experiences[name] = test.experience(case.scheme, case.today)
    return experiences


def _outcome(case: Case, name: str, label: str, held: Position) -> dict[str, float]:
    value = case.scheme.fund
    fund = Fund(case.once(_experiences)[name], value, value * held.weights, hedge=held.hedge)
    ledger = fund.run(held.weights, rebalance_every=0)
    if ledger.assets.min() < 0:
        caution(f"stress.{name} wipes out {label}, which is left in debt.", place=f"stress.{name}")
    return {
        "assets": ledger.assets[-1, 0],
        "funding_ratio": ledger.funding_ratio[-1, 0],
        "lowest_funding_ratio": ledger.funding_ratio.min(),
        "surplus": ledger.assets[-1, 0] - ledger.owed[-1, 0],
        "forced_sales": ledger.calls.forced.sum() if ledger.calls else 0.0,
    }


def _shift(given: float | dict[float, float] | None) -> Shift | None:
    if not given:
        return None
    return tuple(given.items()) if isinstance(given, dict) else ((0.0, given),)


def _replayed(scheme: SchemeModel, first: str, last: str) -> Paths:
    """History's returns, and its changes in yields and levels added to today's."""
    history = scheme.history
    dates = history.dates
    assert dates is not None
    start = pd.Period(first).asfreq(dates.freq, "start")
    end = pd.Period(last).asfreq(dates.freq, "end")
    if start > end:
        raise InputError("replay: give the earlier period first")
    if not dates[0] < start <= end <= dates[-1]:
        raise InputError(f"replay: {first} to {last} is not within the history, {dates[1]} to {dates[-1]}")
    past = history.rows(dates.get_loc(start) - 1, dates.get_loc(end))
    series: dict[str, Array] = dict(past.series)
    if lacking := [name for name, values in past.series.items() if np.isnan(values[1:]).any()]:
        followed = {asset.series or name for name, asset in scheme.balance_sheet.assets.items()}
        if needed := [name for name in lacking if name in followed]:
            raise InputError(
                f"replay: {listing(needed)} did not exist throughout {first} to {last}. Choose other dates"
            )
    for name, values in past.series.items():
        if past.kinds[name] == "yield":
            series[name] = values - values[0] + history.series[name][-1]
    return replace(
        past, series=series, dates=calendar(scheme.market.today, past.periods_per_year, past.steps)
    )
