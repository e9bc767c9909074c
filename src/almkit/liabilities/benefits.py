"""Benefit rules, as data."""

from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import BeforeValidator, Field, model_validator

from almkit.arrays import Array
from almkit.errors import located
from almkit.merging import merged, part_of
from almkit.schema import ByYears, Fraction, Margin, NonNegative, Number, Positive, Rate, Spec


class Indexation(Spec):
    """A yearly increase that follows inflation."""

    index: str | None = None
    """One of `[indices]`, if not the liabilities' `price_index`."""
    margin: Margin = 0.0
    """Added to inflation first: −0.01, say, for a slower price index."""
    tiers: tuple[tuple[Rate, Fraction], ...] = ()
    """[[0.05, 1], [0.15, 0.5]] gives all of inflation up to 5%, half of it from there to 15%, and no more."""
    floor: Rate | None = None
    """The least increase in a year."""
    cap: Rate | None = None
    """The most."""

    @model_validator(mode="after")
    def _ordered(self) -> Self:
        if self.floor is not None and self.cap is not None and self.floor > self.cap:
            raise ValueError("the `floor` is above the `cap`")
        if (np.diff([top for top, _ in self.tiers]) <= 0).any():
            raise ValueError("list the `tiers` in rising order")
        return self

    @property
    def is_limited(self) -> bool:
        """Whether the increase is not simply in step with inflation."""
        return bool(self.tiers) or self.floor is not None or self.cap is not None

    def applied(self, inflation: Array) -> Array:
        """The increase that a year's inflation gives, after the margin, tiers, floor and cap."""
        increase = rate = inflation + self.margin
        if self.tiers:
            increase = self.tiers[0][1] * np.minimum(rate, self.tiers[0][0])
            for (bottom, _), (top, part) in zip(self.tiers, self.tiers[1:], strict=False):
                increase = increase + part * np.clip(rate - bottom, 0, top - bottom)
        return (
            increase if self.floor is None and self.cap is None else np.clip(increase, self.floor, self.cap)
        )


def _full_indexation(value: Any) -> Any:
    return {} if value == "inflation" else value


Increase = Annotated[
    Rate | Indexation,
    BeforeValidator(_full_indexation, json_schema_input_type=float | Literal["inflation"] | Indexation),
]
"""A fixed rate, "inflation", or a table of how inflation is followed."""


def index(increase: float | Indexation, inflation: Array) -> Array:
    """What 1 has become at each anniversary, (years + 1, paths), from each year's inflation."""
    if not isinstance(increase, Indexation):
        return (1 + increase) ** np.arange(len(inflation) + 1.0)[:, None]
    return np.cumprod(np.vstack([np.ones_like(inflation[:1]), 1 + increase.applied(inflation)]), axis=0)


class Spouse(Spec):
    """A pension for the rest of the life of a partner of the other sex."""

    fraction: Fraction = 0.5
    """Of the member's pension."""
    married: Fraction = 0.75
    """The share of members who have a partner today."""
    age_gap: Annotated[int, Field(ge=-20, le=20)] = 3
    """How much older the man is."""


class Rules(Spec):
    """The benefits of one section of a scheme."""

    type: Literal["final_salary", "career_average"] = "final_salary"
    """Whether a pension earned follows salary until its member leaves, or is revalued."""
    retirement_age: Annotated[int, Field(ge=40, le=80)] | None = None
    """At which actives and deferreds start their pensions."""
    accrual_rate: Annotated[Number, Field(ge=0, le=0.2)] | None = None
    """The pension earned by a year's service, as a share of salary."""
    final_average_years: Annotated[int, Field(ge=1, le=10)] = 1
    """The years of salary that a final-salary pension averages."""
    lump_sum: Annotated[NonNegative, Field(le=30)] = 0.0
    """Paid on retirement on top of the pension, as a multiple of it."""
    spouse: Spouse | None = None
    """A survivor's pension; by default there is none."""
    increase: Increase | None = None
    """Of pensions in payment."""
    revaluation: Increase | None = None
    """Of deferred pensions."""
    revaluation_in_service: Increase | None = None
    """Of an active member's career-average pension; by default as in deferment."""
    salary_scale: ByYears[Positive] = {}
    """Relative pay by age, on top of general growth. Straight lines join the ages."""
    withdrawal: ByYears[Fraction] = {}
    """The share of actives who leave in a year, by age."""

    def amended(self, changes: "Rules") -> "Rules":
        """These rules with those that another set states. A table by age is stated whole."""
        own = part_of(Rules, self)
        for key in changes.model_fields_set & {"salary_scale", "withdrawal"}:
            own.pop(key, None)
        return Rules.parse(merged(own, part_of(Rules, changes)))

    def pay(self, ages: np.ndarray) -> Array:
        """The salary scale at these ages; 1 if there is none."""
        return _by_age(self.salary_scale, ages, 1)

    def leavers(self, ages: np.ndarray) -> Array:
        """The yearly chance of leaving service at these ages."""
        return _by_age(self.withdrawal, ages, 0)


def _by_age(points: dict[float, float], ages: np.ndarray, otherwise: float) -> Array:
    return np.interp(ages, list(points) or [0], list(points.values()) or [otherwise])


class Benefits(Rules):
    """The `[benefits]` section: the scheme's rules, and under `sections` those that differ by section."""

    sections: dict[str, Rules] = {}
    """By name, the rules that differ. A member's section is in the column `section`."""

    def by_section(self) -> dict[str, Rules]:
        """Each section's full rules. A scheme with no sections has one, named ""."""
        found = {}
        for name, own in (self.sections or {"": Rules()}).items():
            with located(f"benefits.sections.{name}"):
                found[name] = self.amended(own)
        return found
