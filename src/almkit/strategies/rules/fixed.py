"""A mix that the user gives."""

import datetime as dt
from bisect import bisect_right
from typing import Annotated, ClassVar, Literal, Self

from pydantic import AfterValidator, model_validator
from typing_extensions import override

from almkit.arrays import Array
from almkit.errors import InputError, listing
from almkit.ledger.rules import FundState
from almkit.schema import Date, Mix, Spec, in_date_order
from almkit.strategies.base import Decision, Strategy, later_breaches
from almkit.strategies.situation import Situation


def first_day_held(date: dt.date) -> dt.date:
    """Of a mix bought at a date: the day after a close. The first of a month stands for the close before it."""
    return date if date.day == 1 else date + dt.timedelta(days=1)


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

    @override
    def check(self, situation: Situation) -> None:
        for weights in self._given:
            situation.require_assets(weights)
        self.decide(situation)

    @property
    def _given(self) -> list[Mix]:
        return [self.weights or {}, *(entry.weights for entry in self.schedule)]

    @override
    def decide(self, situation: Situation) -> Decision:
        given = self._given
        current = self._entry(situation.date)
        # The screen of this date need not suit the mix of another, unless that comes to be held under it.
        mixes = {
            entry: situation.by_asset(weights).to_numpy()
            for entry, weights in enumerate(given)
            if entry == current or situation.can_hold(weights)
        }
        later = [mix for entry, mix in mixes.items() if entry > current]

        def rule(state: FundState) -> Array:
            entry = self._entry(state.date)
            if entry not in mixes:
                raise InputError(
                    f"at {state.date} the schedule moves to {listing(given[entry])}, which the screen and "
                    "the listings left out at the last decision. Give that mix a weight in another asset"
                )
            return mixes[entry][:, None]

        return Decision(
            situation.mix(mixes[current]),
            warnings=later_breaches(situation, later, "a later mix of the schedule"),
            rule=rule if self.schedule else None,
        )

    def _entry(self, date: dt.date | None) -> int:
        """How many entries have started."""
        if not self.schedule:
            return 0
        if date is None:
            raise InputError("a schedule needs today's date: give scheme.date")
        started = bisect_right([entry.date for entry in self.schedule], first_day_held(date))
        if not started and self.weights is None:
            raise InputError(
                f"the schedule starts on {self.schedule[0].date}, but a mix is needed on {date}. "
                "Add `weights` for the time before it"
            )
        return started
