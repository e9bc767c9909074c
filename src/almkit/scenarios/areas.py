"""The equations of Dempster's system: what each explains, and which terms it may use."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd

from almkit.arrays import Array
from almkit.errors import InputError, unknown
from almkit.market.history import PeriodText
from almkit.market.paths import Kind
from almkit.schema import Spec


class Area(Spec):
    """A currency area's series."""

    equity: str
    """A series of returns or prices."""
    short_rate: str
    """A yield series."""
    long_rate: str
    """A yield series."""
    exchange_rate: str | None = None
    """Against the one area that has none. All must be quoted the same way round."""
    economy: list[str] = []
    """Levels such as prices, wages and output."""
    dummies: dict[str, list[tuple[PeriodText, PeriodText]]] = {}
    """By series, spans [first, last] with a constant of their own, which scenarios then leave out."""


@dataclass(frozen=True)
class Term:
    """A regressor, as weights on the state: the latest variables, those before, and the log levels."""

    name: str
    source: str | None
    lag: int
    weights: Array
    of_index: bool = False
    """Whether it is the logarithm of an index, whose origin is arbitrary."""


@dataclass(frozen=True)
class Equation:
    """outcome·x′ − kept·state = constant + terms + shock. A rate's equation explains its change."""

    name: str
    outcome: Array
    kept: Array
    terms: list[Term]
    grows: bool
    """Whether the series is one that grows: shares and the economy, but not rates or exchange rates."""


class Equations:
    """Builds the system's equations over a state of two lags."""

    def __init__(self, areas: Mapping[str, Area], home: str | None, emerging: list[str]) -> None:
        bases = [name for name, area in areas.items() if area.exchange_rate is None]
        if len(bases) != 1:
            raise InputError(
                "areas: exactly one area has no `exchange_rate`, since the others are quoted against it"
            )
        self.areas = areas
        self.home = home or bases[0]
        if self.home not in areas:
            raise InputError(f"home: {unknown('area', home, areas)}")
        kinds: list[tuple[str, Kind]] = []
        for area in areas.values():
            kinds += [(area.equity, "return"), (area.short_rate, "yield"), (area.long_rate, "yield")]
            kinds += [(name, "level") for name in (area.exchange_rate, *area.economy) if name]
        kinds += [(name, "return") for name in emerging]
        self.kinds = dict(kinds)
        if len(self.kinds) < len(kinds):
            raise InputError("areas: a series has more than one role")
        self.cumulated = [name for name, kind in kinds if kind == "level"] + [
            a.equity for a in areas.values()
        ]
        labels = [(name, part) for part in ("now", "before") for name in self.kinds]
        labels += [(name, "level") for name in self.cumulated]
        self._unit = dict(zip(labels, np.eye(len(labels)), strict=True))

    def _at(self, name: str | None, part: str) -> Array:
        return np.zeros(len(self._unit)) if name is None else self._unit[name, part]

    def _pair(self, name: str, less: str | None = None, label: str | None = None) -> list[Term]:
        """A series' level and its last change, which span the paper's values at t and t − 1."""
        now, before = (self._at(name, part) - self._at(less, part) for part in ("now", "before"))
        if self.kinds[name] == "yield":
            level = now
            change = now - before
        else:
            level = self._at(name, "level") - self._at(less, "level")
            change = now
        label = label or name
        return [
            Term(f"{label} level", name, 1, level, self.kinds[name] != "yield"),
            Term(f"{label} change", name, 2, change),
        ]

    def _exchange(self, area: str) -> tuple[str, str | None, str]:
        """An area's exchange rate against home: a series, one to take from it, and a name."""
        foreign = self.areas[area].exchange_rate
        home = self.areas[self.home].exchange_rate
        if foreign is None:
            assert home is not None
            return home, None, home
        return foreign, home, f"{foreign} over {home}" if home else foreign

    def _equation(
        self, name: str, terms: list[Term], less: str | None = None, label: str | None = None
    ) -> Equation:
        now = self._at(name, "now") - self._at(less, "now")
        grows = any(name in (area.equity, *area.economy) for area in self.areas.values())
        kept = now * (self.kinds[name] == "yield")
        return Equation(label or name, now[: len(self.kinds)], kept, terms, grows)

    def build(self, index_levels: bool, averaged: bool) -> list[Equation]:
        """Every area's equations. Terms in index levels need `index_levels`; markets' last changes go if `averaged`."""
        home = self.areas[self.home]
        equations = []
        foreign = [name for name in self.areas if name != self.home]

        def terms(*series: str, trending: bool = False, market: bool = True) -> list[Term]:
            return allowed([term for name in series for term in self._pair(name)], trending, market)

        def allowed(candidates: list[Term], trending: bool = False, market: bool = True) -> list[Term]:
            changes = not (averaged and market)
            levels = index_levels or not trending
            return [term for term in candidates if (changes if term.lag == 2 else levels)]

        for name, area in self.areas.items():
            # As in the paper, the home area looks at one foreign currency.
            abroad = [name] if name != self.home else foreign[-1:]
            exchange = [term for other in abroad for term in allowed(self._pair(*self._exchange(other)))]
            economy = terms(*area.economy, trending=True, market=False)
            equity = terms(area.equity, trending=True)
            local = equity + terms(area.short_rate, area.long_rate) + exchange + economy
            equations += [
                self._equation(series, local) for series in (area.equity, area.short_rate, area.long_rate)
            ]
            equations += [self._equation(series, economy) for series in area.economy]
            if name != self.home:
                gaps = [
                    term
                    for theirs, ours in ((area.short_rate, home.short_rate), (area.long_rate, home.long_rate))
                    for term in allowed(self._pair(theirs, ours, f"{theirs} less {ours}"))
                ]
                series, less, label = self._exchange(name)
                equations.append(self._equation(series, equity + gaps + exchange, less, label))
        return equations

    def dummies(self, dates: pd.PeriodIndex, equations: list[Equation]) -> list[tuple[int, str, Array]]:
        """Each dummy's equation, name and values."""
        found = []
        for area in self.areas.values():
            for series, spans in area.dummies.items():
                names = [equation.name.split(" over ")[0] for equation in equations]
                if series not in names:
                    raise InputError(f"dummies: {unknown('series', series, names)}")
                for first, last in spans:
                    inside = (dates.end_time >= pd.Period(first).start_time) & (
                        dates.start_time <= pd.Period(last).end_time
                    )
                    found.append((names.index(series), f"dummy {first} to {last}", inside.astype(float)))
        return found
