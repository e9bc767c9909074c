"""Karcher's (2006) eight limits: a shortfall probability or a tail expectation, on one of four returns."""

from dataclasses import dataclass
from functools import cached_property
from typing import Annotated, Literal, Self

import numpy as np
import pandas as pd
from pydantic import Field, model_validator
from scipy.special import ndtr, ndtri

from almkit.arrays import Array
from almkit.errors import InputError
from almkit.market import Moments
from almkit.schema import Mix, Number, Spec
from almkit.solvers.mean_risk import matrix_root
from almkit.solvers.tails import Outcomes
from almkit.strategies.situation import Situation

_NAMES = {"assets": "asset", "surplus": "surplus", "relative": "relative", "funding_ratio": "funding-ratio"}
Return = Annotated[Number, Field(gt=-1, lt=1)]


class TailLimit(Spec):
    """A year's return is `below` a level with at most this probability, or loses at most `tail_loss` in that tail."""

    on: Literal["assets", "surplus", "relative", "funding_ratio"]
    """Whose return it is."""
    probability: Annotated[Number, Field(gt=0, lt=0.5)]
    """The share of outcomes in the tail."""
    below: Return | None = None
    """A return, such as -0.1."""
    tail_loss: Return | None = None
    """The mean loss in the tail, such as 0.15."""
    benchmark: Mix | str | None = None
    """For a relative limit: a series, or a mix of assets and series."""

    @model_validator(mode="after")
    def _coherent(self) -> Self:
        if (self.below is None) == (self.tail_loss is None):
            raise ValueError("give either `below` or `tail_loss`")
        if (self.on == "relative") != (self.benchmark is not None):
            raise ValueError('on = "relative" and `benchmark` go together')
        return self

    @property
    def threshold(self) -> float:
        """The least that the quantile, or the tail's mean, may be."""
        return self.below if self.below is not None else -(self.tail_loss or 0)

    @property
    def mix(self) -> dict[str, float]:
        """The benchmark's weights; none if the limit is not relative."""
        return {self.benchmark: 1.0} if isinstance(self.benchmark, str) else self.benchmark or {}

    @property
    def deviations(self) -> float:
        """How far below the mean of a normal return its quantile, or its tail's mean, lies."""
        z = ndtri(self.probability)
        if self.below is not None:
            return float(-z)
        return float(np.exp(-(z**2) / 2) / np.sqrt(2 * np.pi) / self.probability)

    def loosened(self, by: float) -> Self:
        """With its threshold lower by so much."""
        if self.below is not None:
            return self.model_copy(update={"below": self.below - by})
        return self.model_copy(update={"tail_loss": by - self.threshold})

    def __str__(self) -> str:
        what = f"{_NAMES[self.on]} return"
        chance = f"{self.probability * 100:.3g}%"
        if self.below is not None:
            return f"{what} below {self.below:.2%} with probability {chance}"
        return f"{what} loses {self.tail_loss:.2%} in its worst {chance}"

    def screened(self, situation: Situation) -> Self:
        """With a benchmark's screened assets given to the rest of it, if there is any rest."""
        kept = {name: weight for name, weight in self.mix.items() if name not in situation.left_out}
        if len(kept) == len(self.mix) or not sum(kept.values()):
            return self
        scale = sum(self.mix.values()) / sum(kept.values())
        return self.model_copy(update={"benchmark": {name: weight * scale for name, weight in kept.items()}})

    def exposure(self, situation: Situation, names: pd.Index, size: int) -> Array:
        """The matrix from (w, 1) to positions in the named series: `size` holdings, and what they are set against."""
        if self.on in ("surplus", "funding_ratio") and situation.shares.empty:
            raise InputError(f"a limit on the {self.on} needs [liabilities]")
        against = {"assets": {}, "relative": self.mix}.get(self.on, situation.shares)
        matrix = np.eye(len(names), size + 1) * (situation.funding_ratio if self.on == "surplus" else 1)
        matrix[:, size] = -pd.Series(against, dtype=float).reindex(names, fill_value=0)
        return matrix


@dataclass(frozen=True)
class Analytic:
    """A limit under the normal law or, on the funding ratio, the log-normal. x is (w, 1)."""

    limit: TailLimit
    mean: Array
    covariance: Array

    @classmethod
    def of(cls, limit: TailLimit, situation: Situation, moments: Moments, size: int) -> Self:
        """From yearly moments, whose first `size` series are the holdings."""
        matrix = limit.exposure(situation, moments.mean.index, size)
        return cls(limit, moments.mean.to_numpy() @ matrix, matrix.T @ moments.covariance.to_numpy() @ matrix)

    @cached_property
    def root(self) -> Array:
        """R, such that |R·x| is how far the normal law's level lies below the mean."""
        return self.limit.deviations * matrix_root(self.covariance)

    def cone(self, weights: Array) -> Array:
        """The level under the normal law, for weights (..., assets)."""
        x = np.concatenate([weights, np.ones_like(weights[..., :1])], axis=-1)
        return x @ self.mean - np.linalg.norm(x @ self.root.T, axis=-1)

    def level(self, weights: Array, extra_mean: float = 0.0) -> Array:
        """The return's quantile or its tail's mean, with the assets' mean return raised by so much."""
        if self.limit.on != "funding_ratio":
            return self.cone(weights) + extra_mean
        assets = 1 + weights @ self.mean[:-1] + extra_mean
        owed = 1 - self.mean[-1]
        # The moments of the logarithms of the two.
        asset_variance = np.log1p(((weights @ self.covariance[:-1, :-1]) * weights).sum(axis=-1) / assets**2)
        liability_variance = np.log1p(self.covariance[-1, -1] / owed**2)
        covariance = np.log1p(-weights @ self.covariance[:-1, -1] / assets / owed)
        centre = np.log(assets / owed) - (asset_variance - liability_variance) / 2
        spread = np.sqrt(np.maximum(asset_variance + liability_variance - 2 * covariance, 0))
        z = ndtri(self.limit.probability)
        if self.limit.below is not None:
            return np.expm1(centre + z * spread)
        return np.exp(centre + spread**2 / 2) * ndtr(z - spread) / self.limit.probability - 1

    def correction(self, weights: Array) -> Array:
        """The linear function of x that makes the cone touch the true level at these weights."""
        if self.limit.on != "funding_ratio":
            return np.zeros(len(self.mean))
        nudged = weights + 1e-5 * np.vstack([0 * weights, np.eye(len(weights)), -np.eye(len(weights))])
        gap, up, down = np.split(self.level(nudged) - self.cone(nudged), [1, len(weights) + 1])
        slope = (up - down) / 2e-5
        return np.r_[slope, gap - slope @ weights]


@dataclass(frozen=True)
class Empirical:
    """A limit on scenarios, with no law assumed."""

    limit: TailLimit
    outcomes: Outcomes

    @classmethod
    def of(cls, limit: TailLimit, situation: Situation, sample: pd.DataFrame, size: int) -> Self:
        """From a year's returns, a row a scenario, whose first `size` columns are the holdings."""
        returns = sample.to_numpy() @ limit.exposure(situation, sample.columns, size)
        if limit.on == "funding_ratio":
            return cls(limit, Outcomes((1 + returns[:, :-1]) / (1 - returns[:, -1:]), -np.ones(len(sample))))
        return cls(limit, Outcomes(returns[:, :-1], returns[:, -1]))

    @property
    def excused(self) -> int:
        """How many scenarios may fall below the threshold."""
        return int(self.limit.probability * len(self.outcomes) + 1e-9)

    def level(self, weights: Array, extra_mean: float = 0.0) -> Array:
        """The return's quantile or its tail's mean, for weights (..., holdings)."""
        values = np.partition(weights @ self.outcomes.slopes.T + self.outcomes.offsets, self.excused)
        last = values[..., self.excused]
        if self.limit.below is not None:
            return last + extra_mean
        size = self.limit.probability * len(self.outcomes)
        return (values[..., : self.excused].sum(axis=-1) + (size - self.excused) * last) / size + extra_mean

    def slack(self, weights: Array, anchor: Array) -> tuple[float, Array]:
        """Concave in the weights: a quantile excuses the scenarios that are worst at the anchor."""
        if self.limit.below is None:
            value, slope = self.outcomes.tail_mean(weights, self.limit.probability)
        else:
            counted = np.ones(len(self.outcomes), bool)
            counted[np.argpartition(self.outcomes.at(anchor), self.excused)[: self.excused]] = False
            value, slope = self.outcomes.worst(weights, counted)
        return value - self.limit.threshold, slope
