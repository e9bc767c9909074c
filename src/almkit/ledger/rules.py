"""What the ledger shows to those who decide, and how a mix or a rule is followed."""

import datetime as dt
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd

from almkit.arrays import Array, share
from almkit.errors import InputError
from almkit.solvers.region import TOLERANCE, Region


@dataclass(frozen=True)
class FundState:
    """A fund at one date, on a block of paths."""

    step: int
    """Periods since the ledger opened."""
    years: float
    date: dt.date | None
    holdings: Array
    """Money in each asset, (assets, paths)."""
    funding_ratio: Array
    """(paths,)."""
    peak_funding_ratio: Array
    """The highest so far."""
    memory: dict[str, Any] = field(default_factory=dict)
    """For what a rule must remember. One rule serves many blocks, and each starts with this empty."""
    arrears: Array | float = 0.0
    """The benefits that have gone unpaid so far, which the funding ratio counts as owed."""

    @property
    def month(self) -> int:
        """Since the ledger opened."""
        return round(12 * self.years)


Rule = Callable[[FundState], Array]
"""The mix to hold in a state: (assets, paths), or (assets, 1) for all paths alike."""

Investor = Callable[[FundState], tuple[Array, Array | bool]]
"""Gives the target mix, and whether to trade to it now: on each path, or on all alike."""

Sponsor = Callable[[FundState], Array]
"""Gives the money paid in on each path."""


def widened(rule: Rule, admitted: pd.Index, names: pd.Index) -> Rule:
    """A rule on the `admitted` assets as one on all the `names`, with its answers checked."""
    places = names.get_indexer(admitted)

    def wide(state: FundState) -> Array:
        mix = rule(replace(state, holdings=state.holdings[places]))
        if np.shape(mix) not in ((len(places), 1), (len(places), len(state.funding_ratio))):
            raise InputError(
                f"a rule must give an array of (assets, paths) or (assets, 1), not {np.shape(mix)}"
            )
        if not (np.abs(mix.sum(axis=0) - 1) < 1e-6).all():
            raise InputError("a rule gave weights that do not sum to 1")
        mixes = np.zeros((len(names), mix.shape[1]))
        mixes[places] = mix
        return mixes

    return wide


@dataclass
class Rebalancer:
    """An investor who trades back to a mix every so often, and whenever a rule moves it."""

    weights: pd.Series
    rule: Rule | None = None
    every: int = 1
    """In periods; 0 for never."""
    since: int = 0
    """The step of the decision."""
    region: Region | None = None
    """The limits, if the rule is to be watched."""
    strayed: Array = field(default_factory=lambda: np.zeros(1, bool))
    """On each path, whether the rule has traded to a mix outside them."""
    _target: Array | None = None

    def __call__(self, state: FundState) -> tuple[Array, Array | bool]:
        earlier = self._target
        target = self._target = self.rule(state) if self.rule else self.weights.to_numpy()[:, None]
        if self.rule is not None and self.region is not None:
            outside = (self.region.rows @ target > self.region.bounds[:, None] + TOLERANCE).any(axis=0)
            drifted = share(state.holdings, state.holdings.sum(axis=0))
            self.strayed = self.strayed | (outside & (np.abs(target - drifted) > 1e-9).any(axis=0))
        if earlier is None or (self.every and (state.step - self.since) % self.every == 0):
            return target, True
        return target, (target != earlier).any(axis=0)
