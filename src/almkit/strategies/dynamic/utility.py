"""Attitudes to risk, for plans on trees."""

from typing import Annotated, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from almkit.arrays import Array
from almkit.errors import InputError
from almkit.schema import NonNegative, Rate, Spec
from almkit.solvers.tree.problem import Reward

Level = Annotated[NonNegative, Field(le=100)]


class Utility(Spec):
    """What an outcome w is worth, where w is a multiple of today's fund, or the funding ratio."""

    type: Literal[
        "linear", "quadratic", "exponential", "power", "log", "downside_quadratic", "downside_linear"
    ]
    """The form of the function."""
    aversion: Level | list[Level] | None = None
    """The a of the formulas: one, or one a stage."""
    target: Level | list[Level] | None = None
    """One, or one a stage; by default 1."""
    target_growth: Rate = 0.0
    """The target is compounded at this rate a year."""
    on: Literal["wealth", "funding_ratio"] = "wealth"
    """What w is."""
    stages: Literal["last", "all"] = "last"
    """Whether only the last stage counts, or the sum over all."""

    @model_validator(mode="after")
    def _coherent(self) -> Self:
        if (self.aversion is None) != (self.type in ("linear", "log")):
            raise ValueError(
                f"{self.type} utility {'needs an' if self.aversion is None else 'takes no'} `aversion`"
            )
        aversions = np.array(self.aversion or 0)
        targeted = self.type.endswith(("quadratic", "downside_linear"))
        if targeted and (aversions > 1).any():
            raise ValueError("`aversion` is the weight of the penalty, from 0 to 1")
        if self.type in ("exponential", "power") and (aversions == 0).any():
            raise ValueError("`aversion` must be above 0; for none, use linear utility")
        if not targeted and (self.target is not None or self.target_growth):
            raise ValueError(f"{self.type} utility has no target")
        return self

    def check(self, stages: int) -> None:
        """Refuse a list that does not have one value a stage."""
        for key in ("aversion", "target"):
            if isinstance(values := getattr(self, key), list) and len(values) != stages:
                raise InputError(f"utility.{key} has {len(values)} values, for {stages} stages")

    def reward(self, stage: int, years: float, scale: Array | float) -> Reward:
        """At a stage, counted from 0, that ends so many years after the target was set."""
        aversion = self.aversion[stage] if isinstance(self.aversion, list) else self.aversion
        level = self.target[stage] if isinstance(self.target, list) else self.target
        a = aversion or 0.0
        target = (1.0 if level is None else level) * (1 + self.target_growth) ** years
        match self.type:
            case "linear" | "downside_linear":
                return Reward(1 - a, linear=a, target=target, scale=scale)
            case "downside_quadratic":
                return Reward(1 - a, quadratic=a, target=target, scale=scale)
            case "quadratic":
                return Reward(1 - a, curve="quadratic", aversion=a, target=target, scale=scale)
            case "exponential":
                return Reward(curve="exponential", aversion=a, scale=scale)
        return Reward(curve="power", aversion=a or 1.0, scale=scale)
