"""Today's scheme under a shock that takes no time."""

from functools import partial

import numpy as np

from almkit.analyses.scheme_model import SchemeModel
from almkit.arrays import Array
from almkit.ledger.experience import Experience
from almkit.liabilities.base import LiabilityPaths
from almkit.liabilities.exposures import Revaluation
from almkit.market.rates import Shift
from almkit.strategies import Situation


def shocked(
    scheme: SchemeModel,
    today: Situation,
    growth: Array,
    rates: Shift | None = None,
    inflation: Shift | None = None,
    longevity: float = 0.0,
) -> Experience:
    """A shock in no time, then a calm step in which any call for collateral is met."""
    assets = today.assets
    from_rates = from_markets = whole = 1.0
    owed_slopes = np.zeros((2, 2, 1))
    held_slopes = np.zeros((2, 2, len(assets), 1))
    if rates or inflation or longevity or scheme.hedged:
        exposures = today.information.exposures
        growth = growth * [exposures.asset(name, rates, inflation) for name in assets]
        from_rates = exposures.liabilities(rates, None)
        whole = from_markets = exposures.liabilities(rates, inflation)
        if longevity:
            whole *= exposures.owed.longevity_factor(exposures.today, longevity, rates, inflation)
    if scheme.hedged:
        owed_slopes[..., 0] = 1e4 * exposures.of_liabilities.sum(axis=1)
        held_slopes[..., 0] = 1e4 * exposures.of_assets.sum(axis=1)
        if rates or inflation:
            owed_slopes[1, :, 0] = _durations(exposures.liabilities, rates, inflation)
            for place, name in enumerate(assets):
                held_slopes[1, :, place, 0] = _durations(partial(exposures.asset, name), rates, inflation)
    value = scheme.fund / scheme.funding_ratio * np.array([[1], [whole], [whole]])
    # Swaps follow markets, not longevity, so `returns` leaves it out.
    returns, rate_returns = (np.array([[part - 1], [0]]) for part in (from_markets, from_rates))
    owed = LiabilityPaths(
        value, returns, np.zeros((3, 0, 1)), rate_returns=rate_returns, durations=owed_slopes
    )
    moves = np.stack([growth - 1, 0 * growth])[..., None]
    no_interest = np.zeros((2, 1))
    return Experience(moves, owed, assets, [today.date] * 3, 0, held_slopes, no_interest, no_interest)


def _durations(revalue: Revaluation, rates: Shift | None, inflation: Shift | None) -> Array:
    """To rates and to inflation, once both have shifted."""

    def nudged(shift: Shift | None, by: float) -> Shift:
        return tuple((maturity, change + by) for maturity, change in shift or ((0.0, 0.0),))

    value = revalue(rates, inflation)
    moved = [revalue(nudged(rates, -1e-7), inflation), revalue(rates, nudged(inflation, 1e-7))]
    return 1e7 * (np.array(moved) / value - 1)
