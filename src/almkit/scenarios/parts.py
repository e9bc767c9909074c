"""Parts that are laid over any simulated market model, such as a moving curve or a credit spread.

They share its steps and are correlated with its shocks, so paths and trees need know nothing of them.
"""

from abc import ABC, abstractmethod
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Literal

import numpy as np
import pandas as pd
from typing_extensions import override

from almkit.arrays import Array
from almkit.errors import InputError, located
from almkit.market import Paths
from almkit.market.correlations import from_pairs, require_valid
from almkit.market.paths import Kind
from almkit.market.rates import AnyRate
from almkit.scenarios.dynamics import Dynamics
from almkit.scenarios.shocks import Shocks

Observed = Mapping[str, Array]
"""Series by name at one date, each (paths,)."""


@dataclass(frozen=True)
class Asked:
    """A figure that the study asks of the model, to be shown beside what comes out of its paths."""

    series: str
    """A series or, with a `maturity`, a curve."""
    statistic: Literal["mean", "compound", "volatility", "level"]
    """The mean or the volatility of the first year's change (a yield's move, or else the growth), the compound
    yearly growth over the horizon, or the mean level after `years`."""
    value: float
    maturity: float | None = None
    """For a curve, that of the continuously compounded zero rate that is meant."""
    years: int | None = None
    """For a level, by default the horizon. It is left out if it lies beyond."""
    over: AnyRate | None = None
    """The rate that a mean or a compound growth is in excess of."""


@dataclass(frozen=True, kw_only=True)
class Part(ABC):
    """Some further series. One that has the name of an earlier series takes its place."""

    key: str
    """Where the study states it."""
    kinds: Mapping[str, Kind]
    start: Array
    """Its own state today."""
    shocks: tuple[str, ...] = ()
    """The names of the standard normal shocks that it takes each step."""
    borrows: bool = False
    """Whether, having no shocks of its own, it is given all the model's and then all the parts'."""
    correlation: Sequence[tuple[str, str, float]] = ()
    """Of those with each other, with other parts' shocks or with the model's series. The rest are zero."""
    warnings: tuple[str, ...] = ()
    asked: tuple[Asked, ...] = ()
    """What the study asks of it, which the report checks."""

    @abstractmethod
    def step(self, state: Array, shocks: Array, before: Observed, after: Observed) -> Array:
        """Its next state, (state, paths).

        `before` has every series as the step opens, and `after` the model's and the earlier parts' as it closes.
        """

    def observe(self, state: Array) -> Array:
        """Its series, (series, paths): by default the first rows of its state."""
        return state[: len(self.kinds)]


@dataclass(frozen=True)
class _JointShocks(Shocks):
    """The model's own shocks, whatever their law, then the parts': a regression on those, plus normal noise."""

    base: Shocks = field(kw_only=True)
    loadings: Array = field(kw_only=True)
    noise: Shocks = field(kw_only=True)

    @classmethod
    def of(cls, base: Shocks, loadings: Array, noise: Shocks) -> "_JointShocks":
        cross = loadings @ base.covariance
        covariance = np.block([[base.covariance, cross.T], [cross, cross @ loadings.T + noise.covariance]])
        return cls(covariance, base=base, loadings=loadings, noise=noise)

    @property
    @override
    def symmetric(self) -> bool:
        return self.base.symmetric

    @override
    def over(self, steps: int) -> Shocks:
        return self.of(self.base.over(steps), self.loadings, self.noise)

    @override
    def draw(self, random: np.random.Generator, count: int) -> Iterator[Array]:
        # The noise has a stream of its own, so that adding a part leaves the model's own paths as they were.
        noises = self.noise.draw(random.spawn(1)[0], count)
        for shocks, noise in zip(self.base.draw(random, count), noises, strict=False):
            yield np.vstack([shocks, self.loadings @ shocks + noise])


@dataclass(frozen=True, kw_only=True)
class WithParts(Dynamics):
    """The state is the model's, then each part's."""

    base: Dynamics
    parts: tuple[Part, ...]

    @classmethod
    def of(cls, base: Dynamics, parts: Sequence[Part]) -> Dynamics:
        """The model with its parts, or the model itself if there are none."""
        if not parts:
            return base
        return cls(
            kinds={**base.kinds, **{name: kind for part in parts for name, kind in part.kinds.items()}},
            periods_per_year=base.periods_per_year,
            start=np.concatenate([base.start, *(part.start for part in parts)]),
            shocks=_joint_shocks(base, parts),
            warnings=(*base.warnings, *(warning for part in parts for warning in part.warnings)),
            findings=base.findings,
            base=base,
            parts=tuple(parts),
        )

    @cached_property
    def _state_edges(self) -> Array:
        return np.cumsum([len(self.base.start), *(len(part.start) for part in self.parts)])[:-1]

    @cached_property
    def _shock_edges(self) -> Array:
        return np.cumsum([len(self.base.shocks.covariance), *(len(part.shocks) for part in self.parts)])[:-1]

    def _series(self, state: Array) -> dict[str, Array]:
        base, *states = np.split(state, self._state_edges)
        series = dict(zip(self.base.kinds, self.base.observe(base), strict=True))
        for part, own in zip(self.parts, states, strict=True):
            series.update(zip(part.kinds, part.observe(own), strict=True))
        return series

    @override
    def step(self, state: Array, shocks: Array) -> Array:
        before = self._series(state)
        base, *states = np.split(state, self._state_edges)
        base_shocks, *part_shocks = np.split(shocks, self._shock_edges)
        moved = [self.base.step(base, base_shocks)]
        after = dict(zip(self.base.kinds, self.base.observe(moved[0]), strict=True))
        for part, own, own_shocks in zip(self.parts, states, part_shocks, strict=True):
            moved.append(part.step(own, shocks if part.borrows else own_shocks, before, after))
            after.update(zip(part.kinds, part.observe(moved[-1]), strict=True))
        return np.vstack(moved)

    @override
    def observe(self, state: Array) -> Array:
        return np.array(list(self._series(state).values()))

    @override
    def state_at(self, history: Paths) -> Array | None:
        base = self.base.state_at(history)
        return None if base is None else np.r_[base, self.start[len(base) :]]


def _joint_shocks(base: Dynamics, parts: Sequence[Part]) -> Shocks:
    names = [name for part in parts for name in part.shocks]
    if not names:
        return base.shocks
    if len(set(names)) < len(names):
        raise InputError(
            f"two parts of the market are both named '{max(names, key=names.count)}'. Rename one"
        )
    covariance = base.shocks.covariance
    sizes = np.sqrt(np.diag(covariance))
    # Only where each series has a shock of its own can a part be correlated with it by name.
    named = list(base.kinds) if len(sizes) == len(base.kinds) else [f"shock {k}" for k in range(len(sizes))]
    risky = [place for place, name in enumerate(named) if sizes[place] > 0 and name not in names]
    series = [named[place] for place in risky]
    pairs: list[tuple[str, str, float]] = []
    for part in parts:
        pairs += part.correlation
        with located(f"{part.key}.correlation"):
            from_pairs([*series, *names], pairs)
    joint = from_pairs([*series, *names], pairs).fillna(0.0).to_numpy().copy()
    count = len(series)
    joint[:count, :count] = covariance[np.ix_(risky, risky)] / np.outer(sizes[risky], sizes[risky])
    with located(" and ".join(f"{part.key}.correlation" for part in parts if part.correlation)):
        advice = ". Those that are not stated are zero, so state more of them"
        require_valid(pd.DataFrame(joint, [*series, *names], [*series, *names]), advice)
    slopes = joint[count:, :count] @ np.linalg.pinv(joint[:count, :count], hermitian=True)
    loadings = np.zeros((len(names), len(sizes)))
    loadings[:, risky] = slopes / sizes[risky]
    noise = joint[count:, count:] - slopes @ joint[:count, count:]
    np.fill_diagonal(noise, np.maximum(np.diag(noise), 0))
    return _JointShocks.of(base.shocks, loadings, Shocks(noise))
