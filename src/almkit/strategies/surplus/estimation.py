"""The estimators that a strategy can put between the sample and its objective."""

from typing import Annotated, Literal, Self

import numpy as np
import pandas as pd
from pydantic import Field, model_validator
from typing_extensions import override

from almkit.errors import InputError, listing, located, require_known, unknown
from almkit.market import Moments
from almkit.market.estimators import bayes_stein, black_litterman, ledoit_wolf
from almkit.schema import ByName, Mix, Positive, Rate, Spec
from almkit.strategies.base import Strategy
from almkit.strategies.rules.fixed import Fixed
from almkit.strategies.situation import Situation
from almkit.strategies.surplus.problem import exposure


class View(Spec):
    """An opinion on a yearly mean return or, with `over`, on a difference between two."""

    on: str | ByName
    """An asset or a liability group, or a table of weights on several."""
    over: str | ByName | None = None
    """Likewise; its return is taken from that of `on`."""
    mean: Rate
    """Yearly and arithmetic."""
    confidence: Positive = 1.0
    """Multiplies the strategy's `view_confidence` for this view."""

    @model_validator(mode="after")
    def _not_empty(self) -> Self:
        if not self.picks().any():
            raise ValueError("the view is on nothing: `on` and `over` cancel")
        return self

    def picks(self) -> pd.Series:
        """The view's weights by name: those of `on`, less those of `over`."""
        long, short = (
            pd.Series({side: 1} if isinstance(side, str) else side, dtype=float)
            for side in (self.on, self.over or {})
        )
        return long.sub(short, fill_value=0)


def _on_admitted(views: list[View], situation: Situation) -> list[View]:
    """A view is dropped whole, since its mean says nothing of a part of what it is on."""
    known = [*situation.information.balance_sheet.names, *situation.left_out]
    kept = []
    for view in views:
        picks = view.picks()
        require_known("asset or liability group", picks.index, known, "views")
        if absent := [name for name, weight in picks.items() if weight and name in situation.left_out]:
            situation.notes.append(
                f"the screen and the listings leave out {listing(absent)}, so a view on it is set aside."
            )
        else:
            kept.append(view)
    return kept


class Views(Spec):
    """Black-Litterman, on assets and liabilities jointly."""

    reference: Mix | str | None = None
    """A mix, "equal", or the name of a `fixed` strategy. By default, the holdings under `[assets]`."""
    views: Annotated[list[View], Field(min_length=1)] | None = None
    """By default, each series' own mean."""
    risk_aversion: Positive = 2.5
    """Turns the reference mix into implied returns."""
    prior_uncertainty: Positive = 0.1625
    """The variance of the implied means, as a share of that of the returns."""
    view_confidence: Positive = 1.0
    """A view's variance is that of its returns divided by this."""

    def posterior(self, situation: Situation, sample: Moments) -> Moments:
        """The moments once the views are blended with the returns that the reference mix implies."""
        names = sample.mean.index
        with located("reference"):
            reference = pd.Series(exposure(situation) @ np.r_[self._reference(situation), 1], names)
        if self.views is None:
            picks = pd.DataFrame(np.eye(len(names)), columns=names)
            means = sample.mean.to_numpy()
            confidence = np.ones(len(names))
        else:
            views = _on_admitted(self.views, situation)
            picks = pd.DataFrame([view.picks() for view in views])
            means = np.array([view.mean for view in views]) / sample.periods_per_year
            confidence = np.array([view.confidence for view in views])
        doubt = 1 / (self.view_confidence * confidence)
        return black_litterman(
            sample, reference, picks, means, doubt, self.risk_aversion, self.prior_uncertainty
        )

    def _reference(self, situation: Situation) -> pd.Series:
        if self.reference == "equal" and not isinstance(situation.strategies.get("equal"), Fixed):
            return situation.mix(np.full(len(situation.assets), 1 / len(situation.assets)))
        if isinstance(self.reference, str):
            fixed = {name: other for name, other in situation.strategies.items() if isinstance(other, Fixed)}
            if self.reference not in fixed:
                raise InputError(unknown("fixed strategy", self.reference, fixed))
            return fixed[self.reference].decide(situation).weights
        assets = {**situation.assets, **situation.left_out}
        stated = {name: asset.holding for name, asset in assets.items() if asset.holding}
        mix = situation.by_asset(self.reference or stated)
        if not mix.any():
            raise InputError("give a reference mix, or a `holding` for the assets")
        return mix / mix.sum()


class BlackLittermanEstimator(Views):
    """Black-Litterman as a step before another method."""

    type: Literal["black_litterman"] = "black_litterman"


Estimator = Literal["ledoit_wolf", "bayes_stein"] | BlackLittermanEstimator


class OnMoments(Strategy):
    """A strategy that needs only means and covariances."""

    estimator: Estimator | list[Estimator] = []
    """One, or several applied in turn; by default the plain sample."""

    @override
    def check(self, situation: Situation) -> None:
        self.moments(situation)

    def moments(self, situation: Situation) -> Moments:
        """The situation's means and covariances, after each estimator in turn."""
        moments = situation.moments
        steps = self.estimator if isinstance(self.estimator, list) else [self.estimator]
        for place, step in enumerate(steps):
            if isinstance(step, Views):
                moments = step.posterior(situation, moments)
            elif step == "bayes_stein":
                moments = bayes_stein(moments)[0]
            elif place or situation.source != "history":
                raise InputError(
                    'estimator: ledoit_wolf works on the returns, so it comes first and needs source = "history"'
                )
            else:
                moments = ledoit_wolf(moments, situation.returns.to_numpy())
        return moments
