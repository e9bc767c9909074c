"""A mix that the user gives."""

import datetime as dt
from bisect import bisect_right
from typing import Annotated, ClassVar, Literal, Self

from pydantic import AfterValidator, model_validator

from almkit.arrays import Array
from almkit.errors import InputError
from almkit.schema import Date, Mix, Spec, in_date_order
from almkit.strategies.base import Decision, FundState, Strategy
from almkit.strategies.situation import Situation


class DatedMix(Spec):
    """A mix held from a date on."""

    date: Date
    """From which it is held."""
    weights: Mix
    """By asset."""


class Fixed(Strategy):
    """One mix, or a dated schedule of mixes such as the scheme's actual holdings."""

    uses_moments: ClassVar[bool] = False

    method: Literal["fixed"] = "fixed"
    weights: Mix | None = None
    """The mix; with a schedule, the mix before its first date. Assets left out are not held."""
    schedule: Annotated[list[DatedMix], AfterValidator(in_date_order)] = []
    """Later mixes, in order of date."""

    @model_validator(mode="after")
    def _has_a_mix(self) -> Self:
        if self.weights is None and not self.schedule:
            raise ValueError("give `weights` or a `schedule`")
        return self

    def check(self, situation: Situation) -> None:
        self.decide(situation)

    def decide(self, situation: Situation) -> Decision:
        given = [self.weights or {}, *(entry.weights for entry in self.schedule)]
        mixes = [situation.by_asset(weights).to_numpy() for weights in given]

        def rule(state: FundState) -> Array:
            return mixes[self._entry(state.date)][:, None]

        return Decision(
            situation.mix(mixes[self._entry(situation.date)]), rule=rule if self.schedule else None
        )

    def _entry(self, date: dt.date | None) -> int:
        """How many entries have started. A period's first day is the close of the period before."""
        if not self.schedule:
            return 0
        if date is None:
            raise InputError("a schedule needs today's date: give scheme.date")
        started = bisect_right([entry.date for entry in self.schedule], date + dt.timedelta(days=1))
        if not started and self.weights is None:
            raise InputError(
                f"the schedule starts on {self.schedule[0].date}, but a mix is needed on {date}. "
                "Add `weights` for the time before it"
            )
        return started
