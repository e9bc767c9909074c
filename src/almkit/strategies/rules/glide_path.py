"""A mix that moves in steps, by date or by funding level."""

import datetime as dt
from typing import Annotated, ClassVar, Literal, Self

import numpy as np
from pydantic import Field, model_validator
from typing_extensions import override

from almkit.arrays import Array
from almkit.errors import InputError
from almkit.ledger.rules import FundState
from almkit.schema import Date, FundingRatio, Mix, Positive, Spec
from almkit.strategies.base import Decision, Strategy, later_breaches
from almkit.strategies.rules.fixed import first_day_held
from almkit.strategies.situation import Situation

_TRIGGERS = ("date", "after_years", "funding_ratio")


class Step(Spec):
    """A mix, and the one trigger that brings it in."""

    weights: Mix
    """By asset."""
    date: Date | None = None
    """From which the mix is held."""
    after_years: Positive | None = None
    """From the start of the projection or the backtest."""
    funding_ratio: FundingRatio | None = None
    """At or above which it is held."""


class GlidePath(Strategy):
    """A mix that moves along a list of steps as dates pass or the funding ratio rises."""

    uses_moments: ClassVar[bool] = False

    method: Literal["glide_path"] = "glide_path"
    weights: Mix
    """The mix before the first step."""
    steps: Annotated[list[Step], Field(min_length=1)]
    """In order, all with the same kind of trigger."""
    gradual: bool = False
    """Move in a straight line from each step to the next. The first leg is gradual only with `after_years`."""
    reversible: bool = False
    """Go back a step when the funding ratio falls again."""

    @model_validator(mode="after")
    def _one_trigger(self) -> Self:
        used = {tuple(key for key in _TRIGGERS if getattr(step, key) is not None) for step in self.steps}
        if len(used) > 1 or len(next(iter(used))) != 1:
            raise ValueError("give every step the same one of `date`, `after_years` and `funding_ratio`")
        if (np.diff(self._marks()) <= 0).any():
            raise ValueError("list the steps in rising order")
        return self

    def _marks(self) -> Array:
        return np.array(
            [s.date.toordinal() if s.date else s.after_years or s.funding_ratio for s in self.steps], float
        )

    @override
    def check(self, situation: Situation) -> None:
        if self.steps[0].funding_ratio and not situation.owes:
            raise InputError("funding-level triggers need [liabilities]")
        for weights in (self.weights, *(step.weights for step in self.steps)):
            situation.require_assets(weights)
        self.decide(situation)

    @override
    def decide(self, situation: Situation) -> Decision:
        given = [self.weights, *(step.weights for step in self.steps)]
        # The screen of this date need not suit a step, unless that is reached under it.
        barred = np.full(len(situation.assets), np.nan)
        mixes = np.array([situation.by_asset(mix) if situation.can_hold(mix) else barred for mix in given]).T

        def rule(state: FundState) -> Array:
            ratio = state.funding_ratio if self.reversible else state.peak_funding_ratio
            return self._mix(mixes, state.date, state.years, ratio)

        today = self._mix(mixes, situation.date, situation.month / 12, np.array([situation.funding_ratio]))
        warnings = later_breaches(situation, mixes.T[1:], "a later step")
        if self.reversible and self.steps[0].funding_ratio:
            warnings += later_breaches(situation, mixes.T[:1], "the mix before the first step")
        return Decision(situation.mix(today[:, 0]), warnings=warnings, rule=rule)

    def _mix(self, mixes: Array, date: dt.date | None, years: float, funding_ratio: Array) -> Array:
        mix = self._along(mixes, date, years, funding_ratio)
        if np.isnan(mix).any():
            raise InputError(
                f"{f'at {date} ' if date else ''}the glide path reaches a mix that the screen and the listings "
                "leave nothing of. Give that mix a weight in another asset"
            )
        return mix

    def _along(self, mixes: Array, date: dt.date | None, years: float, funding_ratio: Array) -> Array:
        first = self.steps[0]
        marks = self._marks()
        now = funding_ratio
        if first.after_years:
            now = np.array([years])
        elif first.date:
            if date is None:
                raise InputError("dated steps need today's date: give scheme.date")
            now = np.array([float(first_day_held(date).toordinal())])
            # A month's last day and the next month's first are the same moment.
            marks = marks + [dt.date.fromordinal(int(mark) + 1).day == 1 for mark in marks]
        if not self.gradual:
            return mixes[:, np.searchsorted(marks, now + 1e-9)]
        marks = np.r_[0 if first.after_years else marks[0] - 1e-9, marks]
        return np.array([np.interp(now, marks, asset) for asset in mixes])
