"""The statement of a trading problem on a tree."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any, Literal

import numpy as np

from almkit.arrays import Array

_LEAST_LEVEL = 1e-12


def log_mean(logs: Array, chances: Array) -> float:
    """The logarithm of a mean, from those of its terms. SciPy's costs more a call than a small plan does."""
    logs = np.where(chances > 0, logs, -np.inf)
    if not np.isfinite(most := logs.max()):
        return float(most)
    return float(most + np.log(np.sum(chances * np.exp(logs - most))))


@dataclass(frozen=True)
class Stage:
    """The nodes at which one stage ends. Siblings are adjacent, in the order of their parents."""

    parent: np.ndarray
    probability: Array
    """Given the parent."""
    growth: Array
    """(holdings, nodes): what 1 held at the parent has become."""
    arrival: Array
    """Money that has come in, or gone out, on the way. Wealth is the holdings plus this."""
    inflow: Array
    """Money that comes in once wealth is measured and before trading. Leaves ignore it."""

    def at(self, nodes: np.ndarray | slice, parent: np.ndarray) -> "Stage":
        """Some of the nodes, with their parents numbered anew."""
        return Stage(
            parent, self.probability[nodes], self.growth[:, nodes], self.arrival[nodes], self.inflow[nodes]
        )


@dataclass(frozen=True)
class Trading:
    """Every node but a leaf trades its holdings h to x, which sum to v.

    v + Σ costs·|x − h| = Σh + arrival + inflow
    rows·x ≤ shares·v
    |x − h| ≤ turnover·v
    """

    opening: Array
    inflow: float
    """Today's."""
    costs: Array
    rows: Array
    shares: Array
    labels: tuple[str, ...]
    """Of the rows."""
    turnover: Array
    """Infinite for no limit."""
    stages: Sequence[Stage]
    free: int | None = None
    """The date, 0 for today, at which trades have no cost and no turnover limit, as for new money."""

    def terms(self, date: int) -> tuple[Array, Array]:
        """The costs and turnover limits at a date."""
        return (0 * self.costs, self.turnover + np.inf) if date == self.free else (self.costs, self.turnover)

    @property
    def size(self) -> int:
        """The number of holdings."""
        return len(self.opening)

    def reached(self) -> list[Array]:
        """The probability of each stage's nodes."""
        chances: list[Array] = [np.ones(1)]
        for stage in self.stages:
            chances.append(chances[-1][stage.parent] * stage.probability)
        return chances[1:]


@dataclass(frozen=True)
class Reward:
    """What a stage's nodes earn, as a function of ω = scale·wealth. Arrays have a value a node.

    slope·ω − linear·(target − ω)₊ − quadratic·(target − ω)₊² + curve(ω), with ω ≥ floor
    """

    slope: float = 0.0
    linear: float = 0.0
    quadratic: float = 0.0
    curve: Literal["none", "quadratic", "exponential", "power"] = "none"
    """With aversion a: −a(ω − target)², −exp(−aω), or ω^(1−a)/(1 − a), which is log ω when a is 1."""
    aversion: float = 0.0
    target: Array | float = 0.0
    scale: Array | float = 1.0
    floor: Array | float | None = None
    log_weight: Array | float = 0.0
    """The logarithm of a factor on the curve, which may itself be too large or too small to hold."""

    @property
    def penalised(self) -> bool:
        """Whether a shortfall below the target costs anything."""
        return bool(self.linear > 0 or self.quadratic > 0)

    @property
    def steep(self) -> bool:
        """Whether the slope can differ by many orders of magnitude from one plan to another."""
        return self.curve in ("exponential", "power")

    @property
    def decays(self) -> bool:
        """Whether the curve is a loss that falls towards 0."""
        return self.curve == "exponential" or (self.curve == "power" and self.aversion > 1)

    def of(self, wealth: Array) -> Array:
        """What each node earns at its wealth."""
        level = self.scale * wealth
        a = self.aversion
        short = np.maximum(self.target - level, 0)
        earned = self.slope * level - self.linear * short - self.quadratic * short**2
        if self.decays:
            return earned - np.exp(np.minimum(self.log_loss(level), 500))
        if self.curve == "none":
            return earned
        if self.curve == "quadratic":
            return earned - np.exp(self.log_weight) * a * (level - self.target) ** 2
        level = np.maximum(level, _LEAST_LEVEL)
        utility = np.log(level) if a == 1 else level ** (1 - a) / (1 - a)
        return earned + np.exp(self.log_weight) * utility

    def log_loss(self, level: Array) -> Array:
        """The logarithm of minus a curve that decays."""
        a = self.aversion
        if self.curve == "exponential":
            return self.log_weight - a * level
        return self.log_weight + (1 - a) * np.log(np.maximum(level, _LEAST_LEVEL)) - np.log(a - 1)

    def log_steepness(self, level: Array, chances: Array) -> float:
        """The logarithm of the mean of slope times level. A penalty counts even where it does not bite."""
        a = self.aversion
        size = np.maximum(np.abs(level), _LEAST_LEVEL)
        if self.curve == "exponential":
            return float(log_mean(np.log(a * size) + self.log_loss(level), chances))
        if self.curve == "power":
            return float(log_mean(self.log_weight + (1 - a) * np.log(size), chances))
        penalty = self.linear / 4 + self.quadratic * self.target / 10
        rise = self.slope * size + np.minimum(size, self.target) * penalty
        if self.curve == "quadratic":
            rise = rise + np.exp(self.log_weight) * a * size * np.maximum(size, self.target) / 5
        return float(np.log(mean)) if (mean := np.sum(chances * rise)) > 0 else -np.inf

    def times(self, log_factor: float) -> "Reward":
        """Multiplied by a factor, which is given by its logarithm."""
        factor = np.exp(log_factor) if self.slope or self.penalised else 0.0
        return replace(
            self,
            slope=factor * self.slope,
            linear=factor * self.linear,
            quadratic=factor * self.quadratic,
            log_weight=self.log_weight + log_factor,
        )

    def tempered(self, share: float) -> "Reward":
        """With a loss that decays raised to a power below 1, which makes it less steep."""
        if not self.decays:
            return self
        least = float(self.curve == "power")
        return replace(
            self, aversion=least + share * (self.aversion - least), log_weight=share * self.log_weight
        )

    def in_units(self, money: Array, level: float) -> "Reward":
        """The same but for a constant, with wealth and ω each counted in a new unit."""
        degree = {"quadratic": 2, "power": 1 - self.aversion}.get(self.curve, 0)
        return replace(
            self,
            slope=self.slope * level,
            linear=self.linear * level,
            quadratic=self.quadratic * level**2,
            aversion=self.aversion * (level if self.curve == "exponential" else 1),
            target=self.target / level,
            scale=self.scale * money / level,
            floor=None if self.floor is None else self.floor / level,
            log_weight=self.log_weight + degree * np.log(level),
        )

    def at(self, nodes: np.ndarray | slice) -> "Reward":
        """For some of the nodes."""
        by_node: dict[str, Any] = {
            key: values[nodes] for key, values in vars(self).items() if isinstance(values, np.ndarray)
        }
        return replace(self, **by_node)


@dataclass(frozen=True)
class Plan:
    """The holdings at every deciding node, and how they were found."""

    holdings: list[Array]
    """After trading, by date: (holdings, deciding nodes)."""
    solver: str = "general"
    iterations: int | None = None

    def wealth(self, trading: Trading) -> list[Array]:
        """At each stage's nodes."""
        pairs = zip(trading.stages, self.holdings, strict=True)
        return [
            np.einsum("ij,ij->j", stage.growth, held[:, stage.parent]) + stage.arrival
            for stage, held in pairs
        ]

    def value(self, trading: Trading, rewards: Sequence[Reward]) -> float:
        """The objective: the expected sum of the stages' rewards."""
        parts = zip(trading.reached(), rewards, self.wealth(trading), strict=True)
        return float(sum(chances @ reward.of(wealth) for chances, reward, wealth in parts))

    def violation(self, trading: Trading, rewards: Sequence[Reward], first: int = 0) -> float:
        """By how much it breaks any constraint from a date on, worked out afresh from the holdings."""
        excess = [0.0, -self.margin(trading, rewards, first)]
        for date, held, traded, money in self._trades(trading, first):
            value = held.sum(axis=0)
            excess.append((value + trading.terms(date)[0] @ traded - money).max())
            excess.append((trading.rows @ held - trading.shares[:, None] * value).max(initial=0))
        return float(np.nan_to_num(np.max(excess), nan=np.inf))

    def margin(self, trading: Trading, rewards: Sequence[Reward], first: int = 0) -> float:
        """The least room left under a turnover limit or above a floor."""
        pairs = zip(rewards, self.wealth(trading), strict=True)
        room = [(r.scale * wealth - r.floor).min() for r, wealth in pairs if r.floor is not None]
        for date, held, traded, _ in self._trades(trading, first):
            turnover = trading.terms(date)[1]
            limited = np.isfinite(turnover)
            room.append((turnover[limited, None] * held.sum(axis=0) - traded[limited]).min(initial=np.inf))
        return float(np.min(room, initial=np.inf))

    def _trades(self, trading: Trading, first: int) -> Iterator[tuple[int, Array, Array, Array]]:
        """By date: the holdings, the sizes of the trades, and the money to invest."""
        for date, held in list(enumerate(self.holdings))[first:]:
            stage = trading.stages[date - 1]
            before = (
                stage.growth * self.holdings[date - 1][:, stage.parent] if date else trading.opening[:, None]
            )
            flows = stage.arrival + stage.inflow if date else trading.inflow
            yield date, held, np.abs(held - before), before.sum(axis=0) + flows
