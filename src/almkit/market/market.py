"""Everything that a study knows of markets at one date."""

import datetime as dt
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Self

from almkit.errors import InputError
from almkit.market.assumptions import Assumed
from almkit.market.curves import Curve
from almkit.market.paths import Paths, calendar


@dataclass(frozen=True)
class Market:
    history: Paths | None = None
    assumed: Assumed | None = None
    curves: Mapping[str, Curve] = field(default_factory=dict)
    today: dt.date | None = None

    def require_history(self) -> Paths:
        if self.history is None:
            raise InputError("this needs [history]")
        return self.history

    def between(self, first: int, last: int) -> Self:
        """The market as it was known at a row of history, from an earlier row on."""
        history = self.require_history().rows(first, last)
        return replace(self, history=history, today=history.rows(history.steps).closing_dates()[0])

    def unmoving(self) -> Paths:
        """Today, for a study whose rates are all constants."""
        return Paths({}, {}, 1, calendar(self.today, 1, 0), self.curves)
