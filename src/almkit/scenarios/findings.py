"""What the built-in market models report about their fit."""

from typing import Any

import numpy as np
from pydantic import field_validator
from typing_extensions import TypedDict

from almkit.record import Figure, Frame, Record, Series
from almkit.scenarios.prices_of_risk import RiskPrices


class FittedTerm(TypedDict):
    """One coefficient of one equation: a row of the table of terms."""

    equation: str
    """The series that it explains."""
    term: str
    """What it multiplies."""
    source: str | None
    """The series that the term is made from; none for a constant."""
    lag: int
    """In periods."""
    coefficient: Figure
    """For one period."""
    error: Figure
    """Its standard error."""
    significant: bool
    """Whether it differs from zero by more than noise."""


class Findings(Record):
    """What a built-in market model reports about its fit. A user's own model may report anything."""

    lags: int | None = None
    """Of a fitted VAR."""
    log_likelihood: Figure | None = None
    """Of a fitted VAR."""
    explained: Series | None = None
    """By equation, the share of variance explained (adjusted R²)."""
    terms: list[FittedTerm] | None = None
    """The fitted coefficients."""
    largest_root: Figure | None = None
    """The modulus of the largest eigenvalue of a linear model."""
    stable: bool | None = None
    """Whether shocks die away."""
    impulse_responses: dict[str, Frame] | None = None
    """By shocked series, each variable's response to one standard deviation, a row a period."""
    shock_correlation: Frame | None = None
    """Between the equations' shocks."""
    long_run: Frame | None = None
    """Each series' yearly mean, as `fitted` and as `used`."""
    prices_of_risk: RiskPrices | None = None
    """Of a curve, if they were asked for."""

    @field_validator("explained", "impulse_responses", "shock_correlation", "long_run")
    @classmethod
    def _only_numbers(cls, value: Any) -> Any:
        """A user's finding may have one of these names, and hold what no chart can draw."""
        tables = value.values() if isinstance(value, dict) else [value]
        if value is not None and not all(
            np.size(table) and np.all(table.map(_is_figure)) for table in tables
        ):
            raise ValueError("should hold numbers")
        return value


def _is_figure(cell: object) -> bool:
    return cell is None or isinstance(cell, int | float)
