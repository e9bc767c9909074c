"""What a moving curve is expected to do, and what that is worth to a hedge."""

from typing import Literal

import numpy as np
import pandas as pd

from almkit.market.moves import MovingCurve
from almkit.record import Figure, Frame, Record
from almkit.scenarios.moving_curves import CurveStep

_MATURITIES = (5.0, 10.0, 20.0, 30.0)
_YEARS = 10


class CurveOutlook(Record):
    """A moving curve, as it was understood."""

    choice: Literal["forwards", "term_premium", "long_run_yield", "keeps_shape"]
    """What is expected of it."""
    by_default: bool
    """Whether the study left that unsaid."""
    factors: Frame
    """Each factor's `volatility` and `reversion`, a row a factor."""
    correlation: Frame
    """Between the factors."""
    explained: Figure | None = None
    """If they were fitted, the share of the variance of the curve's changes that they account for."""
    hedge_gain: Frame
    """What a zero-coupon bond is expected to earn over cash, in the `first_year` and yearly over `ten_years`: a row
    a maturity in years. A hedge of that duration gains this share of the liabilities that it covers."""


def outlook(moving: MovingCurve) -> CurveOutlook:
    """The finding for one curve."""
    stated = moving.stated
    factors = moving.motion.factors
    maturities = np.array(sorted({*_MATURITIES, *(years for years in stated.aims if years >= 1)}))
    gains = CurveStep(moving, 1.0).over_cash(np.arange(float(_YEARS)), maturities)
    yearly = {"first_year": np.expm1(gains[0]), "ten_years": np.expm1(gains.mean(axis=0))}
    sizes = np.where(factors.volatilities > 0, factors.volatilities, np.nan)
    return CurveOutlook(
        choice=stated.choice,
        by_default=stated.by_default,
        factors=pd.DataFrame(
            {"volatility": factors.volatilities, "reversion": factors.reversions}, moving.shocks
        ),
        correlation=pd.DataFrame(factors.covariance / np.outer(sizes, sizes), moving.shocks, moving.shocks),
        explained=moving.explained,
        hedge_gain=pd.DataFrame(yearly, [f"{years:g}" for years in maturities]).round(10) + 0.0,
    )
