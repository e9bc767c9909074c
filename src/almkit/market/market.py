"""Everything that a study knows of markets at one date."""

import datetime as dt
from collections.abc import Collection, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Self

import pandas as pd

from almkit.errors import InputError, listing, located
from almkit.market.assumptions import Assumed
from almkit.market.credit import Credit
from almkit.market.curve_fitting import fit_factors
from almkit.market.curves import Curve
from almkit.market.expectations import Expectation
from almkit.market.funds import BondFund
from almkit.market.indices import PriceIndex
from almkit.market.linking import Links
from almkit.market.longevity import LongevityFactors
from almkit.market.moves import CurveMoves, FittedFactors, MovingCurve, clock_name, moving_curves
from almkit.market.paths import Paths, calendar


@dataclass(frozen=True)
class Market:
    """History, assumptions and curves, any of which a study may lack."""

    history: Paths | None = None
    assumed: Assumed | None = None
    curves: Mapping[str, Curve] = field(default_factory=dict)
    credit: Credit = field(default_factory=Credit, kw_only=True)
    today: dt.date | None = None
    opening: Mapping[str, float] = field(default_factory=dict)
    """Without history, today's value of each series that a curve's file gives."""
    moves: Mapping[str, CurveMoves] = field(default_factory=dict)
    """By curve, for those that have `moves`."""
    past_curves: Mapping[str, pd.DataFrame] = field(default_factory=dict)
    """Without history, the series that each curve's file gives, a row a date."""
    indices: Mapping[str, PriceIndex] = field(default_factory=dict, kw_only=True)
    longevity: LongevityFactors | None = field(default=None, kw_only=True)
    funds: Mapping[str, BondFund] = field(default_factory=dict, kw_only=True)
    """By the series that each follows."""

    def require_history(self) -> Paths:
        """The history, or an error for a study that has none."""
        if self.history is None:
            raise InputError("this needs [history]")
        return self.history

    def between(self, first: int, last: int) -> Self:
        """The market as it was known at a row of history, from an earlier row on."""
        history = self.require_history().rows(first, last)
        return replace(self, history=history, today=history.rows(history.steps).closing_dates()[0])

    @cached_property
    def moving(self) -> dict[str, MovingCurve]:
        """The curves that have `moves`, each starting from this date's."""
        today = {}
        fits = {}
        for name, stated in self.moves.items():
            curve = self.curves[name]
            with located(f"curves.{name}"):
                today[name] = self.as_today(curve, "`moves`", "Type the rates in `points`")
                if isinstance(stated.moves, FittedFactors):
                    fits[name] = fit_factors(curve, self._past_nodes(name), stated.moves.fitted_factors)
        return Links(self.indices, moving_curves(self.moves, today, fits)).linked_curves()

    @cached_property
    def expectations(self) -> dict[str, Expectation]:
        """What paths must know of each price index."""
        return {name: Links(self.indices, self.moving).expectation(name) for name in self.indices}

    def as_today(self, curve: Curve, purpose: str, advice: str) -> Curve:
        """A curve as today's constants, or an error that says what they were for."""
        known = self.opening
        if self.history is not None:
            known = {name: float(values[-1, 0]) for name, values in self.history.series.items()}
        if missing := [node for node in curve.series if node not in known]:
            raise InputError(f"{purpose} needs today's {listing(missing)} from a file. {advice}")
        return replace(curve, nodes=tuple(known[n] if isinstance(n, str) else n for n in curve.nodes))

    def _past_nodes(self, name: str) -> pd.DataFrame:
        """A curve's nodes on each date up to today."""
        curve = self.curves[name]
        if self.history is None or not curve.series:
            past = self.past_curves.get(name, pd.DataFrame(index=pd.DatetimeIndex([])))
            return past.loc[: self.today and pd.Timestamp(self.today)]
        series = self.history.series
        columns = [series[node][:, 0] if isinstance(node, str) else node for node in curve.nodes]
        return pd.DataFrame(dict(enumerate(columns)), pd.DatetimeIndex(self.history.closing_dates())).dropna()

    def unmoving(self) -> Paths:
        """Today, for a study whose rates are all constants."""
        return Paths(
            {},
            {},
            1,
            calendar(self.today, 1, 0),
            self.curves_moved_by(()),
            credit=self.credit,
            indices=self.expectations,
        )

    def curves_moved_by(self, series: Collection[str]) -> dict[str, Curve]:
        """The curves under a model of these series. What it leaves out of a curve stays at today's value."""
        curves = {}
        for name, curve in self.curves.items():
            if name in self.moves and clock_name(name) in series:
                curves[name] = self.moving[name].curve
                continue
            held = {
                node: value for node, value in self._holdable(curve, series).items() if node not in series
            }
            nodes = (held.get(node, node) if isinstance(node, str) else node for node in curve.nodes)
            curves[name] = replace(curve, nodes=tuple(nodes))
        return curves

    def _holdable(self, curve: Curve, series: Collection[str]) -> Mapping[str, float]:
        if self.history is None:
            return self.opening
        if curve.decay is None or not any(node in series for node in curve.series):
            return {}
        known = self.history.series
        return {node: float(known[node][-1, 0]) for node in curve.series if node in known}

    def overruled(self, started: Collection[str]) -> tuple[str, ...]:
        """The warning for series that are given a `start`, where a curve's file gives today's value."""
        names = [name for name in started if name in self.opening]
        note = f"the `start` of {listing(names)} is not used, since the curve's file gives today's value."
        return (note,) if names else ()

    def curve_warnings(self, today: Paths) -> tuple[str, ...]:
        """Where a model that starts from `today` holds a curve still, or leaves today's curve."""
        notes = []
        for name, curve in self.curves.items():
            if today.curves[name].motion:
                continue
            if name in self.moves:
                lacking = listing(self.moving[name].curve.series)
                notes.append(f"curves.{name}: `moves` has no effect, since the scenarios lack {lacking}.")
            moved = today.curves[name].series
            held = [node for node in curve.series if node not in moved]
            if held:
                what = listing(held) if moved else "the curve"
                notes.append(f"curves.{name}: the market model does not move {what}, so that is held fixed.")
            elsewhere = [
                node
                for node in moved
                if node in self.opening and abs(today.series[node][0, 0] - self.opening[node]) > 1e-6
            ]
            if elsewhere:
                notes.append(
                    f"curves.{name}: the scenarios start {listing(elsewhere)} away from the curve's file. "
                    "Today's figures use the scenarios' curve."
                )
        for name, index in self.expectations.items():
            if missing := [
                series for series in (name, index.series) if series and series not in today.series
            ]:
                notes.append(
                    f"indices.{name}: the scenarios lack {listing(missing)}, which is not drawn beside a file."
                )
        return tuple(notes)
