"""Catching a series whose declared kind or unit does not fit its values."""

import numpy as np
import pandas as pd

from almkit.arrays import Array
from almkit.errors import InputError
from almkit.market.series import Series


def check_values(values: pd.Series, series: Series, periods_per_year: float) -> str | None:
    """Refuse the impossible and the improbable. With a stated `unit`, the improbable is only returned as a doubt."""
    values = values.dropna()
    lowest = f"{values.min():g} at {values.idxmin():%Y-%m-%d}"
    if series.kind in ("price", "level"):
        if values.min() <= 0:
            raise InputError(f"a {series.kind} must be positive, but it is {lowest}. Are these returns?")
        if len(values) > 5 and values.pct_change().abs().median() > 0.6:
            return f"it typically moves by over 60% a period, unlike a {series.kind}. Are these returns?"
        return None
    if values.min() <= -1:
        advice = 'If it is in percent, add unit = "percent".' if series.unit in (None, "decimal") else ""
        raise InputError(f"a {series.kind} must be above -100%, but as a decimal it is {lowest}. {advice}")
    doubt = _too_large(values, series, periods_per_year)
    if doubt and series.unit is None:
        raise InputError(f'{doubt} If it is right as it stands, add unit = "decimal".')
    return doubt or _too_small(values, series, periods_per_year)


def is_large(values: Array, kind: str, periods_per_year: float) -> bool:
    """Whether yields or returns, as decimals, are typically of a size that suggests percent."""
    typical = np.median(np.abs(values))
    if kind == "yield":
        return bool(typical > 0.25)
    return bool(typical > 0.6 / periods_per_year**0.5 or np.median(values) * periods_per_year > 0.9)


def _too_large(values: pd.Series, series: Series, periods_per_year: float) -> str | None:
    typical = values.abs().median()
    large = is_large(values.to_numpy(), series.kind, periods_per_year)
    in_percent = 'If it is in percent, set unit = "percent".'
    if series.kind == "yield":
        if large or values.max() > 1:
            return f"read as decimals, the yield reaches {values.abs().max():.0%}. {in_percent}"
        return None
    if values.min() > 0 and typical > 0.5:
        return (
            f"every return is a gain, typically of {typical:.0%} a period. "
            f'If these are prices, set kind = "price". {in_percent}'
        )
    if values.min() > 0 and len(values) > 24 and typical * periods_per_year > 0.2:
        return f'it never loses, and earns {typical * periods_per_year:.0%} a year. If it is a rate, set kind = "yield".'
    if large:
        return f"the typical return is {typical:.0%} a period. {in_percent}"
    return None


def _too_small(values: pd.Series, series: Series, periods_per_year: float) -> str | None:
    if series.unit in (None, "decimal"):
        return None
    if series.kind == "yield":
        small = values.abs().max() < 0.002
    else:
        # Cash moves as little as this, but seldom loses.
        size = values.abs().mean()
        small = size * periods_per_year < 0.001 or (
            size * periods_per_year**0.5 < 0.003 and 0.2 < (values < 0).mean() < 0.6
        )
    return f"it is very small once read as {series.unit}. Is it in decimals already?" if small else None
