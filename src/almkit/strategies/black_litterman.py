"""Black-Litterman on assets and liabilities jointly."""

from typing import Annotated, Literal, Self

import numpy as np
import pandas as pd
from pydantic import Field, model_validator

from almkit.errors import InputError, located, unknown
from almkit.market import Moments
from almkit.market.estimators import black_litterman
from almkit.schema import ByName, Mix, Positive, Rate, Spec
from almkit.strategies.base import Decision, Situation, Strategy
from almkit.strategies.fixed import Fixed
from almkit.strategies.surplus import best_ratio, exposure, surplus


class View(Spec):
    """An opinion on a yearly mean return or, with `over`, on a difference between two."""

    on: str | ByName
    """An asset or a liability group, or a table of weights on several."""
    over: str | ByName | None = None
    mean: Rate
    confidence: Positive = 1.0
    """Multiplies the strategy's `view_confidence` for this view."""

    @model_validator(mode="after")
    def _not_empty(self) -> Self:
        if not self.picks().any():
            raise ValueError("the view is on nothing: `on` and `over` cancel")
        return self

    def picks(self) -> pd.Series:
        long, short = (
            pd.Series({side: 1} if isinstance(side, str) else side, dtype=float)
            for side in (self.on, self.over or {})
        )
        return long.sub(short, fill_value=0)


class BlackLitterman(Strategy):
    """The highest surplus Sharpe ratio, on returns implied by a reference mix and blended with views."""

    method: Literal["black_litterman"] = "black_litterman"
    reference: Mix | str | None = None
    """A mix, or the name of a `fixed` strategy. By default, the holdings under `[assets]`."""
    views: Annotated[list[View], Field(min_length=1)] | None = None
    """By default, each series' own mean."""
    risk_aversion: Positive = 2.5
    prior_uncertainty: Positive = 0.1625
    """The variance of the implied means, as a share of that of the returns."""
    view_confidence: Positive = 1.0
    """A view's variance is that of its returns divided by this."""

    def check(self, situation: Situation) -> None:
        self._posterior(situation)

    def decide(self, situation: Situation) -> Decision:
        return best_ratio(situation, *surplus(situation, self._posterior(situation)))

    def _posterior(self, situation: Situation) -> Moments:
        sample = situation.moments
        names = sample.mean.index
        with located("reference"):
            reference = pd.Series(exposure(situation) @ np.r_[self._reference(situation), 1], names)
        if self.views is None:
            picks = pd.DataFrame(np.eye(len(names)), columns=names)
            means, confidence = sample.mean.to_numpy(), np.ones(len(names))
        else:
            picks = pd.DataFrame([view.picks() for view in self.views])
            for name in picks.columns.difference(names):
                raise InputError(f"views: {unknown('asset or liability group', name, names)}")
            means = np.array([view.mean for view in self.views]) / sample.periods_per_year
            confidence = np.array([view.confidence for view in self.views])
        doubt = 1 / (self.view_confidence * confidence)
        return black_litterman(
            sample, reference, picks, means, doubt, self.risk_aversion, self.prior_uncertainty
        )

    def _reference(self, situation: Situation) -> pd.Series:
        if isinstance(self.reference, str):
            fixed = {name: other for name, other in situation.strategies.items() if isinstance(other, Fixed)}
            if self.reference not in fixed:
                raise InputError(unknown("fixed strategy", self.reference, fixed))
            return fixed[self.reference].decide(situation).weights
        stated = {name: asset.holding for name, asset in situation.assets.items() if asset.holding}
        mix = situation.by_asset(self.reference or stated)
        if not mix.any():
            raise InputError("give a reference mix, or a `holding` for the assets")
        return mix / mix.sum()
